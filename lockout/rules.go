package lockout

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// errNoTurn means that the attempt is neither admitted nor refused: it waits for open attempts to close.
var errNoTurn = errors.New("no turn yet")

// ledger applies the rules to one user's record. It does no I/O and reads no clock.
type ledger struct {
	*record
	policy *Policy
	now    time.Time
	// nativeLock is the directory's own lock, as the current caller saw it.
	nativeLock *Lock
	// stateless is set where nothing is stored, so nothing is counted.
	stateless bool

	events []Event
	// changed is set by a change that must be stored before anyone is answered.
	changed bool
	// lapsed is set by a change that time made, and that any later reader would work out again.
	lapsed bool
}

// allow says whether a flow may go on.
func (l *ledger) allow(f flow) error {
	if !f.expires.IsZero() && !l.now.Before(f.expires) {
		return ErrFlowExpired
	}
	if f.kind == Login {
		// Rule 8: while an account is locked, nothing of a login flow is verified, counted or completed.
		return l.lock().refusal()
	}
	// Rule 7: an unlock flow runs only on an account that a method in unlock.reset locked, never on an
	// administrator's lock, and at most unlock.max_unlocks times between two completed sign-ins.
	self := l.policy.SelfService
	switch {
	case self == nil:
		return fmt.Errorf("%w: the config has no [unlock] table", ErrUnlockNotAllowed)
	case l.flow(f.key).Done:
		return fmt.Errorf("%w: this flow has completed; start a new one", ErrUnlockNotAllowed)
	case l.AdminLock != nil:
		return fmt.Errorf("%w: an administrator locked the account", ErrUnlockNotAllowed)
	case l.policy.Trial || !slices.ContainsFunc(self.Reset, l.spent):
		return fmt.Errorf("%w: no method in unlock.reset has locked the account", ErrUnlockNotAllowed)
	case l.Unlocks >= self.MaxUnlocks:
		return fmt.Errorf("%w: it was used %d times since the last sign-in", ErrUnlockNotAllowed, l.Unlocks)
	}
	return nil
}

func (l *ledger) spent(method Method) bool { return l.counter(method).Lock != nil }

// admit says whether a credential may be checked now: only while failures plus open attempts are under the budget.
func (l *ledger) admit(f flow, method Method) error {
	if err := l.allow(f); err != nil || l.policy.Trial {
		return err
	}
	if err := l.objection(method); err != nil {
		return err
	}
	open := l.openOn(method)
	if open >= l.remaining(method) || open > 0 && l.policy.limits(method).Backoff.enabled() {
		return errNoTurn
	}
	return nil
}

// objection is the method's own reason to refuse an attempt.
func (l *ledger) objection(method Method) error {
	// Rule 7: a method whose own budget is spent can't be tried in an unlock flow.
	if l.spent(method) {
		return fmt.Errorf("%w: %s has no attempts left", ErrLocked, method)
	}
	if wait := l.waitLeft(method); wait > 0 {
		return &WaitError{Err: ErrBackoff, RetryAfter: wait}
	}
	return nil
}

// waitLeft is positive while the method is backing off.
func (l *ledger) waitLeft(method Method) time.Duration {
	c := l.counter(method)
	if wait := l.policy.limits(method).Backoff.wait(c.Failures); wait > 0 {
		return c.Last.Add(wait).Sub(l.now)
	}
	return 0
}

// wouldRefuse is the refusal that a trial run withholds.
func (l *ledger) wouldRefuse(method Method) error {
	if !l.policy.Trial {
		return nil
	}
	if err := l.failureLock().refusal(); err != nil {
		return err
	}
	return l.objection(method)
}

func (l *ledger) remaining(method Method) int {
	if l.spent(method) {
		return 0
	}
	c, limits := l.counter(method), l.policy.limits(method)
	return max(0, min(limits.MaxFailures+1-c.Failures, limits.MaxConsecutive-c.Consecutive))
}

// conclude applies the verdict of an admitted attempt.
func (l *ledger) conclude(f flow, method Method, verdict Verdict, origin Origin) error {
	if verdict.Result == Failure {
		return l.fail(f.kind, method, verdict.Reason, origin)
	}
	if err := l.allow(f); err != nil {
		return err
	}
	if f.kind == SelfUnlock && l.spent(method) {
		return l.objection(method)
	}
	l.emit(Event{Kind: EventAttempt, Method: method, Result: verdict.Result, Reason: verdict.Reason, Origin: origin})
	switch {
	case verdict.Result == Exempt:
		// Rule 5: an exempt attempt neither counts nor verifies.
	case f.oneStep():
		l.signedIn([]Method{method})
	case !slices.Contains(l.flow(f.key).Passed, method):
		// Rule 4: a successful attempt resets nothing.
		state := l.touchFlow(f)
		state.Passed = append(state.Passed, method)
		l.changed = true
	}
	return nil
}

