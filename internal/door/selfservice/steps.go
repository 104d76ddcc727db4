package selfservice

import (
	"context"
	"errors"
	"time"

	"github.com/factorlock/factorlock/internal/door/browser"
	"github.com/factorlock/factorlock/internal/door/factor"
	"github.com/factorlock/factorlock/lockout"
)

// takeName does the same for every name.
func (p *Page) takeName(v *visitor) state {
	if v.Name == "" {
		return v.with(noName)
	}
	if !p.names.offer(v.r.Context(), v.origin.Source, p.newRequest(v.Name, v.origin.Source)) {
		return p.busy(v.state)
	}
	p.Count("asked")
	return state{Step: stepCode, Name: v.Name, Asked: true}
}

func (p *Page) takeCode(v *visitor) state {
	started, code := time.Now(), tidyCode(v.r.PostForm.Get("code"))
	switch {
	case v.Name == "":
		return v.with(noName)
	case len(code) != codeLength:
		return v.with(notACode)
	}
	next := p.check(v, p.codeChecks, v.Name+"\x00"+code, func(ctx context.Context) state { return p.checkCode(ctx, v, code) })
	if next.Problem == wrongCode {
		browser.HoldRefusal(started)
	}
	return next
}

// checkCode counts a wrong one against nobody: guessing is hopeless, and a count would let a stranger take the page from her.
func (p *Page) checkCode(ctx context.Context, v *visitor, code string) state {
	visit, err := p.Engine.Visit(ctx, v.Name, v.origin.Source)
	if visit.ID == "" && !lockout.IsRefusal(err) {
		return p.fault(v.state, err)
	}
	// A fault that concerns one account would show that it exists, so only a right code is told of it.
	var addresses []string
	if visit.ID != "" {
		var unread error
		if addresses, unread = p.Addresses(ctx, visit.User); unread != nil {
			p.fault(v.state, unread)
		}
	}
	switch {
	case !isCodeFor(code, v.policy.Smart.Key, visit, addresses, p.Now()):
		p.Count("wrong_code")
		return v.with(wrongCode)
	case err != nil:
		return p.fault(v.state, err)
	}
	flow, err := p.Engine.StartMailed(ctx, visit, v.origin)
	if err != nil {
		return p.turnAway(v.state, err)
	}
	return p.carryOn(ctx, v, state{Step: stepCode, Name: v.Name, Flow: flow})
}

func (p *Page) takeFactor(v *visitor) state {
	switch {
	case v.Flow == "" && v.Result != nil:
		return state{Step: stepDone, Result: v.Result}
	case v.Flow == "":
		return state{Step: stepCode, Problem: tooLate, Name: v.Name}
	}
	code := v.r.PostForm.Get("code")
	return p.check(v, p.factorChecks, v.Flow+"\x00"+code, func(ctx context.Context) state {
		// She may have passed already, if the unlock then met a fault. Her app's code would not work twice.
		visit, err := p.Engine.Revisit(ctx, v.Flow)
		if err == nil && visit.Next == v.Method {
			_, err = p.Checker.Try(ctx, factor.Attempt{Flow: v.Flow, Method: v.Method, Code: code, Origin: v.origin})
		}
		if err != nil {
			return p.turnAway(v.state, err)
		}
		return p.carryOn(ctx, v, v.state)
	})
}

// carryOn asks for the flow's next factor, or completes it.
func (p *Page) carryOn(ctx context.Context, v *visitor, s state) state {
	before, err := p.Engine.Revisit(ctx, s.Flow)
	if err != nil {
		return p.turnAway(s, err)
	}
	switch protected, err := p.Protected(ctx, before.User); {
	case err != nil:
		return p.fault(s, err)
	case protected:
		return p.turnAway(s, lockout.ErrUnlockNotAllowed)
	case before.Next != "":
		return state{Step: stepFactor, Name: s.Name, Flow: s.Flow, Method: before.Next}
	}
	_, err = p.Engine.Complete(ctx, s.Flow, v.origin)
	r, told := resultOf(err)
	if !told {
		return p.turnAway(s, err)
	}
	after := before
	if err == nil {
		p.Count("unlocked")
		if after, err = p.Engine.Revisit(ctx, s.Flow); err != nil {
			p.fault(s, err)
			return state{Step: stepDone, Result: &result{Title: r.Title, Lines: []string{"Try to sign in now."}}}
		}
	} else {
		p.Count("not_unlocked")
	}
	r.tell(ownerUnder(v.policy), before, after, p.Feed.Culprit(ctx, before.Account), p.Now())
	if hasKind(after.Stops, lockout.StopDirectory) && !v.policy.SelfService.Directory {
		r.Lines = append(r.Lines, notTheDirectorys)
	}
	return state{Step: stepDone, Result: &r}
}

// turnAway is for a visitor who has given a right code. It tells her nothing of the account, as she has not passed every factor.
func (p *Page) turnAway(s state, err error) state {
	switch {
	case errors.Is(err, factor.ErrWrong):
		return s.with(wrongFactor)
	case errors.Is(err, factor.ErrNoCode):
		return s.with(noFactor)
	case errors.Is(err, factor.ErrDown), errors.Is(err, factor.ErrUnanswered):
		return s.with(factorIsDown)
	case errors.Is(err, lockout.ErrBackoff), errors.Is(err, lockout.ErrBusy):
		return s.with(tooSoon)
	case errors.Is(err, lockout.ErrFlowExpired):
		return state{Step: stepCode, Problem: tooLate, Name: s.Name}
	case !lockout.IsRefusal(err):
		return p.fault(s, err)
	}
	p.Count("not_unlocked")
	r := result{Title: notHere, NeedsHelp: true}
	if errors.Is(err, lockout.ErrNoTryLeft) || errors.Is(err, lockout.ErrLocked) {
		r.Lines = []string{"Too many codes from your app or token were wrong, so it takes no more for now."}
	}
	return state{Step: stepDone, Result: &r}
}

func (p *Page) fault(s state, err error) state {
	p.Count("unavailable")
	p.Logger.Error("self-service is unavailable", "error", err)
	return s.with(unavailable)
}

func (p *Page) busy(s state) state {
	p.Count("busy")
	return s.with(unavailable)
}
