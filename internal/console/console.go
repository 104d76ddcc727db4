// Package console is the help desk's web interface: who is locked and why, and a button to unlock them.
package console

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/lockout"
)

// Options configures the console.
type Options struct {
	Engine *lockout.Engine
	// IsMember reports whether a user is in the group that may use the console.
	IsMember func(context.Context, lockout.User) (bool, error)
	// Key protects the cookies, and lets daemons that share it share sessions. Nil means a random one.
	Key []byte
	// SessionTimeout is how long a sign-in lasts; 0 means an hour.
	SessionTimeout time.Duration
	Health         func() Health
	Activity       *Activity
	Logger         *slog.Logger
}

// Health is what the overview says about the store and the directory.
type Health struct {
	Vendor, Mode, Reason string
	StoreErr             error
	Servers              []directory.ServerStatus
}

// New returns the handler of "/console" and everything under "/console/".
func New(Options) http.Handler { return http.NotFoundHandler() }
