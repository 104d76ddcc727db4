package console

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/factorlock/factorlock/internal/door/factor"
	"github.com/factorlock/factorlock/lockout"
)

// doubleClick is how long the same form gets the same answer. Its codes are spent, and would count as wrong.
const doubleClick = 10 * time.Second

// authenticateWithCodes takes the password and the codes in one form, so that a refusal doesn't say which was wrong.
func (c *console) authenticateWithCodes(r *http.Request, origin lockout.Origin, name string) (user lockout.User, allowed bool, err error) {
	codeOf := func(method lockout.Method) string { return r.PostForm.Get("code-" + string(method)) }
	for _, method := range c.Require {
		if strings.TrimSpace(codeOf(method)) == "" {
			return user, false, nil
		} else if c.Factors.Servers.IsDown(method) {
			return user, false, factor.ErrDown
		}
	}
	form, release := c.once(r)
	defer release()
	if form.codesSent && time.Since(form.at) < doubleClick {
		return form.signedIn, form.signedIn.ID != "", nil
	}
	ctx := context.WithoutCancel(r.Context())
	flow, _, err := c.Engine.Start(ctx, name, lockout.Login, origin)
	if err != nil {
		return user, false, outage(err)
	}
	verdict, account, err := c.Engine.Password(ctx, flow, r.PostForm.Get("password"), origin)
	if err != nil || verdict.Result != lockout.Success {
		return user, false, outage(err)
	}
	// Whoever is no member must not get to try codes here.
	if user, allowed, err = c.admit(ctx, account, origin.Source); !allowed || err != nil {
		return user, false, err
	}
	form.codesSent = true
	for i, method := range c.Require {
		_, err := c.Factors.Try(ctx, factor.Attempt{Flow: flow, Method: method, Code: codeOf(method), Origin: origin, Complete: i == len(c.Require)-1})
		switch {
		case errors.Is(err, factor.ErrWrong), errors.Is(err, factor.ErrNoCode):
			return user, false, nil
		case errors.Is(err, lockout.ErrUnsupported):
			return user, false, errors.New("console.require needs per-method counters; give factorlock a store")
		case err != nil:
			return user, false, outage(err)
		}
	}
	form.signedIn = user
	return user, true, nil
}
