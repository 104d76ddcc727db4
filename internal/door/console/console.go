// Package console is the help desk's web interface: who is locked and why, and a button to unlock them.
//
// Pages are rendered on the server and hold no script. Every decision about an account is the engine's;
// the console decides only who may ask.
package console

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"time"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/lockout"
)

const (
	rootPath   = "/console/"
	signInPath = rootPath + "sign-in"
	userPath   = rootPath + "user"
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
	// Health is called for every page, so it must do no I/O.
	Health   func() Health
	Activity *Activity
	Logger   *slog.Logger
}

// Health is what the overview says about the store and the directory.
type Health struct {
	Vendor, Mode, Reason string
	StoreErr             error
	Servers              []directory.ServerStatus
}

// Unsupported reports whether the daemon runs without counters.
func (h Health) Unsupported() bool { return h.Mode == "unsupported" }

type console struct {
	Options
	keys  keys
	ended endedSessions
}

// New returns the handler of "/console" and everything under "/console/".
func New(options Options) http.Handler {
	c := &console{Options: options, keys: newKeys(options.Key)}
	c.SessionTimeout = cmp.Or(c.SessionTimeout, time.Hour)
	c.Activity = cmp.Or(c.Activity, NewActivity())
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	if c.Health == nil {
		c.Health = func() Health { return Health{} }
	}

	mux := http.NewServeMux()
	mux.HandleFunc("GET /console/console.css", serveAsset("console.css"))
	mux.HandleFunc("GET /console/icon.svg", serveAsset("icon.svg"))
	mux.HandleFunc("GET /console/sign-in", c.showSignIn)
	mux.HandleFunc("POST /console/sign-in", c.signIn)
	mux.HandleFunc("POST /console/sign-out", c.signOut)
	mux.HandleFunc("GET /console/{$}", c.forMembers(c.showOverview))
	mux.HandleFunc("GET /console/user", c.forMembers(c.showUser))
	mux.HandleFunc("POST /console/unlock", c.forMembers(c.change(c.Engine.Unlock, doneUnlock)))
	mux.HandleFunc("POST /console/lock", c.forMembers(c.change(c.Engine.Lock, doneLock)))
	mux.HandleFunc("GET /console/", func(w http.ResponseWriter, _ *http.Request) { c.showProblem(w, nil, noSuchPage) })
	return c.guard(mux)
}
