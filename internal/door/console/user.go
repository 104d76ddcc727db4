package console

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/lockout"
)

// The values of the "done" parameter, with which a user's page confirms a change.
const (
	doneUnlock = "unlock"
	doneLock   = "lock"
)

// maxGaugeCells is the largest budget that is drawn with a cell for each guess.
const maxGaugeCells = 20

type userPage struct {
	lockout.Account
	Methods []methodRow
	// Unreadable is why the record can't be understood; nothing else is then known of the account.
	Unreadable error
	Own        bool
	// Done confirms a change, and Failed says why one was not made. Note is then kept for another try.
	Done   string
	Failed error
	Note   string
}

type methodRow struct {
	Method                      lockout.Method
	Failures, Budget, Remaining int
}

// Gauge returns the cells of the row's gauge; true is a spent one.
func (m methodRow) Gauge() []bool {
	cells := make([]bool, min(m.Budget, maxGaugeCells))
	for i := range cells {
		cells[i] = i*m.Budget < m.Failures*len(cells)
	}
	return cells
}

// Damaged reports whether an unlock would replace the record.
func (p userPage) Damaged() bool { return errors.Is(p.Unreadable, lockout.ErrDamagedRecord) }

// Barred reports whether the user can't sign in.
func (p userPage) Barred() bool { return p.Lock != nil || p.Damaged() }

// HasFailures reports whether an unlock would clear any count.
func (p userPage) HasFailures() bool {
	return p.Native.Failures != nil && *p.Native.Failures > 0 ||
		slices.ContainsFunc(p.Methods, func(m methodRow) bool { return m.Failures > 0 || m.Remaining < m.Budget })
}

// Lockable reports whether there is a record to keep a lock in, with no administrator's lock in it yet.
func (p userPage) Lockable() bool { return p.Counters != nil && !p.lockedByAdmin() }

func (p userPage) lockedByAdmin() bool {
	return p.Lock != nil && p.Lock.Reason == lockout.LockedByAdmin
}

func userURL(name string) string { return userPath + "?name=" + url.QueryEscape(name) }

func (c *console) showUser(w http.ResponseWriter, r *http.Request, m *member) {
	c.renderUser(w, r, m, http.StatusOK, userPage{Done: r.URL.Query().Get("done")})
}

// renderUser fills in the page with the account that the request names.
func (c *console) renderUser(w http.ResponseWriter, r *http.Request, m *member, status int, page userPage) {
	name := nameOf(r)
	if name == "" {
		http.Redirect(w, r, rootPath, http.StatusSeeOther)
		return
	}
	account, err := c.Engine.Status(r.Context(), name)
	if err != nil && !isUnreadable(err) {
		c.showProblem(w, m, lookUpProblem(c.statusOf(r, err), name, errors.Join(page.Failed, err)))
		return
	}
	page.Account, page.Unreadable, page.Own = account, err, account.ID == m.ID
	policy := c.Engine.Policy()
	for _, method := range methodsOf(policy) {
		if failures, counted := account.Counters[method]; counted {
			page.Methods = append(page.Methods, methodRow{method, failures, policy.Methods[method].Budget(), account.Remaining[method]})
		}
	}
	// Anyone can write "done" into a link, so it is believed only while the account agrees.
	if confirmed := page.Done == doneUnlock && err == nil && page.Lock == nil || page.Done == doneLock && page.lockedByAdmin(); !confirmed {
		page.Done = ""
	}
	c.render(w, status, userTemplate, frame{Title: account.Name, Member: m, Page: page})
}

func nameOf(r *http.Request) string {
	name := r.URL.Query().Get("name")
	// A DN can end in an escaped space.
	if strings.HasSuffix(name, `\ `) {
		return name
	}
	return strings.TrimSpace(name)
}

type engineChange func(ctx context.Context, name, note string, origin lockout.Origin) (lockout.Account, error)

func (c *console) change(apply engineChange, done string) memberHandler {
	return func(w http.ResponseWriter, r *http.Request, m *member) {
		name, note := nameOf(r), strings.TrimSpace(r.PostForm.Get("note"))
		if _, err := apply(r.Context(), name, note, m.origin(r)); err != nil {
			c.renderUser(w, r, m, c.statusOf(r, err), userPage{Failed: err, Note: note})
			return
		}
		http.Redirect(w, r, userURL(name)+"&done="+done, http.StatusSeeOther)
	}
}

// methodsOf lists the password method first, and the others by name.
func methodsOf(policy lockout.Policy) []lockout.Method {
	others := slices.DeleteFunc(slices.Sorted(maps.Keys(policy.Methods)), func(m lockout.Method) bool { return m == policy.PasswordMethod })
	return slices.Insert(others, 0, policy.PasswordMethod)
}
