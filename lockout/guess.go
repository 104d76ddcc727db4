package lockout

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/turn"
	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// guess is one attempt on its way through the engine. One that its caller checks goes as far as its admission.
type guess struct {
	Guess
	*subject
	caller rules.Caller
	method Method
	// reservation is the ID of an attempt that the caller checks.
	reservation string
	arrived     time.Time

	// party is its place among equal guesses, and turns holds all else that it has waited for.
	party turn.Member[partyKey, finding]
	turns turns

	attempt   rules.Attempt
	seen      *rules.Sighting
	admission rules.Admission
	// account is the one to answer with.
	account Account
}

// run is the way of a password. It holds its side's turn until the verdict is stored, so a side's passwords go one at a time.
func (g *guess) run(ctx context.Context, e *Engine) (verdict Verdict, err error) {
	if err := g.lookUp(ctx, e); err != nil {
		return verdict, err
	}
	if g.Exempt != nil && g.Exempt(g.User) {
		user := g.User
		g.party.Leave()
		return g.Check(ctx, user)
	}
	defer func() { g.leave(err); err = g.turnedAway(err) }()
	for err = errWait; errors.Is(err, errWait); {
		if err = g.wait(ctx); err == nil {
			err = g.admit()
		}
	}
	switch {
	case err != nil:
		return verdict, err
	case g.admission.Repeat:
		return Verdict{Result: Failure, Reason: ReasonRepeatedPassword}, nil
	}
	if verdict, err = g.check(ctx); err != nil {
		return verdict, err
	}
	return g.conclude(ctx, verdict)
}

// lookUp reads the entry, and the record if it is there. A flow's step knows its user, and any other guess a name.
func (g *guess) lookUp(ctx context.Context, e *Engine) (err error) {
	policy := e.policy.Load()
	if g.method = policy.PasswordMethod; g.subject != nil {
		return g.turnedAway(g.refresh(ctx))
	}
	if g.subject, err = g.findWithParty(ctx, e); err != nil {
		return e.notFound(g.Name, g.Password, g.method, g.Origin, err)
	}
	g.caller = rules.NewCaller(policy, rules.Flow{Kind: Login, Device: rules.DeviceName(policy, g.ID, g.Origin.Device)}, g.Origin)
	return nil
}

// admit asks the rules. It returns errWait if they find that the guess has yet to wait for something.
func (g *guess) admit() (err error) {
	c := change{view: g.view, rule: func(l rules.Ledger) (err error) {
		g.attempt, g.turns.stamps = l.Attempt(g.caller, g.method), l.Outcome().Stamps
		switch {
		case !g.holdsItsLines():
			return errWait
		case g.reservation != "":
			g.admission, err = l.Reserve(g.attempt, g.reservation)
		default:
			g.admission, err = l.Admit(g.attempt, g.Password, g.Form)
		}
		return err
	}}
	if g.reservation != "" {
		c.undo = withdrawal(g.reservation)
	}
	g.account, err = g.commit(c)
	if g.turns.noPlace = errors.Is(err, rules.ErrNoTurn); g.turns.noPlace {
		return errWait
	}
	if err == nil && g.admission.Withheld != nil {
		g.engine.withhold(g.User, g.attempt, g.admission.Withheld)
	}
	return err
}

// check gets the directory's verdict, and tells rule 11 of it.
func (g *guess) check(ctx context.Context) (Verdict, error) {
	defer g.turns.endPace()
	r := g.partysReply()
	if r == nil {
		r = g.ask(ctx)
		g.passOn(r)
	}
	switch {
	case errors.Is(r.err, ErrLocked):
		// The directory's lock showed only in its answer.
		g.account.Lock = &Lock{Reason: LockedByDirectory}
		g.account.Native.Lock = g.account.Lock
		return Verdict{}, rules.ErrLockedByDirectory
	case r.err != nil:
		return Verdict{}, r.err
	case !reportable(r.verdict.Result):
		return Verdict{}, fmt.Errorf("the password check gave the result %q", r.verdict.Result)
	}
	// Repeating what is known to be wrong is no spray.
	if r.verdict.Result != Failure || !g.admission.KnownWrong {
		g.engine.saw(g.seen, r.verdict)
	}
	return r.verdict, nil
}

// reply is what the directory said to a password, with what was known before it was asked.
type reply struct {
	verdict Verdict
	err     error
	// changed is the entry's [Entry.PasswordChanged], and failedAt a mark in [Engine.failedBinds].
	changed  time.Time
	failedAt mark
	// took is 0 for a remembered password.
	took time.Duration
}

// ask sends the password, unless it is remembered.
func (g *guess) ask(ctx context.Context) *reply {
	e := g.engine
	r := &reply{changed: g.PasswordChanged, failedAt: e.failedBinds.mark()}
	vouched := g.vouch(ctx)
	if vouched != nil && e.remembered.holds(g.ID, vouched, &e.failedBinds) {
		r.verdict.Result = Success
		return r
	}
	// From here on the guess is made, and counts even if the caller hangs up.
	ctx, began := context.WithoutCancel(ctx), time.Now()
	r.verdict, r.err = g.Check(ctx, g.User)
	r.took, g.Native.Count = time.Since(began), countAfter(g.Native.Count, r.verdict.Result)
	if r.verdict.Result != Success {
		e.failedBinds.note(g.ID)
	} else if vouched != nil && r.err == nil {
		e.remembered.put(g.ID, vouched)
	}
	return r
}

// conclude stores the verdict, and returns the one to answer with.
func (g *guess) conclude(ctx context.Context, verdict Verdict) (_ Verdict, err error) {
	if verdict.Result == Failure {
		g.recount(ctx)
	}
	// An owed rule runs again after this request has ended, and must not keep the password in memory.
	admission, answer := g.admission, new(Verdict)
	g.account, err = g.commit(change{binding: verdict.Result == Failure, view: g.view, rule: func(l rules.Ledger) (err error) {
		*answer, err = l.Conclude(admission, verdict)
		return err
	}})
	if err != nil {
		return Verdict{}, err
	}
	if answer.Result == Failure && answer.Reason != ReasonRepeatedPassword {
		g.account = g.clearCount(ctx, g.attempt, g.view, g.account)
	}
	// Where nothing is stored, a flow can't remember that it passed.
	if answer.Result == Success && (g.caller.Flow.Key == "" || g.engine.stateless()) {
		g.engine.signedIn(g.seen)
	}
	return *answer, nil
}

func (g *guess) view(l rules.Ledger) Account { return l.Account(g.caller, g.Brief) }

func (g *guess) turnedAway(err error) error {
	return g.engine.turnedAway(g.User, "", g.Password, g.method, g.caller.Origin, err)
}
