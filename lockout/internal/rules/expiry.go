package rules

import (
	"slices"
	"time"
)

// replay works out what time did in the order in which it happened, so the outcome is the same however
// often anyone looked in between.
func (l *ledger) replay(now time.Time) {
	slices.SortStableFunc(l.Open, func(a, b openAttempt) int { return a.Deadline.Compare(b.Deadline) })
	for len(l.Open) > 0 && !l.Open[0].Deadline.After(now) {
		l.expireCounters(l.Open[0].Deadline)
		l.abandon(l.Open[0].ID)
		l.raise(lapsed)
	}
	l.expireCounters(now)
}

// expireCounters never touches the administrator's lock or a consecutive count.
func (l *ledger) expireCounters(now time.Time) {
	l.now = now
	for _, t := range l.allTallies() {
		window := l.policy.limits(t.method).FailureWindow
		if window > 0 && t.Failures > 0 && t.Lock == nil && !now.Before(t.Last.Add(window)) {
			t.Failures = 0
			l.raise(lapsed)
		}
		l.ageMonth(t.counter)
		// The limit may have been lowered since the last failure.
		l.lockIfOver(Attempt{Method: t.method, side: t.side})
		if t.Lock.endedBy(now) {
			l.emit(Event{Kind: EventUnlock, Method: t.method, Reason: UnlockByExpiry, Lock: t.Lock.view(t.side, t.method), Trial: l.policy.Trial})
			l.note(historyLine{Kind: HistoryUnlock, Method: t.method, Reason: UnlockByExpiry, side: t.side, Last: t.Lock.Until})
			t.Lock, t.Failures = nil, 0
			l.raise(lapsed)
		}
	}
}
