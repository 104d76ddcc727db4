package rules

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// This file has an administrator's lock and unlock.

// lock keeps the time of an earlier lock, and its note unless there is a new one.
func (l *ledger) lock(a Action) error {
	if room := min(noteRoom, l.capacity/2); clip(a.Note, room) != a.Note {
		return fmt.Errorf("%w: the note is longer than the %d bytes that a lock has room for", ErrInvalid, room)
	}
	lock := adminLock{Since: l.now, By: clip(a.Origin.By, byRoom), Note: a.Note}
	if old := l.AdminLock; old != nil && old.Note != "" && a.Note == "" {
		lock = *old
	} else if old != nil {
		lock.Since = old.Since
	}
	l.AdminLock, l.state = &lock, changed
	l.emit(Event{Kind: EventLock, Reason: string(LockedByAdmin), Origin: a.Origin, Note: a.Note, Lock: l.ownLock().asLock()})
	l.note(historyLine{Kind: HistoryLock, Reason: string(LockedByAdmin), By: a.Origin.By, Last: l.now})
	return nil
}

// Unlocking is an administrator's unlock.
type Unlocking struct {
	Action
	// Only, if set, makes it one of many. Then a lock that is not selected stays, with its count.
	Only *Selection
	// Cleared says that the directory's own count was cleared just before, and Lifted is the lock that went with it.
	Cleared bool
	Lifted  *Lock
}

// Selection picks locks that failures caused. Its zero value picks all of them.
type Selection struct {
	Method Method
	// Since and AsOf, where they are set, leave out the locks that began earlier and later.
	Since, AsOf time.Time
}

func (s Selection) matches(lock *Lock) bool {
	return (s.Method == "" || s.Method == lock.Method) && !lock.Since.Before(s.Since) && (s.AsOf.IsZero() || !lock.Since.After(s.AsOf))
}

// Selected is what a [Selection] finds in one account.
type Selected struct {
	// Lock is nil if none is selected, or if an administrator has locked the account.
	Lock    *Lock
	Exposed Cause
	// ExposedLater says that this came after the selection's AsOf.
	ExposedLater bool
}

func (l *ledger) Selects(s Selection) Selected {
	found := Selected{Exposed: l.exposed()}
	found.ExposedLater = !s.AsOf.IsZero() && l.exposedSince(found.Exposed).After(s.AsOf)
	locks := l.failureLocks()
	if i := slices.IndexFunc(locks, s.matches); i >= 0 && l.AdminLock == nil {
		found.Lock = locks[i]
	}
	return found
}

// Unlock is rule 6: an administrator's unlock sets every counter to 0.
func (l *ledger) Unlock(u Unlocking) error {
	event := Event{Reason: UnlockByAdmin, Origin: u.Origin, Note: u.Note}
	if err := l.unchangedSince(u.Revision); err != nil && u.Lifted != nil {
		event.Kind, event.Lock = EventUnlock, u.Lifted
		l.emit(event)
		return fmt.Errorf("%w; only the directory's own lock was lifted, just before", err)
	} else if err != nil {
		return err
	}
	if u.Only == nil {
		event.Lock = cmp.Or(l.ownLock(l.sidesInUse()...).asLock(), u.Lifted, l.endlessHold(strangers))
	} else {
		event.Lock = l.Selects(*u.Only).Lock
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
	return nil
}
