package client

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"
)

// Intent goes with each of the help desk's changes.
type Intent struct {
	// Note says why, where the call has no note of its own.
	Note string
	// Revision, if set, is the [Account.Revision] that was seen. A change of one account then gets [CodeChanged]
	// if an administrator's lock or an exposure has come since.
	Revision string
	// Login is the person behind the token. The daemon lists it as a claim.
	Login string
}

// LoginHeader carries [Intent.Login], percent-encoded.
const LoginHeader = "Factorlock-Login"

// With returns a client whose calls carry the intent.
func (c *Client) With(intent Intent) *Client {
	with := *c
	with.intent = intent
	return &with
}

// ForgetAll is [Client.Forget] for every source and device of the user, as after a lost phone.
func (c *Client) ForgetAll(ctx context.Context, user string) (Account, error) {
	return call[Account](ctx, c, http.MethodPost, "/v1/users/"+segment(user)+"/forget-all", c.change(""))
}

// Erasure says who was erased, and what is left of them.
type Erasure struct {
	Erased []User `json:"erased"`
	// Stays names, for people, each place that may still hold their data.
	Stays []string `json:"stays"`
}

// Erase removes what is kept about someone whose entry is gone. It takes the account name, DN or ID that she had.
func (c *Client) Erase(ctx context.Context, user string) (Erasure, error) {
	return call[Erasure](ctx, c, http.MethodDelete, "/v1/users/"+segment(user), changeRequest{Note: c.intent.Note})
}

// Action is something that a person did.
type Action struct {
	Time time.Time `json:"time"`
	// Kind is "lock", "unlock", "self_unlock", "allow", "forget", "lift" or "erase".
	Kind string `json:"kind"`
	// User is empty for a lift and an erase.
	User User `json:"user,omitzero"`
	// Target is the source that was allowed, forgotten or blocked. It is empty for the block on a password.
	Target string `json:"target,omitempty"`
	// By is a token's name, or "console:" and a member's. Login is the caller's own claim; see [Intent].
	By    string `json:"by"`
	Login string `json:"login,omitempty"`
	// Source is where the person was.
	Source string `json:"source,omitempty"`
	Note   string `json:"note,omitempty"`
}

// ActionQuery selects a page of actions. Its zero value selects the newest hundred.
type ActionQuery struct {
	// By is a token's name, a member's or a login name.
	User, By string
	Since    time.Time
	After    Cursor
	// Limit is 1 to 1,000; 0 means 100.
	Limit int
}

// Actions is one page, the newest first.
type Actions struct {
	// Since is no earlier than the journal keeps actions.
	Since   time.Time `json:"since"`
	Actions []Action  `json:"actions"`
	// Gaps are the times of all pages for which actions may be missing. A further cause is "old_daemon": one that lists none.
	Gaps []Gap  `json:"gaps"`
	Next Cursor `json:"next"`
}

// Actions lists what people did through every daemon of the journal. It needs a token with the role read or admin.
func (c *Client) Actions(ctx context.Context, query ActionQuery) (Actions, error) {
	values := url.Values{}
	set := func(key, value string, given bool) {
		if given {
			values.Set(key, value)
		}
	}
	set("user", query.User, query.User != "")
	set("by", query.By, query.By != "")
	set("since", query.Since.UTC().Format(time.RFC3339), !query.Since.IsZero())
	set("after", string(query.After), query.After != "")
	set("limit", strconv.Itoa(query.Limit), query.Limit != 0)
	return call[Actions](ctx, c, http.MethodGet, "/v1/actions?"+values.Encode(), nil)
}
