package lockout

import (
	"context"
	"time"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// This file is for a door at which users unlock themselves with a mailed code; see [SelfService.Page].

// Visit returns an account as it stands for someone at a source. It changes nothing and counts nothing, so
// anyone may cause it. With an error, the visit still has the user if there is one.
func (e *Engine) Visit(ctx context.Context, name, source string) (Visit, error) {
	origin := Origin{Source: source}
	if err := checkOrigin(origin); err != nil {
		return Visit{}, err
	}
	s, err := e.find(ctx, name, ScopeUsers)
	if err != nil {
		return Visit{}, err
	}
	return s.visit(rules.NewCaller(e.policy.Load(), rules.Flow{}, origin))
}

// Revisit is [Engine.Visit] for the user and the source of a flow.
func (e *Engine) Revisit(ctx context.Context, flowID string) (Visit, error) {
	f, err := e.perMethodFlow(flowID)
	if err != nil {
		return Visit{}, err
	}
	s, err := e.refresh(ctx, f.user)
	if err != nil {
		return Visit{}, err
	}
	return s.visit(e.callerIn(f, Origin{}))
}

func (s *subject) visit(c rules.Caller) (Visit, error) {
	l, err := s.peek()
	if err != nil {
		v := Visit{Account: Account{User: s.User}}
		if !s.ChangeInferred {
			v.PasswordChanged = s.PasswordChanged
		}
		return v, err
	}
	return l.Visit(c, s.engine.backlog.of(s.User), s.engine.blockOn), nil
}

// StartMailed begins one of the page's unlock flows, for a visitor who has given the code that was mailed to the user.
// The flow's further methods and its end are as in any other. It expires with the page's next unlock.
func (e *Engine) StartMailed(ctx context.Context, v Visit, origin Origin) (string, error) {
	if e.stateless() {
		return "", ErrUnsupported
	}
	if err := checkOrigin(origin); err != nil {
		return "", err
	}
	policy := e.policy.Load()
	f := flow{Flow: rules.Flow{Kind: SelfUnlock, Page: true, After: v.LastUnlock, Expires: e.now().Add(policy.FlowTimeout)}, user: v.User, source: origin.Source}
	s, err := e.refresh(ctx, v.User)
	if err == nil {
		_, err = s.apply(nil, func(l rules.Ledger) error { return l.Start(e.callerIn(f, origin)) })
	}
	if err != nil {
		return "", e.turnedAway(v.User, "", "", "", origin, err)
	}
	for _, method := range policy.SelfService.Require {
		if policy.Methods[method].Mailed {
			e.publish(Event{Kind: EventAttempt, Time: e.now(), User: v.User, Method: method, Result: Success, Origin: origin})
		}
	}
	return f.newID(), nil
}

// pageKind begins the type of one of the page's flows in its ID, where [rules.Flow.After] follows it.
const pageKind = "page "

func (f flow) kindText() string {
	if f.Page {
		return pageKind + f.After.Format(time.RFC3339Nano)
	}
	return string(f.Kind)
}

// readKind undoes [flow.kindText], and reports whether the type is known.
func (f *flow) readKind() bool {
	after, err := time.Parse(pageKind+time.RFC3339Nano, string(f.Kind))
	if err == nil {
		f.Kind, f.Page, f.After = SelfUnlock, true, after.UTC()
	}
	return f.Kind == Login || f.Kind == SelfUnlock
}
