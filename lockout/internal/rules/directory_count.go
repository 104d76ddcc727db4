package rules

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

// This file is rule 14: strangers never trip the directory's own lockout. Each look-up reads the directory's count,
// and as that nears its threshold, fewer and fewer passwords are sent. What is held back is not counted.

const (
	// MinGuardedThreshold is the lowest threshold of a directory that rule 14 guards: it leaves room for a stranger's failure and for the owner.
	MinGuardedThreshold = 3
	// endlessWait is how long a caller is told to wait where the directory never forgets.
	endlessWait = time.Hour
)

var errDirectoryCount = fmt.Errorf("%w, as the directory is close to locking the account", ErrBackoff)

// directoryCount is the directory's count as it was last seen. It is stored only while it can lock a side for
// good, so that lists and gauges, which read no entry, find the account.
type directoryCount struct {
	Failures  int `json:"failures"`
	Threshold int `json:"threshold"`
}

// guardsDirectory says whether rule 14 is on.
func (p *Policy) guardsDirectory() bool { return p.Smart != nil && !p.Trial }

// guardedCount is the directory's count, or nil where rule 14 is off for the user.
func (l *ledger) guardedCount() *NativeCount {
	if count := l.entry.Native.Count; l.policy.guardsDirectory() && !l.stateless && count != nil && count.Threshold >= MinGuardedThreshold {
		return count
	}
	return nil
}

func (c *NativeCount) atHalf() bool { return c != nil && len(c.Forgotten) >= c.Threshold/2 }

// holdsFrom is the directory's count from which the side's passwords are not sent. A repeat has failed too, though it is not counted.
func (l *ledger) holdsFrom(s side, threshold int, repeat bool) int {
	failed := l.counter(s, l.policy.PasswordMethod).Consecutive > 0
	strangersFailed := func(t tally) bool {
		return t.side.ofStrangers() && t.method == l.policy.PasswordMethod && t.Consecutive > 0
	}
	switch {
	case s.ofStrangers() && failed:
		return threshold / 2
	case s.ofStrangers() && slices.ContainsFunc(l.allTallies(), strangersFailed):
		// Through many shared sources, they would leave no room for one failure at a familiar source.
		return max(threshold/2, threshold-2)
	case s.ofStrangers() || failed || repeat:
		return threshold - 1
	}
	return math.MaxInt
}

// directoryWait is positive while the side's passwords are not sent.
func (l *ledger) directoryWait(s side, repeat bool) time.Duration {
	count := l.guardedCount()
	if count == nil {
		return 0
	}
	return l.waitUntilUnder(count, l.holdsFrom(s, count.Threshold, repeat))
}

func (l *ledger) waitUntilUnder(count *NativeCount, level int) time.Duration {
	if len(count.Forgotten) < level {
		return 0
	}
	if forgotten := count.Forgotten[len(count.Forgotten)-level]; !forgotten.IsZero() {
		// The directory has its own clock, and has not forgotten yet.
		return max(forgotten.Sub(l.now), time.Second)
	}
	return endlessWait
}

// sparePassword says whether a password is sent. held marks a repeat that is answered as such instead.
func (l *ledger) sparePassword(p Admission) (held bool, _ error) {
	i, count, changed := l.wrongAt(p), l.guardedCount(), l.entry.provenChange()
	wait := l.directoryWait(p.side, i >= 0)
	if i >= 0 && count.atHalf() && (p.inForm || changed.IsZero() || changed.Equal(l.Wrong[i].Changed)) {
		if !p.inForm {
			return true, nil
		}
		// It may be the right password, so it must not be called wrong.
		wait = l.waitUntilUnder(count, count.Threshold/2)
	}
	return false, directoryRefusal(wait)
}

// spareReservation is for a password that the caller checks, perhaps against the directory too.
func (l *ledger) spareReservation(a Attempt) error {
	count := l.guardedCount()
	if count == nil || a.Method != l.policy.PasswordMethod {
		return nil
	}
	if wait := l.directoryWait(a.side, false); wait > 0 {
		return directoryRefusal(wait)
	}
	open := l.countOpen(func(o openAttempt) bool {
		return o.Method == a.Method && (o.side == a.side || o.ofStrangers() && a.side.ofStrangers())
	})
	if open > 0 && len(count.Forgotten)+open >= count.Threshold/2 {
		return ErrNoTurn
	}
	return nil
}

func directoryRefusal(wait time.Duration) error {
	if wait <= 0 {
		return nil
	}
	return &WaitError{Err: errDirectoryCount, RetryAfter: wait}
}

// endlessHold is the lock that a side's wait amounts to where the directory never forgets.
func (l *ledger) endlessHold(s side) *Lock {
	if l.Directory == nil || l.Directory.Failures < l.holdsFrom(s, l.Directory.Threshold, false) {
		return nil
	}
	method := l.policy.PasswordMethod
	lock := (&methodLock{Since: l.counter(s, method).Last}).view(s, method)
	lock.DirectoryCount = true
	return lock
}

// noteEndlessHold reports such a lock after the failure that brought it about.
func (l *ledger) noteEndlessHold(a Attempt) {
	if lock := l.endlessHold(a.side); lock != nil && a.Method == lock.Method && !l.spent(a.side, a.Method) {
		l.emit(Event{Kind: EventLock, Method: a.Method, Reason: ReasonDirectoryCount, Origin: a.Origin, Lock: lock})
		line := a.historyLine(HistoryLock, l.now)
		line.Reason = ReasonDirectoryCount
		l.note(line)
		l.state = changed
	}
}

// directoryCleared follows an unlock that reset the directory's count.
func (l *ledger) directoryCleared() {
	if l.Directory = nil; l.entry.Native.Count != nil {
		l.entry.Native.Count = &NativeCount{Threshold: l.entry.Native.Count.Threshold}
	}
}

type directoryPart struct{}

func (directoryPart) format(r *record) int { return formatIf(3, r.Directory != nil) }

func (directoryPart) check(r *record) error {
	if d := r.Directory; d != nil && (d.Threshold < MinGuardedThreshold || d.Failures < 1) {
		return errors.New("the directory's count is impossible")
	}
	return nil
}

func (directoryPart) expire(l *ledger) {
	if !l.lookedUp && l.policy.guardsDirectory() {
		return
	}
	var seen *directoryCount
	if count := l.guardedCount(); count.atHalf() && count.Forgotten[0].IsZero() {
		seen = &directoryCount{len(count.Forgotten), count.Threshold}
	}
	if (seen == nil) != (l.Directory == nil) || seen != nil && *seen != *l.Directory {
		l.Directory = seen
		l.raise(lapsed)
	}
}

func (directoryPart) merge(into, from *record) {
	into.Directory = cmp.Or(into.Directory, from.Directory)
}
