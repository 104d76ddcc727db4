package lockout

import (
	"cmp"
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"
)

// BulkUnlock selects locks that failures caused, of either scope, in a trial run too.
type BulkUnlock struct {
	// Method, if set, is the ID of the method that locked.
	Method string
	// Since, if set, leaves out the locks that began earlier.
	Since  time.Time
	DryRun bool
	Note   string
	// After and Limit page as in a [Query].
	After string
	Limit int
}

// BulkPage is the outcome for one page of accounts.
type BulkPage struct {
	// Unlocked holds the users who were unlocked, or in a dry run would be.
	Unlocked []User
	Failed   []BulkFailure
	// Remaining counts the accounts on later pages. Next is empty on the last page.
	Remaining int
	Next      string
}

// BulkFailure is an account that is still locked.
type BulkFailure struct {
	User User
	Err  error
}

var errNotSelected = errors.New("the account has no such lock")

// UnlockAll unlocks one page of the selected accounts. It passes over those that an administrator has locked.
// It keeps no state, so it can be run again from the start after an interruption.
func (e *Engine) UnlockAll(ctx context.Context, bulk BulkUnlock, origin Origin) (page BulkPage, err error) {
	if e.stateless() {
		return page, ErrUnsupported
	}
	selection := lockSelection{since: bulk.Since}
	if bulk.Method != "" {
		selection.method, err = e.policy.Load().method(bulk.Method)
	}
	first, pageErr := newFirstUsers(bulk.After, bulk.Limit)
	if err = cmp.Or(err, pageErr, checkText("the note", bulk.Note, maxNoteSize)); err != nil {
		return page, err
	}
	err = e.scan(ctx, e.listingDepth(), func(user User, l *ledger, err error) {
		if err == nil && selection.lockOf(l) != nil {
			first.add(user)
		}
	})
	if err != nil {
		return page, err
	}
	users, next := first.page()
	page.Next, page.Remaining = next, first.total-len(users)
	errs := make([]error, len(users))
	var group errgroup.Group
	group.SetLimit(8)
	for i := range users {
		group.Go(func() error {
			users[i], errs[i] = e.unlockSelected(ctx, users[i], selection, bulk, origin)
			return nil
		})
	}
	_ = group.Wait()
	for i, err := range errs {
		if err == nil {
			page.Unlocked = append(page.Unlocked, users[i])
		} else if !errors.Is(err, errNotSelected) && !errors.Is(err, ErrUnknownUser) {
			page.Failed = append(page.Failed, BulkFailure{users[i], err})
		}
	}
	return page, ctx.Err()
}

func (e *Engine) unlockSelected(ctx context.Context, user User, selection lockSelection, bulk BulkUnlock, origin Origin) (User, error) {
	if err := ctx.Err(); err != nil {
		return user, err
	}
	s, err := e.refresh(ctx, user)
	switch {
	case err != nil:
	case origin.UserID == s.ID:
		err = ErrOwnAccount
	case !bulk.DryRun:
		// The directory goes first, since a second run finds only the accounts whose record is still locked.
		// A lock of its own that shows no time may be an administrator's.
		if lock := s.Native.Lock; lock == nil || !lock.Since.IsZero() || !lock.Until.IsZero() {
			if _, err := s.unlockNative(ctx); err != nil && lock != nil {
				return s.User, err
			}
		}
		_, err = s.apply(noView, func(l *ledger) error { return l.unlockSelected(selection, origin, bulk.Note) })
	}
	return s.User, err
}

type lockSelection struct {
	method Method
	since  time.Time
}

func (s lockSelection) matches(method Method, lock *methodLock) bool {
	return lock != nil && (s.method == "" || s.method == method) && !lock.Since.Before(s.since)
}

// lockOf returns a selected lock, or nil.
func (s lockSelection) lockOf(l *ledger) *Lock {
	for _, each := range bothSides {
		for method, c := range l.counters(each) {
			if l.AdminLock == nil && s.matches(method, c.Lock) {
				return c.Lock.view(each, method)
			}
		}
	}
	return nil
}

// unlockSelected is rule 6, except that a lock which is not selected stays, with its count.
func (l *ledger) unlockSelected(selection lockSelection, origin Origin, note string) error {
	lifted := selection.lockOf(l)
	if lifted == nil {
		return errNotSelected
	}
	for _, s := range bothSides {
		var methods []Method
		for method, c := range l.counters(s) {
			if c.Lock == nil || selection.matches(method, c.Lock) {
				methods = append(methods, method)
			}
		}
		l.reset(s, methods)
	}
	l.unlocked(Event{Reason: UnlockByAdmin, Origin: origin, Note: note, Lock: lifted, Trial: l.policy.Trial})
	return nil
}
