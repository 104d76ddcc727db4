package rules

import "cmp"

// This file shows stops as the one [Lock] that an account has room for.

func (l *methodLock) view(s side, method Method) *Lock {
	return &Lock{Reason: LockedByFailures, Method: method, Since: l.Since, Until: l.Until, Strangers: s.Strangers, Source: s.source(), Shared: s.Key != "" && s.ofStrangers()}
}

// asLock is nil if there is no stop.
func (s *Stop) asLock() *Lock {
	if s == nil {
		return nil
	}
	lock := &Lock{
		Reason: LockedByFailures, Method: s.Method, Since: s.Since, Until: s.Until, By: s.By, Note: s.Note,
		Strangers: s.Scope == ForStrangers, Source: s.Source, Shared: s.Shared, DirectoryCount: s.Kind == StopDirectoryCount, Shut: s.Kind == StopShut,
	}
	switch s.Kind {
	case StopAdmin:
		lock.Reason = LockedByAdmin
	case StopShut, StopDirectory:
		lock.Reason = LockedByDirectory
	}
	return lock
}

// ownLock is the first enforced lock that the record holds for one of the sides.
func (l *ledger) ownLock(sides ...side) *Stop {
	return first(l.locks(sides...), func(s Stop) bool { return enforced(s) && (byFailures(s) || s.Kind == StopAdmin) })
}

func (l *ledger) wouldLock(sides ...side) *Lock { return first(l.locks(sides...), inTrial).asLock() }

// shownLock is what callers are told: a wait without an end is a lock to them.
func (l *ledger) shownLock(s side) *Lock {
	return cmp.Or(first(l.locks(s), enforced).asLock(), l.endlessHold(s))
}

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
		for _, stop := range l.locksOn(s) {
			locks = append(locks, stop.asLock())
		}
		if hold := l.endlessHold(s); hold != nil && l.counter(s, hold.Method).Lock == nil {
			locks = append(locks, hold)
		}
	}
	return locks
}
