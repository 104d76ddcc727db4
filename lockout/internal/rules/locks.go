package rules

import (
	"cmp"
	"fmt"
)

// This file says which lock holds for whom.

// ErrLockedByDirectory is the [ErrLocked] of the directory's own lockout.
var ErrLockedByDirectory = fmt.Errorf("%w by the directory's own lockout", ErrLocked)

var (
	errLockedByAdmin      = fmt.Errorf("%w by an administrator", ErrLocked)
	errLockedForStrangers = fmt.Errorf("%w for unfamiliar sources", ErrLocked)
	errLockedAtSource     = fmt.Errorf("%w for this source", ErrLocked)
	errShut               = fmt.Errorf("%w: an administrator shut it in the directory", ErrLocked)
)

func (l *Lock) refusal() error {
	switch {
	case l == nil:
		return nil
	case l.Reason == LockedByAdmin:
		return errLockedByAdmin
	case l.Shut:
		return errShut
	case l.Reason == LockedByDirectory:
		return ErrLockedByDirectory
	case l.Source != "":
		return fmt.Errorf("%w after too many %s failures", errLockedAtSource, l.Method)
	case l.Strangers:
		return fmt.Errorf("%w after too many %s failures", errLockedForStrangers, l.Method)
	}
	return fmt.Errorf("%w after too many %s failures", ErrLocked, l.Method)
}

func (l *methodLock) view(s side, method Method) *Lock {
	return &Lock{Reason: LockedByFailures, Method: method, Since: l.Since, Until: l.Until, Strangers: s.Strangers, Source: s.source(), Shared: s.Key != "" && s.ofStrangers()}
}

// lockOn is the lock on one side that lasts longest, enforced or not; among equals, the first.
func (l *ledger) lockOn(s side) *Lock {
	var best tally
	for _, t := range l.allTallies() {
		if t.side != s || t.Lock == nil || best.counter != nil && best.Lock.outlasts(t.Lock) {
			continue
		}
		if best.counter == nil || t.Lock.outlasts(best.Lock) || t.Lock.Since.Before(best.Lock.Since) {
			best = t
		}
	}
	if best.counter == nil {
		return nil
	}
	return best.Lock.view(s, best.method)
}

// Each of the following gives the first lock that holds for one of the sides. The owner's holds for all.

func (l *ledger) failureLock(sides ...side) *Lock {
	lock := l.lockOn(owners)
	for _, s := range sides {
		if lock == nil && s != owners {
			lock = l.lockOn(s)
		}
	}
	return lock
}

// ownLock is the enforced lock that the record holds.
func (l *ledger) ownLock(sides ...side) *Lock {
	if admin := l.AdminLock; admin != nil {
		return &Lock{Reason: LockedByAdmin, Since: admin.Since, By: admin.By, Note: admin.Note}
	}
	if l.policy.Trial {
		return nil
	}
	return l.failureLock(sides...)
}

func (l *ledger) lock(sides ...side) *Lock {
	if l.entry.Native.shut() {
		return l.entry.Native.Lock
	}
	return cmp.Or(l.ownLock(), l.entry.Native.Lock, l.ownLock(sides...))
}

func (l *ledger) wouldLock(sides ...side) *Lock {
	if !l.policy.Trial {
		return nil
	}
	return l.failureLock(sides...)
}

// shownLock is what callers are told: a wait without an end is a lock to them.
func (l *ledger) shownLock(s side) *Lock { return cmp.Or(l.lock(s), l.endlessHold(s)) }

// widestLock is the one that the help desk sees, and that lists an account.
func (l *ledger) widestLock() *Lock {
	for _, s := range l.sidesInUse() {
		if lock := l.shownLock(s); lock != nil {
			return lock
		}
	}
	return nil
}

// failureLocks lists every lock that failures have caused, enforced or not, the widest first.
func (l *ledger) failureLocks() (locks []*Lock) {
	for _, s := range l.sidesInUse() {
		for _, t := range l.allTallies() {
			if t.side == s && t.Lock != nil {
				locks = append(locks, t.Lock.view(s, t.method))
			}
		}
		if hold := l.endlessHold(s); hold != nil && l.counter(s, hold.Method).Lock == nil {
			locks = append(locks, hold)
		}
	}
	return locks
}
