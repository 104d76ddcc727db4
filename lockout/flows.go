package lockout

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// Start begins a flow and returns its ID. The origin's source and device stay with the flow.
func (e *Engine) Start(ctx context.Context, name string, kind FlowType, origin Origin) (string, Account, error) {
	if kind != Login && kind != SelfUnlock {
		return "", Account{}, fmt.Errorf("%w: the type must be %q or %q", ErrInvalid, Login, SelfUnlock)
	}
	if kind == SelfUnlock && e.stateless() {
		return "", Account{}, ErrUnsupported
	}
	if err := checkOrigin(origin); err != nil {
		return "", Account{}, err
	}
	policy := e.policy.Load()
	// A sign-in that is refused here would have begun with the password.
	var method Method
	if kind == Login {
		method = policy.PasswordMethod
	}
	f := flow{Flow: rules.Flow{Kind: kind, Expires: e.now().Add(policy.FlowTimeout)}, source: origin.Source}
	s, err := e.find(ctx, name, ScopeUsers)
	if err != nil {
		return "", Account{}, e.notFound(name, "", method, origin, err)
	}
	f.user, f.Device = s.User, rules.DeviceName(policy, s.ID, origin.Device)
	g := &guess{subject: s, caller: e.callerIn(f, origin), method: method}
	if err = g.screen(); err == nil {
		g.account, err = s.apply(g.view, func(l rules.Ledger) error { return l.Start(g.caller) })
	}
	if err != nil {
		return "", g.account, g.turnedAway(err)
	}
	return f.newID(), g.account, nil
}

// callerIn gives a step the source that its flow began with.
func (e *Engine) callerIn(f flow, origin Origin) rules.Caller {
	origin.Source = f.source
	policy := e.policy.Load()
	c := rules.NewCaller(policy, f.Flow, origin)
	if f.Page {
		seen := rules.Attempt{Caller: c}.Sighting(policy, f.user, "", "")
		c.Blocked = seen != nil && e.blockOn(seen.Source) != nil
	}
	return c
}

func viewOf(c rules.Caller, brief bool) view {
	return func(l rules.Ledger) Account { return l.Account(c, brief) }
}

// Reserve admits an attempt that the caller verifies, and returns its ID. It waits while open attempts
// fill the budget. An attempt that is never reported counts as a failure.
func (e *Engine) Reserve(ctx context.Context, flowID, methodID string, origin Origin) (string, Account, error) {
	f, err := e.perMethodFlow(flowID)
	if err != nil {
		return "", Account{}, err
	}
	method, err := e.method(methodID)
	if err != nil {
		return "", Account{}, err
	}
	g := &guess{subject: e.subject(f.user), caller: e.callerIn(f, origin), method: method, reservation: f.attemptID(randomBytes(attemptNonceSize)), arrived: time.Now()}
	for err = cmp.Or(g.refresh(ctx), errWait); errors.Is(err, errWait); {
		if err = g.wait(ctx); err == nil {
			err = g.admit()
		}
	}
	if g.leave(err); err != nil {
		return "", g.account, g.turnedAway(err)
	}
	if ctx.Err() != nil {
		// The caller is gone, so it checks no code; that must not cost the user a failure.
		_, _ = g.commit(change{rule: withdrawal(g.reservation), binding: true})
		return "", Account{}, ctx.Err()
	}
	return g.reservation, g.account, nil
}

func withdrawal(attemptID string) rule {
	return func(l rules.Ledger) error { l.Withdraw(attemptID); return nil }
}

// Report gives a reserved attempt its result. A result that can't be stored now is stored as soon as possible.
func (e *Engine) Report(ctx context.Context, flowID, attemptID string, result Result, origin Origin) (Account, error) {
	return e.report(ctx, flowID, attemptID, result, false, origin)
}

// ReportAndComplete is [Engine.Report] and, if the result is a success, [Engine.Complete], in one write.
func (e *Engine) ReportAndComplete(ctx context.Context, flowID, attemptID string, result Result, origin Origin) (Account, error) {
	return e.report(ctx, flowID, attemptID, result, result == Success, origin)
}

