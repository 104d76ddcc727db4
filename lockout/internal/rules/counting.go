package rules

import (
	"cmp"
	"errors"
	"slices"
	"time"
)

// ErrNoTurn means that the attempt is neither admitted nor refused: it waits for open attempts to close.
var ErrNoTurn = errors.New("no turn yet")

func (l *ledger) Start(c Caller) error { return l.allow(l.Attempt(c, "")) }

// allow says whether the attempt's flow may go on.
func (l *ledger) allow(a Attempt) error {
	if err := l.mayRun(a.Caller); err != nil || a.Flow.Kind != Login {
		return err
	}
	// Rule 8: while an account is locked, nothing of a login flow is verified, counted or completed.
	return l.refusal(first(l.locks(a.password, a.side), enforced))
}

func (l *ledger) mayRun(c Caller) error {
	switch f := c.Flow; {
	case !f.Expires.IsZero() && !l.now.Before(f.Expires):
		return ErrFlowExpired
	case f.Kind == Login:
		return nil
	}
	return l.mayUnlock(c)
}

// spent reports whether the method has locked that side. A lock on the owner's side is everyone's.
func (l *ledger) spent(s side, method Method) bool {
	return l.counter(owners, method).Lock != nil || l.counter(s, method).Lock != nil
}

// Admission is an attempt that may be checked now.
type Admission struct {
	Attempt
	// Repeat is set for a password that is answered as a repeat instead, without the directory.
	Repeat bool
	// KnownWrong is set for one that is sent, although the entry shows that it must be wrong again.
	KnownWrong bool
	// Withheld is the refusal that a trial run doesn't make.
	Withheld error
	// Changed is the entry's [Entry.PasswordChanged] at which a wrong password will be remembered.
	Changed time.Time

	fingerprint string
	at          time.Time
	// inForm marks a password that can fail although it is right.
	inForm bool
	// countsAgain marks one that was wrong before, and is no repeat all the same.
	countsAgain bool
}

// WouldRefuse is the event of a refusal that a trial run doesn't make.
func (a Attempt) WouldRefuse(refusal error) Event {
	event := a.event("", refusalReason(refusal))
	event.Kind = EventWouldRefuse
	return event
}

// admit says whether a credential may be checked now: only while failures plus open attempts are under the budget.
// It hands back a wait on the directory's count, since a repeat is answered as such even then.
func (l *ledger) admit(a Attempt) (_ Admission, countStop *Stop, _ error) {
	if err := l.mayRun(a.Caller); err != nil {
		return Admission{}, nil, err
	}
	stops := l.stops(a)
	stop := first(stops, enforced)
	if stop != nil && stop.Kind != StopDirectoryCount {
		return Admission{}, nil, l.refusal(stop)
	}
	open := l.countOpen(func(o openAttempt) bool { return o.side == a.side && o.Method == a.Method })
	if err := l.withinPageBounds(a, open); err != nil {
		return Admission{}, nil, err
	}
	if !l.policy.Trial && (open >= l.remaining(a.side, a.Method) || open > 0 && l.policy.limits(a.Method).Backoff.enabled() || l.monthIsTaken(a)) {
		return Admission{}, nil, ErrNoTurn
	}
	return Admission{Attempt: a, Withheld: l.refusal(first(stops, inTrial)), at: l.now}, stop, nil
}

// withheld is the reason that enforcement would have given. A block comes before the record.
func (l *ledger) withheld(a Attempt) string {
	switch {
	case !l.policy.Trial:
		return ""
	case a.WouldBlock && a.stranger:
		return ReasonBlocked
	}
	return refusalReason(l.refusal(first(l.stops(a), inTrial)))
}

func (l *ledger) remaining(s side, method Method) int {
	if l.spent(s, method) {
		return 0
	}
	c, limits := l.counter(s, method), l.policy.limits(method)
	return max(0, min(limits.MaxFailures+1-c.Failures, limits.MaxConsecutive-c.Consecutive, l.monthLeft(s, method)))
}

