package console

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/view"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

// Known lists the familiar sources, and then the devices.
func (p userPage) Known() []lockout.FamiliarSource { return slices.Concat(p.Familiar, p.Devices) }

// Allowable reports whether the page offers to allow sources. That lets nobody past a stop that holds everywhere.
func (p userPage) Allowable() bool {
	everywhere := func(s lockout.Stop) bool { return s.Scope == lockout.ForEveryone && !s.Trial }
	return p.mayChange && p.Strangers != nil && !p.Own && (p.Verdict.Takes(client.WayAllow) || !slices.ContainsFunc(p.Stops, everywhere))
}

// OffersAllow reports whether allowing a line's source would change anything. The address of a failing device may be a thief's.
func (p userPage) OffersAllow(line lockout.HistoryLine) bool {
	return p.Allowable() && line.Source != "" && (line.Kind == lockout.HistoryFailure || line.Kind == lockout.HistoryRefused) &&
		!line.AfterPassword && !line.Shared &&
		!slices.ContainsFunc(p.History, func(other lockout.HistoryLine) bool { return other.Device != "" && other.Source == line.Source }) &&
		!slices.ContainsFunc(p.Familiar, func(f lockout.FamiliarSource) bool { return f.Source == line.Source })
}

// allow takes a typed source from the form, and a listed one as forget does.
func (c *console) allow(w http.ResponseWriter, r *http.Request, m *member) {
	name, typed := queryName(r, "name"), strings.TrimSpace(r.PostForm.Get("source"))
	source := typed
	if r.URL.Query().Has("source") {
		source = r.URL.Query().Get("source")
	}
	account, err := c.Engine.Allow(r.Context(), name, source, m.origin())
	if err != nil {
		c.renderUser(w, r, m, c.statusOf(r, err), userPage{Failed: err, TypedSource: typed})
		return
	}
	showDone(w, r, name, doneAllow, words.LastAllowed(view.History(account.History)))
}

// forget takes the source from the address, since a browser rewrites the line ends in a form's fields.
func (c *console) forget(w http.ResponseWriter, r *http.Request, m *member) {
	name, source := queryName(r, "name"), r.URL.Query().Get("source")
	if _, err := c.Engine.Forget(r.Context(), name, source, m.origin()); err != nil {
		c.renderUser(w, r, m, c.statusOf(r, err), userPage{Failed: err})
		return
	}
	showDone(w, r, name, doneForget, source)
}

func showDone(w http.ResponseWriter, r *http.Request, name, done, source string) {
	http.Redirect(w, r, userURL(name)+"&done="+done+"&source="+url.QueryEscape(source), http.StatusSeeOther)
}
