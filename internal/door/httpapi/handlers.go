package httpapi

import (
	"cmp"
	"context"
	"net/url"
	"strconv"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/lockout"
)

type accountAnswer struct {
	Account client.Account `json:"account"`
}

func startFlow(c call) (any, error) {
	var body client.FlowRequest
	if err := c.decode(&body); err != nil {
		return nil, err
	}
	c.origin.Source = body.Source
	flow, account, err := c.Engine.Start(c.Context(), body.User, lockout.FlowType(cmp.Or(body.Type, client.Login)), c.origin)
	return client.Flow{ID: flow, Account: accountOf(account)}, about(account, err)
}

func checkPassword(c call) (any, error) {
	var body struct {
		Password string `json:"password"`
	}
	if err := c.decode(&body); err != nil {
		return nil, err
	}
	verdict, account, err := c.Engine.Password(c.Context(), c.PathValue("flow"), body.Password, c.origin)
	return client.Verdict{Result: client.Result(verdict.Result), Reason: verdict.Reason, Account: accountOf(account)}, about(account, err)
}

func reserveAttempt(c call) (any, error) {
	var body struct {
		Method string `json:"method"`
	}
	if err := c.decode(&body); err != nil {
		return nil, err
	}
	if body.Method == "" {
		return nil, problem(client.CodeInvalidRequest, `"method" is missing`)
	}
	attempt, account, err := c.Engine.Reserve(c.Context(), c.PathValue("flow"), body.Method, c.origin)
	return struct {
		Attempt string `json:"attempt"`
	}{attempt}, about(account, err)
}

func reportAttempt(c call) (any, error) {
	var body struct {
		Result lockout.Result `json:"result"`
	}
	if err := c.decode(&body); err != nil {
		return nil, err
	}
	account, err := c.Engine.Report(c.Context(), c.PathValue("flow"), c.PathValue("attempt"), body.Result, c.origin)
	return accountAnswer{accountOf(account)}, about(account, err)
}

func completeFlow(c call) (any, error) {
	if err := c.decode(&struct{}{}); err != nil {
		return nil, err
	}
	account, err := c.Engine.Complete(c.Context(), c.PathValue("flow"), c.origin)
	return accountAnswer{accountOf(account)}, about(account, err)
}

func capabilities(c call) (any, error) {
	answer := c.Capabilities
	answer.Enforcing = !c.Engine.Policy().Trial
	return answer, nil
}

func userStatus(c call) (any, error) {
	account, err := c.Engine.Status(c.Context(), c.PathValue("user"))
	return accountOf(account), err
}

func withNote(action func(*lockout.Engine, context.Context, string, string, lockout.Origin) (lockout.Account, error)) func(call) (any, error) {
	return func(c call) (any, error) {
		var body struct {
			Note string `json:"note"`
		}
		if err := c.decode(&body); err != nil {
			return nil, err
		}
		account, err := action(c.Engine, c.Context(), c.PathValue("user"), body.Note, c.origin)
		return accountOf(account), about(account, err)
	}
}

func listLocked(c call) (any, error) {
	values, err := url.ParseQuery(c.URL.RawQuery)
	query := lockout.Query{WouldLock: values.Get("would_lock") == "true", After: values.Get("after")}
	if err != nil || query.WouldLock == (values.Get("locked") == "true") {
		return nil, problem(client.CodeInvalidRequest, "ask for either locked=true or would_lock=true; all users are never listed")
	}
	if limit := values.Get("limit"); limit != "" {
		if query.Limit, err = strconv.Atoi(limit); err != nil || query.Limit < 1 {
			return nil, problem(client.CodeInvalidRequest, "limit must be a positive number")
		}
	}
	page, err := c.Engine.Locked(c.Context(), query)
	answer := client.Page{Users: make([]client.Account, len(page.Accounts)), Next: client.Cursor(page.Next)}
	for i, account := range page.Accounts {
		answer.Users[i] = accountOf(account)
	}
	return answer, err
}
