package console

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/report/findings"
	"github.com/factorlock/factorlock/lockout"
)

type userPage struct {
	lockout.Account
	Verdict verdict
	Smart   *lockout.Smart
	// Controllers is what the domain controllers know.
	Controllers []shown
	// Unreadable is why the record can't be understood; nothing else is then known of the account.
	Unreadable     error
	Own, MayChange bool
	// Protected says why no member may change the account.
	Protected error
	Person    directory.Person
	// Done confirms a change, and Failed says why one was not made. What was typed is then kept for another try.
	Done receipt
	// NotFamiliar answers a Forget that found nothing to do.
	NotFamiliar       bool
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

// StaysLocked reports whether the page confirms a lock that still holds.
func (p userPage) StaysLocked() bool {
	return p.Done.Kind == lockout.EventLock && p.stoppedBy(lockout.StopAdmin)
}

// Failure heads the error. A write whose answer was lost may have been stored.
func (p userPage) Failure() string {
	switch {
	case errors.Is(p.Failed, lockout.ErrChanged):
		return "Not done. Look at the account as it is now, and decide again."
	case lockout.IsRefusal(p.Failed):
		return "That didn’t work. " + nothingChanged
	}
	return "That didn’t work, or not in full. Look at the account before you try again."
}

// fate says what became of a change, where the account can't be shown.
func (p userPage) fate() string {
	switch {
	case p.Failed != nil:
		return p.Failure()
	case p.Done.Kind != "":
		return changeMade
	}
	return ""
}

func userURL(name string) string { return userPath + "?name=" + url.QueryEscape(name) }

func (c *console) showUser(w http.ResponseWriter, r *http.Request, m *member) {
	c.renderUser(w, r, m, http.StatusOK, userPage{Done: c.receiptOf(r, m)})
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
		c.showProblem(w, m, lookUpProblem(c.statusOf(r, err), name, errors.Join(page.Failed, err)).after(page.fate()))
		return
	}
	page.Controllers = show(r, findings.UserSections(c.Feed.Explain(r.Context(), &account))...)
	page.Account, page.Unreadable, page.Own = account, err, account.ID == m.ID
	page.Protected, m.Revision = c.Engine.MayChange(r.Context(), account.User, m.origin()), account.Revision
	page.Smart, page.MayChange = c.Engine.Policy().Smart, m.MayChange() && page.Protected == nil
	if page.Person, err = c.People.PersonOf(r.Context(), account.User); err != nil {
		c.logFault(r, "a user's full name can't be read", err)
	}
	if page.Unreadable == nil {
		if page.Verdict, err = c.judge(r, account); err != nil {
			page.Failed, status = err, c.statusOf(r, err)
		}
	}
	if page.Done.Subject != account.ID {
		page.Done = receipt{}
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
