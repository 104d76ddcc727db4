package rules

import (
	"slices"
)

// This file has the rules by which counters go back to 0.

// Completion is what came of ending a flow.
type Completion struct {
	// Proved says that the flow has shown who the user is.
	Proved bool
	// Unlock is set where the engine must now reset the directory's own lockout, and then call [Ledger.FinishUnlock].
	Unlock *Unlock
}

func (l *ledger) Complete(c Caller) (done Completion, err error) {
	a, f := l.Attempt(c, ""), c.Flow
	state := l.flow(f.Key)
	if state.Done {
		return done, nil
	}
	if err := l.allow(a); err != nil {
		return done, err
	}
	if f.Kind != Login {
		done.Unlock, err = l.claimUnlock(a)
		done.Proved = err == nil
	} else if done.Proved = len(state.Passed) > 0; done.Proved {
		l.state = changed
		l.signedIn(a, state.Passed)
		l.endLogin(f)
	}
	return done, err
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

// unlocked ends each kind of unlock. By rule 9, that forgets the wrong passwords.
func (l *ledger) unlocked(event Event) {
	event.Kind = EventUnlock
	l.emit(event)
	l.Wrong, l.state = nil, changed
	l.note(historyLine{Kind: HistoryUnlock, Reason: event.Reason, By: event.Origin.By, Last: l.now})
}
