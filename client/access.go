package client

import (
	"context"
	"net/http"
	"net/url"
	"time"
)

// StopKind says what a [Stop] is.
type StopKind string

// The kinds of stop.
const (
	StopAdmin StopKind = "admin"
	// StopShut is an account that is disabled or has expired in the directory.
	StopShut            StopKind = "shut"
	StopPasswordExpired StopKind = "password_expired"
	// StopDirectory is the directory's own lock.
	StopDirectory       StopKind = "directory"
	StopFailures        StopKind = "failures"
	StopGuessesPerMonth StopKind = "guesses_per_month"
	StopBackoff         StopKind = "backoff"
	// StopDirectoryCount keeps passwords from a directory that is close to locking the account.
	StopDirectoryCount StopKind = "directory_count"
	// StopBlocked is a [Block] on the source.
	StopBlocked StopKind = "blocked"
)

// WayIn is the action that ends a [Stop] for the owner, and gives an attacker the least.
type WayIn string

// The ways in.
const (
	// WayAllow is to allow the stop's source, or where it has none, the one at which the user is.
	WayAllow       WayIn = "allow"
	WayUnlock      WayIn = "unlock"
	WayNewPassword WayIn = "new_password"
	// WayDirectory is to ask whoever manages accounts in the directory.
	WayDirectory WayIn = "directory"
	// WayLift is to lift the block, where the daemon's config leaves no other way.
	WayLift WayIn = "lift"
)

// Stop is one thing that would refuse a right password now.
type Stop struct {
	Kind  StopKind `json:"kind"`
	Scope Scope    `json:"scope"`
	// Source and Shared are as for a [Lock].
	Source string `json:"source,omitempty"`
	Shared bool   `json:"shared,omitempty"`
	// Forgotten marks the lock of a source or device that the help desk has said is not the user's.
	Forgotten bool `json:"forgotten,omitempty"`
	// Method is the one whose failures caused it.
	Method string     `json:"method,omitempty"`
	Since  *time.Time `json:"since,omitempty"`
	// Until is nil if the stop doesn't end by itself.
	Until *time.Time `json:"until"`
	// By and Note belong to an administrator's lock.
	By    string `json:"by,omitempty"`
	Note  string `json:"note,omitempty"`
	WayIn WayIn  `json:"way_in"`
	// Trial marks a stop that a trial run does not enforce.
	Trial bool `json:"trial,omitempty"`
}

// Access says whether a user's right password would be taken from one place.
type Access struct {
	Allowed bool   `json:"allowed"`
	Stops   []Stop `json:"stops"`
	// Shared says that the source stands for many people, and so can't be allowed.
	Shared bool `json:"shared,omitempty"`
}

// Access asks whether the user can sign in from a source. The device is one of [Account.Devices], or empty. Asking changes
// nothing and tries no password, so a password that is blocked doesn't show. It needs a token with the role read or admin.
func (c *Client) Access(ctx context.Context, user, source, device string) (Access, error) {
	values := url.Values{"source": {source}}
	if device != "" {
		values.Set("device", device)
	}
	return call[Access](ctx, c, http.MethodGet, "/v1/users/"+segment(user)+"/access?"+values.Encode(), nil)
}
