package console

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/internal/report/findings"
	"github.com/factorlock/factorlock/internal/report/view"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

// The values of the "done" parameter, with which a user's page confirms a change.
const (
	doneUnlock = "unlock"
	doneLock   = "lock"
	doneAllow  = "allow"
	doneForget = "forget"
)

type userPage struct {
	lockout.Account
	Verdict verdict
	Smart   *lockout.Smart
	// Controllers is what the domain controllers know.
	Controllers []shown
	// Unreadable is why the record can't be understood; nothing else is then known of the account.
	Unreadable     error
	Own, mayChange bool
	// Done confirms a change, and Failed says why one was not made. What was typed is then kept for another try.
	Done              string
	Failed            error
	Note, TypedSource string
}

// Damaged reports whether an unlock would replace the record.
func (p userPage) Damaged() bool { return errors.Is(p.Unreadable, lockout.ErrDamagedRecord) }

// Shut reports whether the directory refuses the account, whatever the help desk does.
func (p userPage) Shut() bool { return p.stoppedBy(lockout.StopShut) }

// Unlocks reports whether an unlock is the way in, or would at least end a stop.
func (p userPage) Unlocks() bool {
	return p.Damaged() || slices.ContainsFunc(p.Stops, func(s lockout.Stop) bool {
		return !s.Trial && s.Kind != lockout.StopBlocked && s.Kind != lockout.StopPasswordExpired
	})
}

// HasFailures reports whether an unlock would clear any count.
func (p userPage) HasFailures() bool {
	return p.Native.Failures != nil && *p.Native.Failures > 0 ||
		slices.ContainsFunc(p.Budgets, func(b lockout.Budget) bool { return b.Remaining < b.Limit || b.Guesses > 0 })
}

// Lockable reports whether there is a record to keep a lock in, with no administrator's lock in it yet.
func (p userPage) Lockable() bool {
	return p.Counters != nil && !p.stoppedBy(lockout.StopAdmin) && !p.Shut()
}

// confirmsDone believes "done" only while the account agrees, as anyone can write it into a link.
func (p userPage) confirmsDone(source string) bool {
	switch p.Done {
	case doneUnlock:
		return p.Unreadable == nil && p.Lock == nil
	case doneLock:
		return p.stoppedBy(lockout.StopAdmin)
	case doneForget:
		return p.Strangers != nil && source != "" && !slices.ContainsFunc(p.Known(), func(f lockout.FamiliarSource) bool { return f.Source == source })
	case doneAllow:
		return source != "" && source == words.LastAllowed(view.History(p.History))
	}
	return false
}

func userURL(name string) string { return userPath + "?name=" + url.QueryEscape(name) }

func (c *console) showUser(w http.ResponseWriter, r *http.Request, m *member) {
	c.renderUser(w, r, m, http.StatusOK, userPage{Done: r.URL.Query().Get("done")})
}

// renderUser fills in the page with the account that the request names.
func (c *console) renderUser(w http.ResponseWriter, r *http.Request, m *member, status int, page userPage) {
	name := queryName(r, "name")
	if name == "" {
		http.Redirect(w, r, rootPath, http.StatusSeeOther)
		return
	}
	account, err := c.Engine.Status(r.Context(), name)
	if err != nil && !isUnreadable(err) {
		c.showProblem(w, m, lookUpProblem(c.statusOf(r, err), name, errors.Join(page.Failed, err)))
		return
	}
	page.Controllers = show(r, findings.UserSections(c.Feed.Explain(r.Context(), &account))...)
	page.Account, page.Unreadable, page.Own = account, err, account.ID == m.ID
	page.Smart, page.mayChange = c.Engine.Policy().Smart, m.MayChange()
	if page.Unreadable == nil {
		if page.Verdict, err = c.judge(r, account); err != nil {
			page.Failed, status = err, c.statusOf(r, err)
		}
	}
	if !page.confirmsDone(r.URL.Query().Get("source")) {
		page.Done = ""
	}
	c.render(w, status, userTemplate, frame{Title: account.Name, Member: m, Page: page})
}

func queryName(r *http.Request, key string) string {
	name := r.URL.Query().Get(key)
	// A DN can end in an escaped space.
	if strings.HasSuffix(name, `\ `) {
		return name
	}
	return strings.TrimSpace(name)
}

type engineChange func(ctx context.Context, name, note string, origin lockout.Origin) (lockout.Account, error)

func (c *console) change(apply engineChange, done string) memberHandler {
	return func(w http.ResponseWriter, r *http.Request, m *member) {
		name, note := queryName(r, "name"), strings.TrimSpace(r.PostForm.Get("note"))
		if _, err := apply(r.Context(), name, note, m.origin()); err != nil {
			c.renderUser(w, r, m, c.statusOf(r, err), userPage{Failed: err, Note: note})
			return
		}
		http.Redirect(w, r, userURL(name)+"&done="+done, http.StatusSeeOther)
	}
}
