package console

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/factorlock/factorlock/internal/door/browser"
	"github.com/factorlock/factorlock/internal/door/factor"
	"github.com/factorlock/factorlock/lockout"
)

const (
	signInRefused     = "Sign-in failed. Either the name or password is wrong, or the account is locked or not in the help desk’s group."
	signInUnavailable = "The directory or the store doesn’t answer, so nobody can sign in. Try again in a moment."
	signInStale       = "This form was out of date. Try again, with cookies allowed."
	codesRefused      = "Sign-in failed. Either the name, password or code is wrong, or the account is locked or not in the help desk’s group."
	codesUnavailable  = "The server that checks codes doesn’t answer, so nobody can sign in. The factorlock commands still work."
	changeDropped     = "Your session had ended, so your change was not made. Sign in, and make it again."
	sessionEnded      = "Your session has ended. Sign in again."
)

type signInPage struct {
	FormToken string
	Username  string
	// Wanted names the user whose page to open afterwards. It is no URL, so it can't lead elsewhere.
	Wanted        string
	Notice, Error string
	Require       []lockout.Method
}

// redirectToSignIn remembers whose page was asked for.
func redirectToSignIn(w http.ResponseWriter, r *http.Request) {
	query := url.Values{}
	if name := r.URL.Query().Get("name"); name != "" {
		query.Set("name", name)
	}
	if r.Method == http.MethodPost {
		query.Set("dropped", "1")
	}
	if browser.Cookie(r, sessionCookie) != "" {
		browser.SetCookie(w, r, rootPath, sessionCookie, "")
		query.Set("ended", "1")
	}
	target := url.URL{Path: signInPath, RawQuery: query.Encode()}
	http.Redirect(w, r, target.String(), http.StatusSeeOther)
}

func redirectToWanted(w http.ResponseWriter, r *http.Request, name string) {
	target := rootPath
	if name != "" {
		target = userURL(name)
	}
	http.Redirect(w, r, target, http.StatusSeeOther)
}

func (c *console) showSignIn(w http.ResponseWriter, r *http.Request) {
	page := signInPage{Wanted: r.URL.Query().Get("name")}
	if _, signedIn := c.session(r); signedIn {
		redirectToWanted(w, r, page.Wanted)
		return
	}
	if r.URL.Query().Has("dropped") {
		page.Error = changeDropped
	} else if r.URL.Query().Has("ended") {
		page.Notice = sessionEnded
	}
	c.renderSignIn(w, r, http.StatusOK, page)
}

func (c *console) renderSignIn(w http.ResponseWriter, r *http.Request, status int, page signInPage) {
	visitor := browser.Cookie(r, visitorCookie)
	if visitor == "" {
		visitor = rand.Text()
		browser.SetCookie(w, r, rootPath, visitorCookie, visitor)
	}
	page.FormToken, page.Require = c.keys.FormToken(visitorCookie, visitor), c.Require
	c.render(w, status, signInTemplate, frame{Title: "Sign in", Page: page})
}

func (c *console) signIn(w http.ResponseWriter, r *http.Request) {
	page := signInPage{Username: strings.TrimSpace(r.PostForm.Get("username")), Wanted: r.PostForm.Get("name")}
	visitor := browser.Cookie(r, visitorCookie)
	if visitor == "" || !browser.HasToken(r, c.keys.FormToken(visitorCookie, visitor)) {
		page.Error = signInStale
		c.renderSignIn(w, r, http.StatusForbidden, page)
		return
	}

	source, ok := c.source(w, r)
	if !ok {
		return
	}

	started := time.Now()
	user, allowed, err := c.authenticate(r, source, page.Username)
	if allowed && err == nil {
		if err = c.startSession(w, r, user); err == nil {
			c.Logger.Info("console sign-in", "user", user.Name, "source", source)
			redirectToWanted(w, r, page.Wanted)
			return
		}
	}
	status := http.StatusForbidden
	if page.Error = signInRefused; len(c.Require) > 0 {
		page.Error = codesRefused
	}
	if err != nil {
		c.logFault(r, "console sign-in is unavailable", err)
		status, page.Error = http.StatusServiceUnavailable, signInUnavailable
	}
	if errors.Is(err, factor.ErrDown) || errors.Is(err, factor.ErrUnanswered) {
		page.Error = codesUnavailable
	}
	browser.HoldRefusal(started)
	c.renderSignIn(w, r, status, page)
}

// authenticate returns an error only for an outage. The audit log has the cause of a refusal.
func (c *console) authenticate(r *http.Request, source, name string) (user lockout.User, allowed bool, err error) {
	origin := lockout.Origin{By: "console", Source: source}
	if len(c.Require) > 0 {
		return c.authenticateWithCodes(r, origin, name)
	}
	verdict, account, err := c.Engine.Try(r.Context(), lockout.Guess{Name: name, Scope: lockout.ScopeUsers, Origin: origin, Password: r.PostForm.Get("password")})
	if err != nil || verdict.Result != lockout.Success {
		return user, false, outage(err)
	}
	return c.admit(r.Context(), account, source)
}

func (c *console) admit(ctx context.Context, account lockout.Account, source string) (user lockout.User, allowed bool, err error) {
	has, err := c.roleOf(ctx, account.User)
	if has == outsider && err == nil {
		c.Logger.Warn("console sign-in refused: in neither console.admin_group nor console.read_group", "user", account.Name, "source", source)
	}
	return account.User, has != outsider, err
}

// outage drops the errors that concern one account, since they would show that it exists.
func outage(err error) error {
	if lockout.IsRefusal(err) || isUnreadable(err) {
		return nil
	}
	return err
}

// signOut asks neither the store nor the directory, so it works during an outage.
func (c *console) signOut(w http.ResponseWriter, r *http.Request) {
	if s, signedIn := c.session(r); signedIn {
		if !browser.HasToken(r, c.keys.FormToken(sessionCookie, s.ID)) {
			c.showProblem(w, nil, staleForm)
			return
		}
		c.endSession(s)
	}
	browser.SetCookie(w, r, rootPath, sessionCookie, "")
	http.Redirect(w, r, signInPath, http.StatusSeeOther)
}
