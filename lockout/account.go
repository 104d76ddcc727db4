package lockout

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// Account is a user's state at one moment.
type Account struct {
	User
	// Lock is nil while the user can sign in. Of several locks it is the administrator's,
	// else the method's that lasts longest, else the directory's.
	Lock *Lock
	// WouldLock is the lock that a trial run does not enforce.
	WouldLock *Lock
	// Counters and Remaining hold every configured method. They are nil where counters are unsupported.
	Counters  map[Method]int
	Remaining map[Method]int
	// Waits says until when each method that is backing off is refused.
	Waits map[Method]time.Time
	// Recent holds the last failures, newest first.
	Recent []RecentFailure
	Native Native
}

// RecentFailure says when and from where an attempt failed.
type RecentFailure struct {
	Method Method
	At     time.Time
	By     string
	Source string
}

// LockReason says who locked an account.
type LockReason string

// The reasons for a lock.
const (
	LockedByFailures  LockReason = "failures"
	LockedByAdmin     LockReason = "admin"
	LockedByDirectory LockReason = "directory"
)

// Lock describes one lock. Since is zero where the directory doesn't say; Until is zero if it has no known end.
type Lock struct {
	Reason       LockReason
	Method       Method
	Since, Until time.Time
	// By and Note belong to an administrator's lock.
	By, Note string
}

var (
	errLockedByAdmin     = fmt.Errorf("%w by an administrator", ErrLocked)
	errLockedByDirectory = fmt.Errorf("%w by the directory's own lockout", ErrLocked)
)

func (l *Lock) refusal() error {
	switch {
	case l == nil:
		return nil
	case l.Reason == LockedByAdmin:
		return errLockedByAdmin
	case l.Reason == LockedByDirectory:
		return errLockedByDirectory
	}
	return fmt.Errorf("%w after too many %s failures", ErrLocked, l.Method)
}

func (l *methodLock) view(method Method) *Lock {
	return &Lock{Reason: LockedByFailures, Method: method, Since: l.Since, Until: l.Until}
}

// failureLock is the method's lock that lasts longest, enforced or not; among equals, the first.
func (r *record) failureLock() *Lock {
	var best *methodLock
	var bestMethod Method
	for method, c := range r.Counters {
		if c.Lock == nil || best != nil && best.outlasts(c.Lock) {
			continue
		}
		if best == nil || c.Lock.outlasts(best) || cmp.Or(c.Lock.Since.Compare(best.Since), cmp.Compare(method, bestMethod)) < 0 {
			best, bestMethod = c.Lock, method
		}
	}
	if best == nil {
		return nil
	}
	return best.view(bestMethod)
}

// ownLock is the enforced lock that the record holds.
func (l *ledger) ownLock() *Lock {
	if admin := l.AdminLock; admin != nil {
		return &Lock{Reason: LockedByAdmin, Since: admin.Since, By: admin.By, Note: admin.Note}
	}
	if l.policy.Trial {
		return nil
	}
	return l.failureLock()
}

func (l *ledger) lock() *Lock { return cmp.Or(l.ownLock(), l.nativeLock) }

func (l *ledger) wouldLock() *Lock {
	if !l.policy.Trial {
		return nil
	}
	return l.failureLock()
}

func (l *ledger) account(entry Entry) Account {
	account := Account{User: entry.User, Native: entry.Native, Lock: l.lock(), WouldLock: l.wouldLock()}
	if l.stateless {
		return account
	}
	account.Counters = make(map[Method]int, len(l.policy.Methods))
	account.Remaining = make(map[Method]int, len(l.policy.Methods))
	for method := range l.policy.Methods {
		account.Counters[method] = l.counter(method).Failures
		account.Remaining[method] = l.remaining(method)
		if wait := l.waitLeft(method); wait > 0 && !l.policy.Trial && !l.spent(method) {
			if account.Waits == nil {
				account.Waits = map[Method]time.Time{}
			}
			account.Waits[method] = l.now.Add(wait)
		}
	}
	for _, failure := range slices.Backward(l.Recent) {
		account.Recent = append(account.Recent, RecentFailure(failure))
	}
	return account
}
