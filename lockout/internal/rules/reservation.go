package rules

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"
)

const maxOpenAttempts = 24

type openAttempt struct {
	ID       string    `json:"id"`
	Method   Method    `json:"method"`
	Deadline time.Time `json:"deadline"`
	Unlock   bool      `json:"unlock,omitempty"`
	By       string    `json:"by,omitempty"`
	Source   string    `json:"source,omitempty"`
	// The side (2), AfterPassword (2) and Proven (3) are as of the admission.
	side
	AfterPassword bool `json:"after_password,omitempty"`
	Proven        bool `json:"proven,omitempty"`
}

func (r *record) countOpen(matches func(openAttempt) bool) int {
	n := 0
	for _, attempt := range r.Open {
		if matches(attempt) {
			n++
		}
	}
	return n
}

func (r *record) takeOpen(id string) (openAttempt, bool) {
	i := slices.IndexFunc(r.Open, func(a openAttempt) bool { return a.ID == id })
	if i < 0 {
		return openAttempt{}, false
	}
	attempt := r.Open[i]
	r.Open = slices.Delete(r.Open, i, i+1)
	return attempt, true
}

func (r *record) isOpen(id string) bool {
	return slices.ContainsFunc(r.Open, func(o openAttempt) bool { return o.ID == id })
}

func (l *ledger) Reserve(a Attempt, id string) (Admission, error) {
	if l.isOpen(id) {
		return Admission{Attempt: a}, nil
	}
	admission, countStop, err := l.admit(a)
	if err = cmp.Or(err, l.refusal(countStop), l.spareReservation(a)); err == nil {
		err = l.reserve(a, id)
	}
	if err != nil {
		return Admission{}, err
	}
	return admission, nil
}

// reserve holds the attempt's place in the budget.
func (l *ledger) reserve(a Attempt, id string) error {
	// Strangers get half of the places at most, a familiar source a sixth, and fewer in a small store, so that the owner always finds room.
	places, rival := max(2, maxOpenAttempts/2*l.capacity/MaxRecordSize), func(o openAttempt) bool { return o.ofStrangers() }
	if !a.side.ofStrangers() {
		places, rival = max(1, places/3), func(o openAttempt) bool { return o.side == a.side }
	}
	crowded := a.side != owners && l.countOpen(rival) >= places
	if crowded || len(l.Open) >= maxOpenAttempts {
		if !l.policy.Trial {
			return ErrNoTurn
		}
		// A trial run keeps nobody waiting, so the oldest attempt times out early.
		l.abandon(l.Open[slices.IndexFunc(l.Open, func(o openAttempt) bool { return !crowded || rival(o) })].ID)
	}
	l.Open = append(l.Open, openAttempt{
		ID: id, Method: a.Method, Deadline: l.now.Add(l.policy.AttemptTimeout), Unlock: a.Flow.Kind == SelfUnlock,
		By: clip(a.Origin.By, byRoom), Source: clip(a.Origin.Source, sourceRoom), side: a.side,
		AfterPassword: a.afterPassword, Proven: a.afterPassword && a.proven,
	})
	if a.Flow.Page {
		l.Page.Failures = append(l.Page.Failures, l.Open[len(l.Open)-1].Deadline)
	}
	l.state = changed
	return nil
}

// resume returns a reserved attempt as it was admitted.
func (l *ledger) resume(c Caller, open openAttempt) Attempt {
	a := l.Attempt(c, open.Method)
	a.side, a.password = open.side, open.side
	a.afterPassword, a.proven = open.AfterPassword, a.proven || open.Proven
	return a
}

// Report changes nothing when it gets the same result again.
func (l *ledger) Report(c Caller, id string, result Result) (wasOpen Attempt, _ error) {
	f, closed := c.Flow, closedAttempt{ID: id, Result: result}
	open, found := l.takeOpen(id)
	if !found {
		if slices.Contains(l.flow(f.Key).Closed, closed) {
			return wasOpen, nil
		}
		if !l.now.Before(f.Expires) {
			return wasOpen, ErrFlowExpired
		}
		return wasOpen, fmt.Errorf("%w: it has been reported, or it timed out and counted as a failure", ErrAttemptClosed)
	}
	if l.state = changed; result != Failure {
		l.sparePageFailure(open)
	}
	a := l.resume(c, open)
	if err := l.conclude(a, Verdict{Result: result}); err != nil {
		l.emit(a.event(Refused, refusalReason(err)))
		return a, err
	}
	if result == Failure && a.Method == l.policy.PasswordMethod {
		l.noteCount(a)
	}
	state := l.touchFlow(f)
	state.Closed = keepLast(append(state.Closed, closed), maxClosedPerFlow)
	return a, nil
}

func (l *ledger) Withdraw(id string) {
	if open, found := l.takeOpen(id); found {
		l.sparePageFailure(open)
		l.state = changed
	}
}

// abandon counts an attempt that was never reported as a failure.
func (l *ledger) abandon(id string) {
	open, _ := l.takeOpen(id)
	f := Flow{Kind: Login}
	if open.Unlock {
		f.Kind = SelfUnlock
	}
	a := l.resume(NewCaller(l.policy, f, Origin{By: open.By, Source: open.Source}), open)
	if err := l.fail(a, reasonTimeout); err != nil {
		l.emit(a.event(Refused, refusalReason(err)))
	}
}

type attemptsPart struct{}

func (attemptsPart) format(r *record) (format int) {
	for _, o := range r.Open {
		format = max(format, 1, formatIf(2, o.Strangers || o.AfterPassword), formatIf(3, o.Key != "" || o.Proven))
	}
	return format
}

func (attemptsPart) check(r *record) error {
	if r.countOpen(func(o openAttempt) bool { return !o.Method.valid() || o.Deadline.IsZero() }) > 0 {
		return errors.New("an open attempt lacks its method or deadline")
	}
	return nil
}

func (attemptsPart) expire(l *ledger) {
	for i, o := range l.Open {
		if l.policy.Smart == nil {
			l.Open[i].AfterPassword, l.Open[i].Proven = false, false
		}
		if l.Open[i].side = o.joined(l.policy.Smart); l.Open[i].side != o.side {
			l.raise(lapsed)
		}
	}
}

func (attemptsPart) merge(into, from *record) {
	for _, o := range from.Open {
		if !into.isOpen(o.ID) {
			into.Open = append(into.Open, o)
		}
	}
}
