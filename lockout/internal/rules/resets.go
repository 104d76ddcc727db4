package rules

import (
	"cmp"
	"fmt"
	"slices"
)

// This file has the rules by which counters go back to 0.

func (l *ledger) Complete(c Caller) (proved bool, _ error) {
	a, f := l.Attempt(c, ""), c.Flow
	state := l.flow(f.Key)
	if state.Done {
		return false, nil
	}
	if err := l.allow(a); err != nil {
		return false, err
	}
	if f.Kind == Login {
		if len(state.Passed) > 0 {
			l.state = changed
			l.signedIn(a, state.Passed)
			l.endLogin(f)
		}
		return len(state.Passed) > 0, nil
	}
	// Rule 7: an unlock flow completes only when every method in unlock.require succeeded in it; then
	// the counters in unlock.reset, and those of the methods that succeeded, go to 0.
	self := l.policy.SelfService
	for _, method := range self.Require {
		if !slices.Contains(state.Passed, method) {
			return false, fmt.Errorf("%w: %s has not succeeded in this flow", ErrUnlockNotAllowed, method)
		}
	}
	lifted := l.widestFailureLock()
	for _, t := range l.allTallies() {
		if slices.Contains(self.Reset, t.method) || slices.Contains(state.Passed, t.method) {
			l.reset(t.side, t.method)
		}
	}
	if left := l.widestFailureLock(); left != nil && lifted != nil && left.Scope() == lifted.Scope() && left.Source == lifted.Source {
		lifted = nil
	}
	l.unlocked(Event{Reason: UnlockBySelf, Origin: a.Origin, Lock: lifted})
	l.settleHistory(a, state.Passed)
	l.learn(a.place, state.Passed)
	l.Unlocks++
	done := l.touchFlow(f)
	done.Passed, done.Done = nil, true
	return true, nil
}

// signedIn is rule 4: when the flow completes, the counters of the methods that succeeded in it go to 0.
func (l *ledger) signedIn(a Attempt, passed []Method) {
	if len(passed) == 0 {
		return
	}
	// Rules 10 and 12: besides the owner's side, that holds only for the side on which the flow began.
	// So the owner's daily sign-ins never refill the budget of an attacker who is elsewhere.
	began := l.standingAt(a.place)
	for _, method := range passed {
		l.reset(owners, method)
		l.reset(began.on(method, l.policy), method)
	}
	if l.Unlocks > 0 {
		l.Unlocks, l.state = 0, changed
	}
	l.learn(a.place, passed)
	l.settleHistory(a, passed)
}

// reset leaves only the counter's month, and the lock that this holds (rule 13).
func (l *ledger) reset(s side, method Method) {
	c := l.stored(s, method)
	if c == nil {
		return
	}
	left := &counter{Last: c.Last, Month: c.Month}
	if left.Lock = l.monthLock(tally{left, s, method}); c.Consecutive == 0 && (c.Lock == nil) == (left.Lock == nil) {
		return
	}
	if len(left.Month) == 0 {
		left = nil
	}
	l.setCounter(s, method, left)
	l.tidyRecent()
}

// tidyRecent follows a reset, and drops the failures of methods that no longer count any.
func (l *ledger) tidyRecent() {
	l.Recent = slices.DeleteFunc(l.Recent, func(f recentFailure) bool {
		return !slices.ContainsFunc(l.allTallies(), func(t tally) bool { return t.method == f.Method && t.Consecutive > 0 })
	})
	l.state = changed
}

func (l *ledger) widestFailureLock() *Lock {
	if locks := l.failureLocks(); len(locks) > 0 {
		return cmp.Or(first(l.locks(l.sidesInUse()...), byFailures).asLock(), locks[0])
	}
	return nil
}

// unlocked ends each kind of unlock. By rule 9, that forgets the wrong passwords.
func (l *ledger) unlocked(event Event) {
	event.Kind = EventUnlock
	l.emit(event)
	l.Wrong, l.state = nil, changed
	l.note(historyLine{Kind: HistoryUnlock, Reason: event.Reason, By: event.Origin.By, Last: l.now})
}
