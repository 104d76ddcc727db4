package httpapi

import (
	"net/url"
	"slices"
	"strconv"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/door/forwarded"
	"github.com/factorlock/factorlock/internal/leaf/address"
	"github.com/factorlock/factorlock/internal/report/findings"
	"github.com/factorlock/factorlock/lockout"
)

// person is the origin of a help desk's call, which unlike a sign-in's comes from where its person is.
func (c call) person() lockout.Origin {
	origin := c.origin
	if origin.Source, _ = forwarded.Source(c.Request, c.Forwarders); origin.Source == "" {
		origin.Source = address.Parse(c.RemoteAddr).String()
	}
	origin.Login = c.Header.Get(client.LoginHeader)
	if login, err := url.PathUnescape(origin.Login); err == nil {
		origin.Login = login
	}
	return origin
}

type noteBody struct {
	Note string `json:"note"`
}

func act(kind lockout.Action) func(call) (any, error) {
	return func(c call) (any, error) {
		var body struct {
			noteBody
			Revision string `json:"revision"`
		}
		if err := c.decode(&body); err != nil {
			return nil, err
		}
		action := kind
		action.Source, action.Note, action.Revision, action.Origin = c.PathValue("source"), body.Note, body.Revision, c.person()
		account, err := c.Engine.Act(c.Context(), c.PathValue("user"), action)
		return c.helpDeskAccount(account), c.about(account, err)
	}
}

func listActions(c call) (any, error) {
	values, err := url.ParseQuery(c.URL.RawQuery)
	for key, given := range values {
		// A filter that was mistyped, or a script's unset variable, must not pass for an answer.
		if !slices.Contains([]string{"user", "by", "since", "after", "limit"}, key) || len(given) > 1 || given[0] == "" {
			err = lockout.ErrInvalid
		}
	}
	if err != nil {
		return nil, problem(client.CodeInvalidRequest, "the query takes user, by, since, after and limit, each once and not empty")
	}
	query := client.ActionQuery{User: values.Get("user"), By: values.Get("by"), After: client.Cursor(values.Get("after"))}
	if values.Has("limit") {
		if query.Limit, err = strconv.Atoi(values.Get("limit")); err != nil || query.Limit < 1 {
			return nil, problem(client.CodeInvalidRequest, "limit must be a positive number")
		}
	}
	return askJournal(c, func(q findings.Question) (any, error) {
		query.Since = q.Since
		return findings.Actions(c.Context(), c.Journal, c.Engine, query)
	})
}
