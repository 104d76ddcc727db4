package rules

import (
	"cmp"
	"slices"
	"time"
)

// This file has an administrator's lock and unlock.

func (l *ledger) Lock(origin Origin, note string) {
	since := l.now
	if l.AdminLock != nil {
		since = l.AdminLock.Since
	}
	l.AdminLock = &adminLock{Since: since, By: clip(origin.By, byRoom), Note: clip(note, noteRoom)}
	l.emit(Event{Kind: EventLock, Reason: string(LockedByAdmin), Origin: origin, Note: note, Lock: l.ownLock().asLock()})
	l.note(historyLine{Kind: HistoryLock, Reason: string(LockedByAdmin), By: origin.By, Last: l.now})
	l.state = changed
}

// Unlocking is an administrator's unlock.
type Unlocking struct {
	Origin Origin
	Note   string
	// Only, if set, makes it one of many. Then a lock that is not selected stays, with its count.
	Only *Selection
	// Cleared says that the directory's own count was cleared just before, and Lifted is the lock that went with it.
	Cleared bool
	Lifted  *Lock
}

// Selection picks locks that failures caused. Its zero value picks all of them.
type Selection struct {
	Method Method
	Since  time.Time
}

func (s Selection) matches(lock *Lock) bool {
	return (s.Method == "" || s.Method == lock.Method) && !lock.Since.Before(s.Since)
}

// Selects returns a selected lock, unless an administrator has locked the account.
func (l *ledger) Selects(s Selection) (lock *Lock, exposed Cause) {
	locks := l.failureLocks()
	if i := slices.IndexFunc(locks, s.matches); i >= 0 && l.AdminLock == nil {
		lock = locks[i]
	}
	return lock, l.exposed()
}

// Unlock is rule 6: an administrator's unlock sets every counter to 0.
func (l *ledger) Unlock(u Unlocking) {
	event := Event{Reason: UnlockByAdmin, Origin: u.Origin, Note: u.Note}
	if u.Only == nil {
		event.Lock = cmp.Or(l.ownLock(l.sidesInUse()...).asLock(), u.Lifted, l.endlessHold(strangers))
	} else {
		event.Lock, _ = l.Selects(*u.Only)
		event.Trial = l.policy.Trial
	}
	for _, t := range l.allTallies() {
		if u.Only == nil || t.Lock == nil || u.Only.matches(t.Lock.view(t.side, t.method)) {
			l.setCounter(t.side, t.method, nil)
		}
	}
	l.AdminLock, l.Exposed = nil, nil
	l.tidyRecent()
	if l.unlocked(event); u.Cleared {
		l.directoryCleared()
	}
}
