package console

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/internal/report/findings"
	"github.com/factorlock/factorlock/lockout"
)

func noteOf(r *http.Request) string { return strings.TrimSpace(r.PostForm.Get("note")) }

// act changes the account as its page showed it. A listed source comes in the address, since a browser rewrites
// the line ends in a form's fields.
func (c *console) act(kind lockout.EventKind) memberHandler {
	return func(w http.ResponseWriter, r *http.Request, m *member) {
		name, query, typed := queryName(r, "name"), r.URL.Query(), strings.TrimSpace(r.PostForm.Get("source"))
		a := lockout.Action{Kind: kind, Source: typed, All: query.Has("all"), Note: noteOf(r), Revision: r.PostForm.Get("revision"), Origin: m.origin()}
		if query.Has("source") {
			a.Source = query.Get("source")
		}
		if c.askedFirst(w, r, m, a) {
			return
		}
		form, release := c.once(r)
		defer release()
		if form.next == "" {
			// The second click ends the first one's request.
			account, err := c.Engine.Act(context.WithoutCancel(r.Context()), name, a)
			switch {
			case kind == lockout.EventForget && errors.Is(err, lockout.ErrUnknownSource):
				c.renderUser(w, r, m, http.StatusOK, userPage{NotFamiliar: true})
				return
			case err != nil:
				c.renderUser(w, r, m, c.statusOf(r, err), userPage{Failed: err, Note: a.Note, TypedSource: typed})
				return
			}
			form.next = userURL(name) + "&done=" + c.seal(m, receipt{Subject: account.ID, Kind: kind, All: a.All})
		}
		http.Redirect(w, r, form.next, http.StatusSeeOther)
	}
}

func (c *console) liftBlock(w http.ResponseWriter, r *http.Request, m *member) {
	question := questionPage{Title: "Lift this block?", Button: "Lift", Back: blocksPath, Note: noteOf(r)}
	if c.RequireNote && question.Note == "" {
		c.ask(w, r, m, question)
		return
	}
	form, release := c.once(r)
	defer release()
	if form.next == "" {
		block, err := c.Engine.LiftBlockWithNote(r.URL.Query().Get("id"), question.Note, m.origin())
		if errors.Is(err, lockout.ErrUnknownBlock) {
			c.showProblem(w, m, noSuchBlock)
			return
		} else if question.Err = err; err != nil {
			c.ask(w, r, m, question)
			return
		}
		form.next = blocksPath + "?done=" + c.seal(m, receipt{Subject: block.ID, Kind: lockout.EventUnblock})
	}
	http.Redirect(w, r, form.next, http.StatusSeeOther)
}

// questionPage stands between a button and its change.
type questionPage struct {
	Title, Button, Back string
	// Target, Revision and TypedSource send the same change again.
	Target, Revision, TypedSource string
	Note                          string
	Err                           error
	// Source is one that is not the user's so far. History is what it did to this account, and Elsewhere to all.
	Source    string
	History   []lockout.HistoryLine
	Blocked   bool
	Elsewhere []shown
	Unknown   error
}

// askedFirst answers with a question where a note is missing, or where one click could help an attacker or hurt the owner.
func (c *console) askedFirst(w http.ResponseWriter, r *http.Request, m *member, a lockout.Action) bool {
	needsNote, query := c.RequireNote && a.Note == "", r.URL.Query()
	listed := a.Kind == lockout.EventAllow && query.Has("source") && !query.Has("typed")
	if !needsNote && (r.PostForm.Has("asked") || !listed && !a.All) {
		return false
	}
	account, err := c.Engine.Status(r.Context(), queryName(r, "name"))
	if err != nil && !isUnreadable(err) {
		c.showProblem(w, m, lookUpProblem(c.statusOf(r, err), queryName(r, "name"), err).after(nothingChanged))
		return true
	}
	page := questionPage{Button: capital(string(a.Kind)), Back: userURL(account.DN), Revision: a.Revision, TypedSource: r.PostForm.Get("source"), Note: a.Note}
	switch page.Title = page.Button + " " + account.Name + "?"; {
	case a.All:
		page.Title = "Forget every source and device of " + account.Name + "?"
	case a.Source != "":
		page.Title = page.Button + " " + a.Source + " for " + account.Name + "?"
	}
	if listed && !slices.ContainsFunc(userPage{Account: account}.Known(), func(f lockout.FamiliarSource) bool { return f.Source == a.Source }) {
		c.addDeeds(r, &page, account, a.Source)
	} else if !needsNote && !a.All {
		return false
	}
	c.ask(w, r, m, page)
	return true
}

func (c *console) addDeeds(r *http.Request, page *questionPage, account lockout.Account, source string) {
	page.Source = source
	page.History = slices.DeleteFunc(account.History, func(line lockout.HistoryLine) bool { return line.Source != source })
	page.Blocked = slices.ContainsFunc(c.Engine.Blocks(), func(b lockout.Block) bool { return b.Source == source })
	if c.Journal != nil {
		activity, err := findings.Source(r.Context(), c.Journal, source, findings.Question{})
		if page.Unknown = err; err == nil {
			// The links to further rows lead to the source's own page.
			itsPage := r.Clone(r.Context())
			itsPage.URL, _ = url.Parse(sourceURL(source))
			page.Elsewhere = show(itsPage, findings.SourceSections(activity)...)
		}
	}
}

func (c *console) ask(w http.ResponseWriter, r *http.Request, m *member, page questionPage) {
	status := http.StatusOK
	if page.Target, m.Revision = r.URL.RequestURI(), page.Revision; page.Err != nil {
		status = c.statusOf(r, page.Err)
	}
	c.render(w, status, questionTemplate, frame{Title: page.Button, Member: m, Page: page})
}
