package lockout

import (
	"cmp"
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// BulkUnlock selects locks that failures caused, of any scope, in a trial run too.
type BulkUnlock struct {
	// Method, if set, is the ID of the method that locked.
	Method string
	// Since, if set, leaves out the locks that began earlier.
	Since time.Time
	// AsOf, if set, is that of the dry run which the person saw. Later locks and exposures are then left alone.
	AsOf time.Time
	// ExceptExposed passes over the accounts whose password someone else seems to know.
	ExceptExposed bool
	DryRun        bool
	Note          string
	// After and Limit page as in a [Query].
	After string
	Limit int
}

// BulkPage is the outcome for one page of accounts.
type BulkPage struct {
	// Unlocked holds the users who were unlocked, or in a dry run would be.
	Unlocked []User
	// Exposed holds those of them who need a new password, and PasswordKnown those of these whose cause is [CausePasswordKnown].
	Exposed, PasswordKnown []User
	// PassedOver holds the exposed users who were left locked, as ExceptExposed or AsOf asked.
	PassedOver []User
	// AsOf is when the selection was made.
	AsOf   time.Time
	Failed []BulkFailure
	// Remaining counts the accounts on later pages. Next is empty on the last page.
	Remaining int
	Next      string
}

// BulkFailure is an account that is still locked.
type BulkFailure struct {
	User User
	Err  error
}

var (
	errNotSelected = errors.New("the account has no such lock")
	errExposed     = errors.New("the account is exposed")
)

// UnlockAll unlocks one page of the selected accounts. It passes over those that an administrator has locked,
// and names as failed those that one has shut in the directory, or that are protected from the caller.
// It can be run again from the start after an interruption.
func (e *Engine) UnlockAll(ctx context.Context, bulk BulkUnlock, origin Origin) (page BulkPage, err error) {
	if e.stateless() {
		return page, ErrUnsupported
	}
	selection := rules.Selection{Since: bulk.Since.UTC(), AsOf: bulk.AsOf.UTC()}
	page.AsOf = cmp.Or(selection.AsOf, e.now())
	if bulk.Method != "" {
		selection.Method, err = e.method(bulk.Method)
	}
	if err = cmp.Or(err, checkNote(bulk.Note, origin)); err != nil {
		return page, err
	}
	found, err := e.page(listKey{unlocking: true, selection: selection}, bulk.After, bulk.Limit, func(add func(User, *Lock)) error {
		return e.scan(ctx, !e.trustsQuiet(), func(user User, l rules.Ledger, err error) {
			if err == nil {
				add(user, l.Selects(selection).Lock)
			}
		})
	})
	if err != nil {
		return page, err
	}
	users := found.users
	page.Next, page.Remaining = found.next, len(found.after)
	accounts, errs := make([]Account, len(users)), make([]error, len(users))
	var group errgroup.Group
	group.SetLimit(8)
	for i := range users {
		group.Go(func() error {
			accounts[i], errs[i] = e.unlockSelected(ctx, users[i].User, selection, bulk, origin)
			return nil
		})
	}
	_ = group.Wait()
	for i, err := range errs {
		switch account := accounts[i]; {
		case err == nil:
			page.Unlocked = append(page.Unlocked, account.User)
			if account.Exposed != "" {
				page.Exposed = append(page.Exposed, account.User)
			}
			if account.Exposed == CausePasswordKnown {
				page.PasswordKnown = append(page.PasswordKnown, account.User)
			}
		case errors.Is(err, errExposed):
			page.PassedOver = append(page.PassedOver, account.User)
		case !errors.Is(err, errNotSelected) && !errors.Is(err, ErrUnknownUser):
			page.Failed = append(page.Failed, BulkFailure{cmp.Or(account.User, users[i].User), err})
		}
	}
	return page, ctx.Err()
}

// unlockSelected returns the user, and whether they were exposed.
func (e *Engine) unlockSelected(ctx context.Context, user User, selection rules.Selection, bulk BulkUnlock, origin Origin) (Account, error) {
	switch {
	case ctx.Err() != nil:
		return Account{}, ctx.Err()
	case origin.UserID == user.ID:
		return Account{}, ErrOwnAccount
	}
	s, err := e.refresh(ctx, user)
	if err != nil {
		return Account{}, err
	}
	account := Account{User: s.User}
	selects := func(l rules.Ledger) error {
		found := l.Selects(selection)
		switch account.Exposed = found.Exposed; {
		case found.Lock == nil:
			return errNotSelected
		case s.isShut():
			return ErrShut
		case bulk.ExceptExposed && found.Exposed != "", found.ExposedLater:
			return errExposed
		}
		return nil
	}
	l, err := s.peek()
	if err == nil {
		err = selects(l)
	}
	if err == nil {
		err = e.MayChange(ctx, s.User, origin)
	}
	if err != nil || bulk.DryRun {
		return account, err
	}
	// The directory goes first, since a second run finds only the accounts whose record is still locked.
	// A lock of its own that shows no time may be an administrator's.
	var cleared bool
	var elsewhere error
	if lock := s.Native.Lock; lock == nil || !lock.Since.IsZero() || !lock.Until.IsZero() {
		_, err := s.unlockNative(ctx)
		if errors.Is(err, errOtherServer) {
			elsewhere, err = err, nil
		}
		if cleared = err == nil; !cleared && (lock != nil || l.Summary().WaitsForGood || errors.Is(err, ErrShut)) {
			return account, err
		}
	}
	_, err = s.apply(nil, func(l rules.Ledger) error {
		if err := selects(l); err != nil {
			return err
		}
		return l.Unlock(rules.Unlocking{Action: Action{Origin: origin, Note: bulk.Note}, Only: &selection, Cleared: cleared})
	})
	return account, cmp.Or(err, elsewhere)
}
