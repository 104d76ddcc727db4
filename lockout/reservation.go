package lockout

import (
	"fmt"
	"slices"
)

// reserve admits an attempt that the caller verifies, and holds its place in the budget.
func (l *ledger) reserve(f flow, id string, method Method, origin Origin) error {
	if slices.ContainsFunc(l.Open, func(a openAttempt) bool { return a.ID == id }) {
		return nil
	}
	if err := l.admit(f, method); err != nil {
		return err
	}
	if len(l.Open) >= maxOpenAttempts {
		if !l.policy.Trial {
			return errNoTurn
		}
		// A trial run keeps nobody waiting, so the oldest attempt times out early.
		l.abandon(l.Open[0].ID)
	}
	l.Open = append(l.Open, openAttempt{
		ID: id, Method: method, Deadline: l.now.Add(l.policy.AttemptTimeout), Unlock: f.kind == SelfUnlock,
		By: clip(origin.By, byRoom), Source: clip(origin.Source, sourceRoom),
	})
	l.changed = true
	return nil
}

// report closes a reserved attempt and returns its method. The same result again changes nothing.
func (l *ledger) report(f flow, id string, result Result, origin Origin) (Method, error) {
	closed := closedAttempt{ID: id, Result: result}
	attempt, open := l.takeOpen(id)
	if !open {
		if slices.Contains(l.flow(f.key).Closed, closed) {
			return "", nil
		}
		if !l.now.Before(f.expires) {
			return "", ErrFlowExpired
		}
		return "", fmt.Errorf("%w: it has been reported, or it timed out and counted as a failure", ErrAttemptClosed)
	}
	l.changed = true
	if err := l.conclude(f, attempt.Method, Verdict{Result: result}, origin); err != nil {
		return attempt.Method, err
	}
	state := l.touchFlow(f)
	state.Closed = keepLast(append(state.Closed, closed), maxClosedPerFlow)
	return attempt.Method, nil
}

// withdraw gives back the place of an attempt whose caller never learnt of it.
func (l *ledger) withdraw(id string) {
	if _, open := l.takeOpen(id); open {
		l.changed = true
	}
}

// abandon counts an attempt that was never reported as a failure.
func (l *ledger) abandon(id string) {
	attempt, _ := l.takeOpen(id)
	kind := Login
	if attempt.Unlock {
		kind = SelfUnlock
	}
	origin := Origin{By: attempt.By, Source: attempt.Source}
	if err := l.fail(kind, attempt.Method, "attempt_timeout", origin); err != nil {
		l.emit(Event{Kind: EventAttempt, Method: attempt.Method, Result: Refused, Reason: refusalReason(err), Origin: origin})
	}
}
