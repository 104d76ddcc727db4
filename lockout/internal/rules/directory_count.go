package rules

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"time"
)

// This file is rule 14: failures that come through factorlock never trip the directory's own lockout. Each look-up reads
// the directory's count. Where the policy says so, a counted failure clears it. Otherwise, and where that fails, fewer and
// fewer passwords are sent as it nears its threshold. What is held back is not counted.

// MinGuardedThreshold is the lowest threshold of a directory that rule 14 guards: it leaves room for a stranger's failure and for the owner.
const MinGuardedThreshold = 3

// directoryCount is the directory's count as it was last seen. It is stored only while it can lock a side for
// good, so that lists and gauges, which read no entry, find the account. [record.waitEnds] does that for a wait with an end.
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

// clears is false from a clear that failed until the waits that followed it are over.
func (l *ledger) clears() bool {
	return l.policy.Smart.ClearDirectoryCount && l.Directory == nil && l.waitEnds.IsZero() && !l.clearFailed
}

// holdsFrom is the directory's count from which the side's passwords are not sent. A repeat has failed too, though it is not counted.
func (l *ledger) holdsFrom(s side, threshold int, repeat bool) int {
	failed := l.counter(s, l.policy.PasswordMethod).Consecutive > 0
	strangersFailed := func(t tally) bool {
		return t.side.ofStrangers() && t.method == l.policy.PasswordMethod && t.Consecutive > 0
	}
	switch {
	case l.clears() && !repeat && (s.ofStrangers() || failed):
		return threshold - 1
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

// countStops is the side's wait until the directory's count is under the level, if there is one.
func (l *ledger) countStops(s side, level int) []Stop {
	forgotten, method := l.entry.Native.Count.Forgotten, l.policy.PasswordMethod
	if len(forgotten) < level {
		return nil
	}
	until := forgotten[len(forgotten)-level]
	if !until.IsZero() {
		// The directory has its own clock, and has not forgotten yet.
		until = latest(until, l.now.Add(time.Second))
	}
	return []Stop{l.stopOn(s, StopDirectoryCount, method, l.counter(s, method).Last, until)}
}

// spareRepeat is for a password that was wrong before, and that rule 9 would send again. It may have it answered as a repeat after all.
func (l *ledger) spareRepeat(p *Admission) *Stop {
	count, changed := l.guardedCount(), l.entry.provenChange()
	if !count.atHalf() {
		return nil
	}
	level := l.holdsFrom(p.side, count.Threshold, true)
	switch {
	case p.inForm:
		// It may be the right password, so it must not be called wrong.
		level = count.Threshold / 2
	case changed.IsZero() || changed.Equal(l.Wrong[l.wrongAt(*p)].Changed):
		p.Repeat = true
	case l.clears():
		// It is a guess at the new password. Uncounted, it would raise a count that nothing clears.
		p.countsAgain = true
		return nil
	}
	return first(l.countStops(p.side, level), enforced)
}

// spareReservation is for a password that the caller checks, perhaps against the directory too.
func (l *ledger) spareReservation(a Attempt) error {
	count := l.guardedCount()
	if count == nil || a.Method != l.policy.PasswordMethod {
		return nil
	}
	open := l.countOpen(func(o openAttempt) bool {
		return o.Method == a.Method && (o.side == a.side || o.ofStrangers() && a.side.ofStrangers() || l.clears())
	})
	if open > 0 && len(count.Forgotten)+open >= count.Threshold/2 {
		return ErrNoTurn
	}
	return nil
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

// noteCount follows a failure that has added to the directory's count, and reports the wait or the lock that this brings about.
func (l *ledger) noteCount(a Attempt) {
	l.markCount()
	if lock := l.endlessHold(a.side); lock != nil && !l.spent(a.side, a.Method) {
		l.emit(Event{Kind: EventLock, Method: a.Method, Reason: ReasonDirectoryCount, Origin: a.Origin, Lock: lock})
		line := a.historyLine(HistoryLock, l.now)
		line.Reason = ReasonDirectoryCount
		l.note(line)
		l.state = changed
	}
}

// markCount keeps the record's marks of a wait in step with the entry.
func (l *ledger) markCount() {
	var endless *directoryCount
	var wait Stop
	switch count := l.guardedCount(); {
	case !count.atHalf() || l.clears():
	case count.Forgotten[0].IsZero():
		endless = &directoryCount{len(count.Forgotten), count.Threshold}
	default:
		wait = l.longestWait(count)
	}
	if (endless == nil) != (l.Directory == nil) || endless != nil && *endless != *l.Directory {
		l.Directory = endless
		l.raise(lapsed)
	}
	// It is stored in whole seconds, and an end that only waits for the directory's clock is not worth a write each second.
	ends := wait.Until.Add(time.Second - 1).Truncate(time.Second).UTC()
	if ends.Equal(l.waitEnds) || !l.waitEnds.IsZero() && wait.Until.Equal(l.now.Add(time.Second)) {
		return
	}
	if l.waitEnds.IsZero() {
		event := Event{Kind: EventWait, Method: wait.Method, Reason: ReasonDirectoryCount, Lock: wait.asLock()}
		if n := len(l.Recent); n > 0 {
			event.Origin = Origin{By: l.Recent[n-1].By, Source: l.Recent[n-1].Source}
		}
		l.emit(event)
	}
	l.waitEnds = ends
	l.raise(lapsed)
}

// longestWait is zero if nobody waits, or if no failure that came through factorlock still counts.
func (l *ledger) longestWait(count *NativeCount) (longest Stop) {
	if !slices.ContainsFunc(l.allTallies(), func(t tally) bool { return t.method == l.policy.PasswordMethod && t.Consecutive > 0 }) {
		return longest
	}
	for _, s := range l.sidesInUse() {
		for _, wait := range l.countStops(s, l.holdsFrom(s, count.Threshold, false)) {
			if wait.Until.After(longest.Until) {
				longest = wait
			}
		}
	}
	return longest
}

func (l *ledger) Cleared(a Attempt, err error) {
	l.emit(Event{Kind: EventClear, Method: a.Method, Origin: a.Origin, Err: err})
	if err == nil {
		l.directoryCleared()
		return
	}
	l.clearFailed = true
	l.noteCount(a)
	l.clearFailed = false
}

// directoryCleared follows a write that reset the directory's count.
func (l *ledger) directoryCleared() {
	if count := l.entry.Native.Count; count != nil {
		l.entry.Native.Count = &NativeCount{Threshold: count.Threshold}
	}
	l.markCount()
}

type directoryPart struct{}

func (directoryPart) format(r *record) int {
	return formatIf(3, r.Directory != nil || !r.waitEnds.IsZero())
}

func (directoryPart) check(r *record) error {
	if d := r.Directory; d != nil && (d.Threshold < MinGuardedThreshold || d.Failures < 1) {
		return errors.New("the directory's count is impossible")
	}
	return nil
}

func (directoryPart) expire(l *ledger) {
	if l.lookedUp || !l.policy.guardsDirectory() {
		l.markCount()
	} else if !l.waitEnds.IsZero() && !l.waitEnds.After(l.now) {
		l.waitEnds = time.Time{}
		l.raise(lapsed)
	}
}

func (directoryPart) merge(into, from *record) {
	into.Directory, into.waitEnds = cmp.Or(into.Directory, from.Directory), latest(into.waitEnds, from.waitEnds)
}
