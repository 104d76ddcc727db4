// Package factor runs one attempt of a flow on a method that a RADIUS server checks. No guess is free, and a code
// that was never sent costs nothing.
package factor

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/factorlock/factorlock/internal/leaf/radius"
	"github.com/factorlock/factorlock/lockout"
)

// How an attempt fails. Any other error is the engine's, or a veto's.
var (
	// ErrWrong was counted.
	ErrWrong = errors.New("the code is wrong")
	// ErrUnanswered was counted too, as the server may have seen the code.
	ErrUnanswered = errors.New("the code got no signed answer")
	// ErrDown and ErrNoCode cost nothing.
	ErrDown   = errors.New("the code can't be checked now")
	ErrNoCode = radius.ErrNoCode
)

// Attempt is one code in a flow.
type Attempt struct {
	Flow   string
	Method lockout.Method
	Code   string
	Origin lockout.Origin
	// Complete ends the flow in the same write, if the code passes.
	Complete bool
	// Veto, if set, sees the account with this attempt reserved. Its error ends the attempt, unsent and uncounted.
	Veto func(lockout.Account) error
}

// Checker is what a door needs to try codes.
type Checker struct {
	Engine  *lockout.Engine
	Servers *Servers
	// OwnName gives the name by which the server is asked: one that means this user alone.
	OwnName func(context.Context, lockout.User) (string, error)
}

// Try returns no error only if the code passed, and that is stored. The account is empty if nothing was reserved.
func (c Checker) Try(ctx context.Context, a Attempt) (lockout.Account, error) {
	a.Code = tidy(a.Code)
	if err := radius.CheckCode(a.Code); err != nil {
		return lockout.Account{}, err
	}
	server := c.Servers.of(a.Method)
	if server == nil {
		return lockout.Account{}, fmt.Errorf("%w: no RADIUS server checks %s", ErrDown, a.Method)
	}
	defer c.Servers.logChange(server)
	if err := server.Ready(ctx); err != nil {
		return lockout.Account{}, fmt.Errorf("%w: %w", ErrDown, err)
	}
	id, account, err := c.Engine.Reserve(ctx, a.Flow, string(a.Method), a.Origin)
	if err != nil {
		return account, err
	}
	result, failure := c.check(ctx, server, a, account)
	report := c.Engine.Report
	if a.Complete {
		report = c.Engine.ReportAndComplete
	}
	if account, err = report(ctx, a.Flow, id, result, a.Origin); err != nil {
		return account, err
	}
	return account, failure
}

func (c Checker) check(ctx context.Context, server *server, a Attempt, account lockout.Account) (lockout.Result, error) {
	if a.Veto != nil {
		if err := a.Veto(account); err != nil {
			return lockout.Exempt, err
		}
	}
	name, err := c.OwnName(ctx, account.User)
	if err != nil {
		return lockout.Exempt, fmt.Errorf("%w: %w", ErrDown, err)
	}
	switch outcome, err := server.Check(name, a.Code); {
	case outcome == radius.Passed:
		return lockout.Success, nil
	case outcome == radius.NotSent:
		return lockout.Exempt, fmt.Errorf("%w: %w", ErrDown, err)
	case err != nil:
		return lockout.Failure, fmt.Errorf("%w: %w", ErrUnanswered, err)
	}
	return lockout.Failure, ErrWrong
}

// tidy takes "123 456" as an app shows it. Other text may hold a PIN, whose spaces are its own.
func tidy(code string) string {
	if digits := strings.Join(strings.Fields(code), ""); strings.Trim(digits, "0123456789") == "" {
		return digits
	}
	return strings.TrimSpace(code)
}
