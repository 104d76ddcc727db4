package client

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"
)

// Status returns a user's account. Like Locked and Blocks, it needs a token with the role read or admin;
// the help desk's other calls need admin.
func (c *Client) Status(ctx context.Context, user string) (Account, error) {
	return call[Account](ctx, c, http.MethodGet, "/v1/users/"+segment(user), nil)
}

type changeRequest struct {
	Note     string `json:"note,omitempty"`
	Revision string `json:"revision,omitempty"`
}

func (c *Client) change(note string) changeRequest {
	return changeRequest{cmp.Or(note, c.intent.Note), c.intent.Revision}
}

// Lock locks an account until an administrator unlocks it.
func (c *Client) Lock(ctx context.Context, user, note string) (Account, error) {
	return call[Account](ctx, c, http.MethodPost, "/v1/users/"+segment(user)+"/lock", c.change(note))
}

// Unlock lifts every lock and sets every counter to 0.
func (c *Client) Unlock(ctx context.Context, user, note string) (Account, error) {
	return call[Account](ctx, c, http.MethodPost, "/v1/users/"+segment(user)+"/unlock", c.change(note))
}

// Query selects a page of locked accounts.
type Query struct {
	// WouldLock asks for the accounts that a trial run would have locked instead.
	WouldLock bool
	// Waiting adds the accounts that are not locked, but on which failures have caused a wait on the directory's count.
	Waiting bool
	After   Cursor
	// Limit is 1 to 5,000; 0 means 100.
	Limit int
}

// Locked returns one page of the locked accounts, ordered by name.
func (c *Client) Locked(ctx context.Context, query Query) (Page, error) {
	values := url.Values{"locked": {"true"}}
	if query.WouldLock {
		values = url.Values{"would_lock": {"true"}}
	}
	if query.Waiting {
		values.Set("waiting", "true")
	}
	if query.After != "" {
		values.Set("after", string(query.After))
	}
	if query.Limit != 0 {
		values.Set("limit", strconv.Itoa(query.Limit))
	}
	return call[Page](ctx, c, http.MethodGet, "/v1/users?"+values.Encode(), nil)
}

// Allow makes a source familiar to a user, and clears what failed there. Other locks stay, so an attacker gains
// nothing by it. It also takes one of the user's devices. A shared source is refused with [CodeInvalidRequest].
func (c *Client) Allow(ctx context.Context, user, source string) (Account, error) {
	return call[Account](ctx, c, http.MethodPut, familiarPath(user, source), c.change(""))
}

func familiarPath(user, source string) string {
	return "/v1/users/" + segment(user) + "/familiar/" + segment(source)
}

// Forget makes one of a user's familiar sources or devices a stranger again, as after a stolen laptop, along with
// the devices that were learned there. For a day, no sign-in makes it familiar again. A lock that it had stays.
func (c *Client) Forget(ctx context.Context, user, source string) (Account, error) {
	return call[Account](ctx, c, http.MethodDelete, familiarPath(user, source), c.change(""))
}

// BulkUnlock selects locks that failures caused, of any scope, in a trial run too.
type BulkUnlock struct {
	// Method, if set, is the ID of the method that locked.
	Method string `json:"method,omitempty"`
	// Since, if set, leaves out the locks that began earlier.
	Since time.Time `json:"since,omitzero"`
	// ExceptExposed passes over the accounts whose password someone else seems to know.
	ExceptExposed bool   `json:"except_exposed,omitempty"`
	DryRun        bool   `json:"dry_run,omitempty"`
	Note          string `json:"note,omitempty"`
	// After and Limit page as in a [Query].
	After Cursor `json:"after,omitempty"`
	Limit int    `json:"limit,omitempty"`
}

// BulkPage is the outcome for one page of accounts.
type BulkPage struct {
	// Unlocked holds the users who were unlocked, or in a dry run would be.
	Unlocked []User `json:"unlocked"`
	// Exposed holds those of them who need a new password, and PasswordKnown those of these with [CausePasswordKnown].
	Exposed       []User `json:"exposed,omitempty"`
	PasswordKnown []User `json:"password_known,omitempty"`
	// PassedOver holds the exposed users who stay locked, as ExceptExposed asked.
	PassedOver []User        `json:"passed_over,omitempty"`
	Failed     []BulkFailure `json:"failed"`
	// Remaining counts the accounts on later pages.
	Remaining int    `json:"remaining"`
	Next      Cursor `json:"next"`
}

// User identifies a directory entry.
type User struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	DN   string `json:"dn"`
}

// BulkFailure is an account that is still locked, and why.
type BulkFailure struct {
	User
	Detail string `json:"detail"`
}

// UnlockAll unlocks one page of the selected accounts; call it again with Next as After until that is empty.
// It passes over the accounts that an administrator has locked. It is safe to start again after an interruption.
func (c *Client) UnlockAll(ctx context.Context, bulk BulkUnlock) (BulkPage, error) {
	return call[BulkPage](ctx, c, http.MethodPost, "/v1/unlock-all", bulk)
}

// Blocks returns this daemon's blocks, the last tried first.
func (c *Client) Blocks(ctx context.Context) ([]Block, error) {
	answer, err := call[struct {
		Blocks []Block `json:"blocks"`
	}](ctx, c, http.MethodGet, "/v1/blocks", nil)
	return answer.Blocks, err
}

// LiftBlock ends a block on this daemon and those that share its journal, and returns it.
func (c *Client) LiftBlock(ctx context.Context, id string) (Block, error) {
	return call[Block](ctx, c, http.MethodDelete, "/v1/blocks/"+segment(id), changeRequest{Note: c.intent.Note})
}