// conclude applies the verdict of an admitted attempt.
func (l *ledger) conclude(a Attempt, verdict Verdict) error {
	if verdict.Result == Failure {
		return l.fail(a, verdict.Reason)
	}
	if err := l.allow(a); err != nil {
		return err
	}
	if a.Flow.Kind == SelfUnlock && l.spent(a.side, a.Method) {
		return l.refusal(first(l.stops(a), byFailures))
	}
	event := a.event(verdict.Result, verdict.Reason)
	if verdict.Result == Success {
		event.WouldRefuse, event.InFlow = l.withheld(a), !a.Flow.oneStep() && !l.stateless
	}
	l.emit(event)
	switch {
	case verdict.Result == Exempt:
		// Rule 5: an exempt attempt neither counts nor verifies.
	case a.Flow.oneStep():
		l.signedIn(a, []Method{a.Method})
	case !slices.Contains(l.flow(a.Flow.Key).Passed, a.Method):
		// Rule 4: a successful attempt resets nothing.
		state := l.touchFlow(a.Flow)
		state.Passed = append(state.Passed, a.Method)
		l.state = changed
	}
	if verdict.Result == Success && l.policy.proves(a.Method) {
		l.passedLaterFactor(a)
	}
	return nil
}

// mayCount is rule 8. The directory's lock is left out: it may lift at any time, and the guess was made.
func (l *ledger) mayCount(a Attempt) error {
	if a.Flow.Kind != Login {
		return nil
	}
	return l.refusal(l.ownLock(a.side))
}

// fail is rule 2: a failed attempt adds one to that method's counter.
func (l *ledger) fail(a Attempt, reason string) error {
	a.side = l.withRoom(a.side)
	if err := l.mayCount(a); err != nil {
		return err
	}
	event := a.event(Failure, reason)
	event.Exposed = a.showsKnownPassword()
	if l.emit(event); l.stateless {
		return nil
	}
	c := l.ensureCounter(a.side, a.Method)
	c.Failures, c.Consecutive = addCounts(c.Failures, 1), addCounts(c.Consecutive, 1)
	c.moveTo(l.now)
	failure := recentFailure{Method: a.Method, At: l.now, By: clip(a.Origin.By, byRoom), Source: clip(a.Origin.Source, sourceRoom)}
	l.Recent = keepLast(append(l.Recent, failure), maxRecentFailures)
	line := a.historyLine(HistoryFailure, l.now)
	if l.note(line); event.Exposed {
		l.expose(exposure{CausePasswordKnown, line, a.whose()})
	}
	if guessed := a.onMonthsSide(); l.keepsMonth(guessed.side, a.Method) {
		guessed.side = l.withRoom(guessed.side)
		l.ensureCounter(guessed.side, a.Method).addGuess(l.now)
		l.lockIfOver(guessed)
	}
	l.lockIfOver(a)
	l.failedOnLoan(a)
	l.state = changed
	return nil
}

// lockIfOver is rule 3: when any counter exceeds its max_failures, the whole account is locked.
// By rules 10 and 12, a counter on another side than the owner's locks only that side.
func (l *ledger) lockIfOver(a Attempt) {
	c, limits := l.stored(a.side, a.Method), l.policy.limits(a.Method)
	ceiling, reason := c.Consecutive >= limits.MaxConsecutive, ""
	switch {
	case ceiling && (c.Lock == nil || !c.Lock.Until.IsZero()):
		c.Lock, reason = &methodLock{Since: cmp.Or(c.Lock, &methodLock{Since: c.Last}).Since}, "max_consecutive"
	case c.Lock == nil && c.Failures > limits.MaxFailures:
		c.Lock, reason = &methodLock{Since: c.Last}, "max_failures"
		if limits.LockDuration > 0 {
			c.Lock.Until = c.Last.Add(limits.lockTime(c.TimedLocks))
			if limits.locksGrow() {
				c.TimedLocks = addCounts(c.TimedLocks, 1)
			}
		}
	}
	lock := l.monthLock(tally{c, a.side, a.Method})
	if lock != nil && (c.Lock == nil || lock.outlasts(c.Lock)) {
		// In a trial run failures go on, and each makes the lock longer. That is no news.
		if c.Lock == nil || reason != "" || c.guesses() == l.policy.Smart.GuessesPerMonth {
			reason = ReasonGuessesPerMonth
		}
		c.Lock = &methodLock{Since: cmp.Or(c.Lock, lock).Since, Until: lock.Until}
	}
	if reason == "" {
		return
	}
	l.emit(Event{
		Kind: EventLock, Method: a.Method, Reason: reason, Origin: a.Origin, Lock: c.Lock.view(a.side, a.Method),
		GuessesSpent: lock != nil, Trial: l.policy.Trial,
	})
	line := a.historyLine(HistoryLock, c.Last)
	if reason == ReasonGuessesPerMonth {
		line.Reason = reason
	}
	l.note(line)
	l.raise(lapsed)
}