func (e *Engine) report(ctx context.Context, flowID, attemptID string, result Result, complete bool, origin Origin) (Account, error) {
	f, err := e.perMethodFlow(flowID)
	if err != nil {
		return Account{}, err
	}
	if !reportable(result) {
		return Account{}, fmt.Errorf("%w: the result must be %q, %q or %q", ErrInvalid, Success, Failure, Exempt)
	}
	if err := f.checkAttemptID(attemptID); err != nil {
		return Account{}, err
	}
	c := e.callerIn(f, origin)
	c.WouldBlock = result == Success && e.wouldBlock(f.user, c)
	// A caller that hangs up must not take the result with it.
	s, err := e.refresh(context.WithoutCancel(ctx), f.user)
	var done rules.Completion
	var a rules.Attempt
	report := change{binding: true, attemptID: attemptID, view: viewOf(c, false), rule: func(l rules.Ledger) (err error) {
		if a, err = l.Report(c, attemptID, result); err == nil && complete {
			done, err = l.Complete(c)
		}
		return err
	}}
	if err != nil {
		if !IsRefusal(err) {
			e.owe(&pending{change: report, entry: s.seenEntry})
		}
		return Account{}, err
	}
	account, err := s.commit(report)
	if err == nil && a.Method != "" && result == Failure {
		e.saw(a.Sighting(e.policy.Load(), s.User, "", ""), Verdict{Result: Failure})
		if a.Method == e.policy.Load().PasswordMethod {
			account = s.clearCount(ctx, a, report.view, account)
		}
	} else if err == nil {
		return s.completed(ctx, c, done, account)
	}
	return account, err
}

// Complete ends a flow, which resets the counters of the methods that succeeded in it.
func (e *Engine) Complete(ctx context.Context, flowID string, origin Origin) (Account, error) {
	f, err := parseFlow(flowID)
	if err != nil {
		return Account{}, err
	}
	c := e.callerIn(f, origin)
	s, err := e.refresh(ctx, f.user)
	if err != nil {
		return Account{}, err
	}
	var done rules.Completion
	account, err := s.apply(viewOf(c, false), func(l rules.Ledger) (err error) {
		done, err = l.Complete(c)
		return err
	})
	if err == nil {
		return s.completed(ctx, c, done, account)
	}
	if f.Page {
		err = e.turnedAway(s.User, "", "", "", c.Origin, err)
	}
	return account, err
}

// completed follows the end of a flow, and returns the account to answer with.
func (s *subject) completed(ctx context.Context, c rules.Caller, done rules.Completion, account Account) (Account, error) {
	e := s.engine
	// Whoever has a mailbox must not clear his source's name with it.
	if done.Proved && !c.Flow.Page {
		e.signedIn(rules.Attempt{Caller: c}.Sighting(e.policy.Load(), s.User, "", ""))
	}
	if done.Proved && c.Flow.Kind == Login {
		e.observe(Event{Kind: EventSignIn, Time: e.now(), User: s.User, Origin: c.Origin})
	}
	if done.Unlock == nil {
		return account, nil
	}
	ctx = context.WithoutCancel(ctx)
	nativeErr := s.resetNative(ctx)
	e.failedBinds.note(s.ID)
	// After an error it may be reset all the same, so only the entry can say that it stays.
	stays := nativeErr != nil && s.refresh(ctx) == nil && (s.Native.Lock != nil || s.Native.Failures != nil && *s.Native.Failures > 0)
	return s.commit(change{binding: true, view: viewOf(c, false), rule: func(l rules.Ledger) error {
		if !l.FinishUnlock(*done.Unlock, stays) {
			return fmt.Errorf("the directory's own lockout stays: %v", nativeErr) //nolint:errorlint // It must not read as a refusal.
		}
		return nil
	}})
}

// resetNative only clears the count unless the policy lets users lift the directory's lock: an unlock would also
// lift one that has come in between, or that another server holds.
func (s *subject) resetNative(ctx context.Context) (err error) {
	clearer, can := s.engine.directory.(CountClearer)
	if self := s.engine.policy.Load().SelfService; !can || self != nil && self.Directory {
		_, err = s.unlockNative(ctx)
	} else if err = clearer.ClearCount(ctx, s.User); err == nil {
		s.Native.Failures = new(0)
	}
	return err
}

func (e *Engine) perMethodFlow(id string) (flow, error) {
	if e.stateless() {
		return flow{}, ErrUnsupported
	}
	return parseFlow(id)
}

func reportable(r Result) bool { return r == Success || r == Failure || r == Exempt }
