// Package selfservice is the page on which users unlock themselves: a name, a mailed code, and any further factor.
//
// It faces the internet. Until a right code, it tells a visitor nothing, counts nothing and stores nothing. Each form leads
// to a page that only shows a sealed cookie, so Back and a reload repeat nothing. What is lifted is the engine's decision.
package selfservice

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/door/browser"
	"github.com/factorlock/factorlock/internal/door/factor"
	"github.com/factorlock/factorlock/internal/leaf/mailer"
	"github.com/factorlock/factorlock/internal/report/feed"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

// caller is the page's name in the audit log and the history.
const caller = "self-service"

// Each step is a path, and names its template.
const (
	stepName   = "/"
	stepCode   = "/code"
	stepFactor = "/factor"
	stepDone   = "/done"
)

// Bounds on the work that a flood can give the directory, so that no sign-in waits for it.
const (
	maxWaitingNames = 256
	nameWorkers     = 2
	maxChecks       = 8
	// patience is how long a request waits for its share of those.
	patience = 10 * time.Second
)

// Options configures the page.
type Options struct {
	Config  config.SelfService
	Engine  *lockout.Engine
	Checker factor.Checker
	Mailer  *mailer.Mailer
	// Feed knows which device the domain controllers blame. It may be nil.
	Feed      *feed.Feed
	Addresses func(context.Context, lockout.User) ([]string, error)
	// Protected is true with any error.
	Protected func(context.Context, lockout.User) (bool, error)
	// Observe gets an event for each code that was mailed, and Count the outcome of each form.
	Observe func(lockout.Event)
	Count   func(outcome string)
	Now     func() time.Time
	Logger  *slog.Logger
	// MailAtOnce is for a simulation, which can't wait. It lets the time of an answer give a name away.
	MailAtOnce bool
}

// Page is the handler of a whole listener. It needs [Page.Run].
type Page struct {
	Options
	http.Handler
	names *queue[request]
	// A stranger can fill the places for codes, but not those for the steps after one.
	codeChecks, factorChecks *queue[struct{}]
	clicks                   clicks
}

// New starts nothing.
func New(options Options) *Page {
	p := &Page{
		Options: options, names: newQueue[request](maxWaitingNames),
		codeChecks: newQueue[struct{}](maxChecks), factorChecks: newQueue[struct{}](maxChecks),
	}
	mux := http.NewServeMux()
	for _, name := range []string{"page.css", "icon.svg"} {
		mux.HandleFunc("GET /"+name, func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, files, "assets/"+name) })
	}
	mux.HandleFunc("GET /", p.visit(p.show))
	mux.HandleFunc("POST /{$}", p.visit(p.form(stepName, p.takeName)))
	mux.HandleFunc("POST "+stepCode, p.visit(p.form(stepCode, p.takeCode)))
	mux.HandleFunc("POST "+stepFactor, p.visit(p.form(stepFactor, p.takeFactor)))
	p.Handler = browser.Guard(mux, func(w http.ResponseWriter, status int) { refuse(w, status, p.Config.Help) })
	return p
}

// Starting stands in for the page until the directory and the store answer.
func Starting(help string) http.Handler {
	unavailable := func(w http.ResponseWriter, _ *http.Request) { refuse(w, http.StatusServiceUnavailable, help) }
	return browser.Guard(http.HandlerFunc(unavailable), func(w http.ResponseWriter, status int) { refuse(w, status, help) })
}

// policy is not on after a reload that took the page out of the config.
func (p *Page) policy() (_ lockout.Policy, on bool) {
	policy := p.Engine.Policy()
	return policy, policy.SelfService != nil && policy.SelfService.Page && p.Engine.KeepsRecords()
}

func ownerUnder(policy lockout.Policy) words.Owner {
	return words.Owner{Password: policy.PasswordMethod}
}
