package httpapi

import (
	"net/url"
	"strconv"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/view"
	"github.com/factorlock/factorlock/lockout"
)

func userStatus(c call) (any, error) {
	account, err := c.Engine.Status(c.Context(), c.PathValue("user"))
	if err != nil {
		return nil, err
	}
	state := c.Feed.Explain(c.Context(), &account)
	answer := c.helpDeskAccount(account)
	answer.Directory = state
	if c.PageFor != nil {
		answer.SelfService = c.PageFor(c.Context(), account)
	}
	return answer, nil
}

func userAccess(c call) (any, error) {
	values, err := url.ParseQuery(c.URL.RawQuery)
	for key, given := range values {
		// A mistyped key would get the answer for another place.
		if key != "source" && key != "device" || len(given) > 1 {
			err = lockout.ErrInvalid
		}
	}
	if err != nil {
		return nil, problem(client.CodeInvalidRequest, "the query takes one source and one device, and nothing else")
	}
	access, err := c.Engine.Access(c.Context(), c.PathValue("user"), values.Get("source"), values.Get("device"))
	return view.Access(access), c.about(lockout.Account{User: access.User}, err)
}

func listLocked(c call) (any, error) {
	values, err := url.ParseQuery(c.URL.RawQuery)
	query := lockout.Query{WouldLock: values.Get("would_lock") == "true", Waiting: values.Get("waiting") == "true", After: values.Get("after")}
	if err != nil || query.WouldLock == (query.Waiting || values.Get("locked") == "true") {
		return nil, problem(client.CodeInvalidRequest, "ask for either locked=true or would_lock=true; all users are never listed")
	}
	if limit := values.Get("limit"); limit != "" {
		if query.Limit, err = strconv.Atoi(limit); err != nil || query.Limit < 1 {
			return nil, problem(client.CodeInvalidRequest, "limit must be a positive number")
		}
	}
	page, err := c.Engine.Locked(c.Context(), query)
	answer := client.Page{Users: make([]client.Account, len(page.Accounts)), Next: client.Cursor(page.Next), Waiting: page.Waiting}
	if c.Engine.Policy().Smart != nil {
		answer.Scopes = &client.ScopeCounts{Everyone: page.Everyone, Strangers: page.Strangers, Source: page.Sources}
	}
	for i, account := range page.Accounts {
		// With these, a page of 5,000 could take a hundred megabytes.
		account.History, account.Familiar, account.Devices, account.SourceLocks, account.Budgets = nil, nil, nil, nil, nil
		answer.Users[i] = c.helpDeskAccount(account)
	}
	return answer, err
}

func unlockAll(c call) (any, error) {
	var body struct {
		client.BulkUnlock
		// Since is parsed here, so that the error can name it.
		Since *string `json:"since"`
	}
	if err := c.decode(&body); err != nil {
		return nil, err
	}
	bulk := lockout.BulkUnlock{Method: body.Method, ExceptExposed: body.ExceptExposed, DryRun: body.DryRun, Note: body.Note, After: string(body.After), Limit: body.Limit}
	if body.Since != nil {
		var err error
		if bulk.Since, err = time.Parse(time.RFC3339, *body.Since); err != nil {
			return nil, problem(client.CodeInvalidRequest, `"since" must be a time like 2026-01-02T15:04:05Z`)
		}
	}
	page, err := c.Engine.UnlockAll(c.Context(), bulk, c.person())
	answer := client.BulkPage{
		Unlocked: usersOf(page.Unlocked), Exposed: usersOf(page.Exposed), PasswordKnown: usersOf(page.PasswordKnown), PassedOver: usersOf(page.PassedOver),
		Failed: []client.BulkFailure{}, Remaining: page.Remaining, Next: client.Cursor(page.Next),
	}
	for _, failure := range page.Failed {
		answer.Failed = append(answer.Failed, client.BulkFailure{User: client.User(failure.User), Detail: failure.Err.Error()})
	}
	return answer, err
}

func usersOf(list []lockout.User) []client.User {
	users := make([]client.User, len(list))
	for i, user := range list {
		users[i] = client.User(user)
	}
	return users
}

func listBlocks(c call) (any, error) {
	blocks := []client.Block{}
	for _, block := range c.Engine.Blocks() {
		blocks = append(blocks, blockOf(block))
	}
	return struct {
		Blocks []client.Block `json:"blocks"`
	}{blocks}, nil
}

func liftBlock(c call) (any, error) {
	var body noteBody
	if err := c.decode(&body); err != nil {
		return nil, err
	}
	block, err := c.Engine.LiftBlockWithNote(c.PathValue("id"), body.Note, c.person())
	return blockOf(block), err
}

func blockOf(b lockout.Block) client.Block {
	return client.Block{
		ID: b.ID, Kind: string(b.Kind), Source: b.Source, Accounts: b.Accounts, Stopped: b.Stopped,
		Since: b.Since.UTC(), Last: b.Last.UTC(), Until: b.Until.UTC(),
	}
}
