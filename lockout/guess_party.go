package lockout

import (
	"context"
	"time"
)

// This file lets equal guesses that wait together share the directory's work, as the parts of a web page do. Only that is
// shared: each guess goes through the rules by itself, so it is counted, refused and reported as if it had come alone.
// A guess only gets a look-up that began after it arrived, and a check that followed that look-up.

// The next check waits for those whom the last one let in to come back, for a quarter of what that took.
const gatherShare, maxGather = 4, 20 * time.Millisecond

type partyKey struct {
	name, password string
	scope          Scope
	origin         Origin
	ownCheck       bool
	rememberFor    time.Duration
}

// finding is the directory's work for one party.
type finding struct {
	subject   *subject
	lookUpErr error
	reply     *reply
	ownName   string
	// spent is set once a check was made that can't be shared. The next one then needs a look-up of its own.
	spent bool
}

// findWithParty waits for the guess's turn among its equals. One that has none goes alone, and has no finding.
func (g *guess) findWithParty(ctx context.Context, e *Engine) (*subject, error) {
	name := g.Name
	if g.Password == "" || g.Form != "" {
		return e.find(ctx, name, g.Scope)
	}
	g.party = e.parties.Join(ctx, partyKey{name, g.Password, g.Scope, g.Origin, g.ownCheck, g.RememberFor}, e.policy.Load().WaitTimeout)
	f := g.party.Finding
	switch {
	case f == nil && ctx.Err() != nil:
		return nil, ctx.Err()
	case f == nil:
		return e.find(ctx, name, g.Scope)
	case f.spent:
		g.party.Begin()
	}
	if f.subject != nil || f.lookUpErr != nil {
		return f.subject, f.lookUpErr
	}
	s, err := e.find(ctx, name, g.Scope)
	// The others must not get the error of a caller who hangs up.
	if err == nil || ctx.Err() == nil {
		f.subject, f.lookUpErr = s, err
	}
	return s, err
}

// partysReply is nil if there is none, or if the subject has seen something since that the directory would answer differently.
func (g *guess) partysReply() *reply {
	if g.party.Finding == nil || g.party.Finding.reply == nil {
		return nil
	}
	r := g.party.Finding.reply
	// Rule 9 would take the password for wrong since the change.
	if !r.changed.Equal(g.PasswordChanged) {
		return nil
	}
	// A sign-in resets factorlock's count, so after a failure it needs a bind that resets the directory's too.
	if r.verdict.Result == Success && (!g.Reusable || g.engine.failedBinds.since(g.ID, r.failedAt)) {
		return nil
	}
	return r
}

// passOn hands a reply to those behind. A caller's own check is not theirs: it may sign in his connection.
func (g *guess) passOn(r *reply) {
	f, passed := g.party.Finding, r.verdict.Result == Success
	if f == nil {
		return
	}
	if f.spent = !g.ownCheck || passed && !g.Reusable; f.spent {
		return
	}
	if f.reply = r; passed && r.took > 0 {
		g.party.Expect(min(r.took/gatherShare, maxGather))
	}
}

func (g *guess) ownName(ctx context.Context) (name string, err error) {
	f := g.party.Finding
	if f != nil && f.ownName != "" {
		return f.ownName, nil
	}
	if name, err = g.OwnName(ctx, g.account.User); f != nil && err == nil {
		f.ownName = name
	}
	return name, err
}