// fail is rule 2: a failed attempt adds one to that method's counter.
func (l *ledger) fail(kind FlowType, method Method, reason string, origin Origin) error {
	// Rule 8. The directory's lock is left out: it may lift at any time, and the guess was made.
	if err := l.ownLock().refusal(); err != nil && kind == Login {
		return err
	}
	l.emit(Event{Kind: EventAttempt, Method: method, Result: Failure, Reason: reason, Origin: origin})
	if l.stateless {
		return nil
	}
	c := l.ensureCounter(method)
	c.Failures, c.Consecutive = min(c.Failures+1, MaxCount), min(c.Consecutive+1, MaxCount)
	c.Last = latest(c.Last, l.now)
	failure := recentFailure{Method: method, At: l.now, By: clip(origin.By, byRoom), Source: clip(origin.Source, sourceRoom)}
	l.Recent = keepLast(append(l.Recent, failure), maxRecentFailures)
	l.lockIfOver(method, origin)
	l.changed = true
	return nil
}

// lockIfOver is rule 3: when any counter exceeds its max_failures, the whole account is locked.
func (l *ledger) lockIfOver(method Method, origin Origin) bool {
	c, limits := l.Counters[method], l.policy.limits(method)
	ceiling := c.Consecutive >= limits.MaxConsecutive
	switch {
	case c.Lock == nil && (ceiling || c.Failures > limits.MaxFailures):
		c.Lock = &methodLock{Since: c.Last}
		if !ceiling && limits.LockDuration > 0 {
			c.Lock.Until = c.Last.Add(limits.LockDuration)
		}
	case ceiling && !c.Lock.Until.IsZero():
		c.Lock.Until = time.Time{}
	default:
		return false
	}
	reason := "max_failures"
	if ceiling {
		reason = "max_consecutive"
	}
	l.emit(Event{Kind: EventLock, Method: method, Reason: reason, Origin: origin, Lock: c.Lock.view(method), Trial: l.policy.Trial})
	return true
}

// complete ends a flow.
func (l *ledger) complete(f flow, origin Origin) error {
	state := l.flow(f.key)
	if state.Done {
		return nil
	}
	if err := l.allow(f); err != nil {
		return err
	}
	if f.kind == Login {
		l.signedIn(state.Passed)
		l.dropFlow(f.key)
		l.changed = l.changed || state.Key != ""
		return nil
	}
	// Rule 7: an unlock flow completes only when every method in unlock.require succeeded in it; then
	// the counters in unlock.reset, and those of the methods that succeeded, go to 0.
	self := l.policy.SelfService
	for _, method := range self.Require {
		if !slices.Contains(state.Passed, method) {
			return fmt.Errorf("%w: %s has not succeeded in this flow", ErrUnlockNotAllowed, method)
		}
	}
	lifted := l.failureLock()
	l.reset(slices.Concat(self.Reset, state.Passed))
	if l.failureLock() != nil {
		lifted = nil
	}
	l.emit(Event{Kind: EventUnlock, Reason: UnlockBySelf, Origin: origin, Lock: lifted})
	l.Unlocks++
	done := l.touchFlow(f)
	done.Passed, done.Done = nil, true
	return nil
}

// signedIn is rule 4: when the flow completes, the counters of the methods that succeeded in it go to 0.
func (l *ledger) signedIn(passed []Method) {
	l.reset(passed)
	if len(passed) > 0 && l.Unlocks > 0 {
		l.Unlocks, l.changed = 0, true
	}
}

func (l *ledger) reset(methods []Method) {
	for _, method := range methods {
		if l.Counters[method] != nil {
			delete(l.Counters, method)
			l.changed = true
		}
	}
	l.Recent = slices.DeleteFunc(l.Recent, func(f recentFailure) bool { return slices.Contains(methods, f.Method) })
}

// adminUnlock is rule 6: an administrator's unlock sets every counter to 0.
// liftedNative is the directory's own lock, if that was cleared along with it.
func (l *ledger) adminUnlock(origin Origin, note string, liftedNative *Lock) {
	lifted := l.ownLock()
	if lifted == nil {
		lifted = liftedNative
	}
	l.emit(Event{Kind: EventUnlock, Reason: UnlockByAdmin, Origin: origin, Note: note, Lock: lifted})
	l.Counters, l.AdminLock, l.Recent = nil, nil, nil
	l.changed = true
}

func (l *ledger) adminLock(origin Origin, note string) {
	since := l.now
	if l.AdminLock != nil {
		since = l.AdminLock.Since
	}
	l.AdminLock = &adminLock{Since: since, By: clip(origin.By, byRoom), Note: clip(note, noteRoom)}
	l.emit(Event{Kind: EventLock, Reason: string(LockedByAdmin), Origin: origin, Note: note, Lock: l.ownLock()})
	l.changed = true
}

func (l *ledger) emit(event Event) {
	event.Time = l.now
	l.events = append(l.events, event)
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
