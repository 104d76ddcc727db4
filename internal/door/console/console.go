// Package console is the help desk's web interface: who is locked and why, what is under attack, and buttons to clean up.
//
// Pages are rendered on the server and hold no script. Every decision about an account is the engine's;
// the console decides only who may ask.
package console

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"net/netip"
	"time"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/door/browser"
	"github.com/factorlock/factorlock/internal/door/factor"
	"github.com/factorlock/factorlock/internal/report/feed"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
)

const (
	rootPath   = "/console/"
	signInPath = rootPath + "sign-in"
	userPath   = rootPath + "user"
	blocksPath = rootPath + "blocks"
	sourcePath = rootPath + "source"
)

// People is what the console asks the directory itself, as a [directory.Client] answers it.
type People interface {
	IsMember(ctx context.Context, user lockout.User, groupDN string) (bool, error)
	SearchPeople(ctx context.Context, prefix string, limit int) ([]directory.Person, error)
	PersonOf(ctx context.Context, user lockout.User) (directory.Person, error)
}

// Options configures the console.
type Options struct {
	Engine *lockout.Engine
	People People
	// Feed explains the directory's own locks. It may be nil.
	Feed *feed.Feed
	// The members of AdminGroup may change things, and those of ReadGroup, if there is one, only look.
	AdminGroup, ReadGroup string
	// Require lists the methods that Factors checks at each sign-in, after the password.
	Require []lockout.Method
	Factors factor.Checker
	// RequireNote refuses a change that doesn't say why.
	RequireNote bool
	// Forwarders are the peers whose X-Forwarded-For is believed.
	Forwarders []netip.Prefix
	// Key protects the cookies, and lets daemons that share it share sessions. Nil means a random one.
	Key []byte
	// SessionTimeout is how long a sign-in lasts; 0 means an hour.
	SessionTimeout time.Duration
	// Health is called for every page, so it must do no I/O.
	Health func() Health
	// Journal is nil where none is kept. Totals then gives the overview its chart.
	Journal *journal.Journal
	Totals  *journal.Totals
	Logger  *slog.Logger
	// PageFor, if set, gives the self-service page's URL where that would help the account.
	PageFor func(context.Context, lockout.Account) string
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
	keys, receiptKeys browser.Keys
	ended             endedSessions
	submissions       submissions
}

// New returns the handler of "/console" and everything under "/console/".
func New(options Options) http.Handler {
	c := &console{Options: options, keys: browser.NewKeys(options.Key, "console"), receiptKeys: browser.NewKeys(options.Key, "console receipt")}
	c.submissions.byKey = map[string]*submission{}
	c.SessionTimeout = cmp.Or(c.SessionTimeout, time.Hour)
	c.Totals = cmp.Or(c.Totals, journal.NewTotals(journal.Options{}))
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
	mux.HandleFunc("GET /console/{$}", c.require(reader, c.showOverview))
	mux.HandleFunc("GET /console/user", c.require(reader, c.showUser))
	mux.HandleFunc("GET /console/search", c.require(reader, c.search))
	mux.HandleFunc("GET /console/blocks", c.require(reader, c.showBlocks))
	mux.HandleFunc("GET /console/block", c.require(reader, c.showBlock))
	mux.HandleFunc("GET /console/source", c.require(reader, c.showSource))
	mux.HandleFunc("GET /console/report", c.require(reader, c.showReport))
	mux.HandleFunc("GET /console/actions", c.require(reader, c.showActions))
	mux.HandleFunc("POST /console/unlock", c.require(admin, c.act(lockout.EventUnlock)))
	mux.HandleFunc("POST /console/lock", c.require(admin, c.act(lockout.EventLock)))
	mux.HandleFunc("POST /console/allow", c.require(admin, c.act(lockout.EventAllow)))
	mux.HandleFunc("POST /console/forget", c.require(admin, c.act(lockout.EventForget)))
	mux.HandleFunc("POST /console/lift", c.require(admin, c.liftBlock))
	mux.HandleFunc("GET /console/unlock-all", c.require(admin, c.askUnlockAll))
	mux.HandleFunc("POST /console/unlock-all", c.require(admin, c.unlockAll))
	mux.HandleFunc("GET /console/", func(w http.ResponseWriter, _ *http.Request) { c.showProblem(w, nil, noSuchPage) })
	return c.guard(mux)
}
