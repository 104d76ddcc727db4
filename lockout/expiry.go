package lockout

import (
	"slices"
	"time"
)

// advance brings the record up to now. It replays what time did in the order in which it happened,
// so the outcome is the same however often anyone looked in between.
func (l *ledger) advance(now time.Time) {
	changed := l.changed
	slices.SortStableFunc(l.Open, func(a, b openAttempt) int { return a.Deadline.Compare(b.Deadline) })
	for len(l.Open) > 0 && !l.Open[0].Deadline.After(now) {
		l.expireCounters(l.Open[0].Deadline)
		l.abandon(l.Open[0].ID)
		l.lapsed = true
	}
	l.expireCounters(now)
	l.Flows = slices.DeleteFunc(l.Flows, func(f flowState) bool { return !f.Expires.After(now) })
	l.changed = changed
}

// expireCounters never touches the administrator's lock or a consecutive count.
func (l *ledger) expireCounters(now time.Time) {
	l.now = now
	for method, c := range l.Counters {
		window := l.policy.limits(method).FailureWindow
		if window > 0 && c.Failures > 0 && c.Lock == nil && !now.Before(c.Last.Add(window)) {
			c.Failures, l.lapsed = 0, true
		}
		// The limit may have been lowered since the last failure.
		if l.lockIfOver(method, Origin{}) {
			l.lapsed = true
		}
		if c.Lock.endedBy(now) {
			l.emit(Event{Kind: EventUnlock, Method: method, Reason: UnlockByExpiry, Lock: c.Lock.view(method), Trial: l.policy.Trial})
			c.Lock, c.Failures = nil, 0
			l.lapsed = true
		}
	}
}
