package lockout

import (
	"context"
)

// Scope says which entries a name may resolve to.
type Scope int

// The scopes.
const (
	// ScopeUsers holds the users that may sign in through a flow.
	ScopeUsers Scope = iota
	// ScopeBind holds whatever an LDAP bind can name.
	ScopeBind
	// ScopeAll holds both.
	ScopeAll
)

// Directory knows the users. Each call gives up by itself after a bounded time.
type Directory interface {
	// Find resolves a name to exactly one entry, or returns [ErrUnknownUser].
	Find(ctx context.Context, name string, scope Scope) (Entry, error)
	// Refresh reads the entry with the user's ID, wherever it has moved, or returns [ErrUnknownUser].
	Refresh(ctx context.Context, user User) (Entry, error)
	// CheckPassword tries the password at most once. A wrong password is a verdict and an outage is an
	// error. It returns [ErrLocked] if the directory's own lockout refused the try.
	CheckPassword(ctx context.Context, user User, password string) (Verdict, error)
	// Unlock clears the directory's own lock and count. It does nothing where there is no such lockout.
	// It returns an [ErrLocked] if the server in use is unlocked, and another may not be.
	Unlock(ctx context.Context, entry Entry) error
	// ScanLocked visits the users that the directory's own lockout has locked.
	ScanLocked(ctx context.Context, visit func(User) error) error
}

// Voucher is a [Directory] that can show without a bind that a password which was right still is; see [Guess.RememberFor].
type Voucher interface {
	// Vouch reads the entry, and returns a text that changes whenever the password does. It is empty if the directory
	// would now refuse the right password, if its lockout has counted a failure, or if the entry doesn't show all that.
	Vouch(ctx context.Context, user User) (string, error)
}

// CountClearer is a [Directory] that can do what [Smart.ClearDirectoryCount] asks.
type CountClearer interface {
	// ClearCount sets the count of the directory's own lockout to 0. It never lifts a lock, not even one that comes in between.
	ClearCount(ctx context.Context, user User) error
}
