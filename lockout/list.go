package lockout

import (
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// Query selects a page of locked accounts.
type Query struct {
	// WouldLock asks for the accounts that a trial run would have locked instead.
	WouldLock bool
	// Waiting adds the accounts that are not locked, but on which failures have caused a wait on the directory's count.
	Waiting bool
	// After is the Next of the page before.
	After string
	// Limit is 1 to 5,000; 0 means 100.
	Limit int
}

// Page is a part of the list, ordered by name. It can be short although more follows.
type Page struct {
	Accounts []Account
	// Next is empty on the last page.
	Next string
	// These count the accounts of all pages, by whom their widest lock holds for.
	// On other pages than this one, they can include users who were deleted.
	Everyone, Strangers, Sources int
	// Waiting counts those that only wait.
	Waiting int
}

// Locked lists locked accounts. It reads the stored records and the directory's own locks, never all users.
func (e *Engine) Locked(ctx context.Context, query Query) (Page, error) {
	found, err := e.page(listKey{wouldLock: query.WouldLock, waiting: query.Waiting}, query.After, query.Limit, func(add func(User, *Lock)) error {
		err := e.scan(ctx, !e.trustsQuiet(), func(user User, l rules.Ledger, err error) {
			if err == nil {
				summary := l.Summary()
				add(user, query.pick(summary.Lock, summary.WouldLock, summary.Waits))
			}
		})
		if err != nil || query.WouldLock {
			return err
		}
		return e.directory.ScanLocked(ctx, func(user User) error { add(user, &Lock{Reason: LockedByDirectory}); return nil })
	})
	if err != nil {
		return Page{}, err
	}
	page := Page{Next: found.next}
	page.Accounts, err = e.currentAccounts(ctx, found.users, query)
	for _, other := range slices.Concat(found.before, found.after) {
		page.count(other.lock)
	}
	for _, account := range page.Accounts {
		page.count(query.pickOf(account))
	}
	return page, err
}

// onlyWaits stands in a list for the lock that an account doesn't have.
var onlyWaits = &Lock{}

func (p *Page) count(lock *Lock) {
	if lock == onlyWaits {
		p.Waiting++
		return
	}
	*map[LockScope]*int{ForEveryone: &p.Everyone, ForStrangers: &p.Strangers, ForSource: &p.Sources}[lock.Scope()]++
}

func (q Query) pick(lock, wouldLock *Lock, waits bool) *Lock {
	switch {
	case q.WouldLock:
		return wouldLock
	case lock == nil && waits && q.Waiting:
		return onlyWaits
	}
	return lock
}

func (q Query) pickOf(a Account) *Lock {
	return q.pick(a.Lock, a.WouldLock, slices.ContainsFunc(a.Stops, func(s Stop) bool { return s.Kind == StopDirectoryCount }))
}

// currentAccounts asks the directory about each user, since a side-car knows nothing of renames and deletions.
func (e *Engine) currentAccounts(ctx context.Context, users []lockedUser, query Query) ([]Account, error) {
	accounts := make([]Account, len(users))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(4)
	for i, user := range users {
		group.Go(func() (err error) {
			accounts[i], err = e.storedAccount(ctx, user.User)
			if errors.Is(err, ErrUnknownUser) {
				return nil
			}
			if err == nil {
				accounts[i].Name, err = e.ownName(ctx, accounts[i].User)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(accounts, func(a Account) bool { return query.pickOf(a) == nil }), nil
}

// ownName returns a name that leads the help desk back to this user: the DN, if the short one is also another's.
func (e *Engine) ownName(ctx context.Context, user User) (string, error) {
	found, err := e.directory.Find(ctx, user.Name, ScopeAll)
	if errors.Is(err, ErrUnknownUser) || err == nil && found.ID != user.ID {
		return user.DN, nil
	}
	return user.Name, err
}

// storedAccount only reads, so that one unwritable or damaged record can't fail the whole list.
func (e *Engine) storedAccount(ctx context.Context, user User) (Account, error) {
	s, err := e.refresh(ctx, user)
	if err == nil {
		err = s.load(false)
	}
	if err != nil {
		return Account{}, err
	}
	l, err := rules.Open(s.Stored.Record, e.policy.Load(), e.capacity)
	if err != nil {
		l, _ = rules.Open(nil, e.policy.Load(), 0) // It shows no counters, where zeros would be false.
	}
	l.Advance(s.Entry, true, e.now())
	return s.helpDeskView()(l), nil
}
