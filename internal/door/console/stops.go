package console

import (
	"maps"
	"net/http"
	"slices"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/view"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

// verdict says whether the user can sign in: everywhere, or at the place that was asked about.
type verdict struct {
	// From and Device are the question, and are empty if none was asked.
	From, Device string
	Headline     string
	Notes        []string
	Stops        []client.Stop
	Steps        []words.Step
}

func voice(name string) words.Voice { return words.Voice{Name: name, Clock: clock} }

// judge answers for everywhere if the request's question can't be answered, and says why.
func (c *console) judge(r *http.Request, account lockout.Account) (v verdict, err error) {
	say, exposed := voice(account.Name), account.Exposed != ""
	var page string
	if c.PageFor != nil {
		page = c.PageFor(r.Context(), account)
	}
	if from, device := queryName(r, "from"), r.URL.Query().Get("device"); from != "" {
		var access lockout.Access
		if access, err = c.Engine.Access(r.Context(), queryName(r, "name"), from, device); err == nil {
			stops := view.Stops(access.Stops)
			return verdict{
				From: from, Device: device, Headline: say.Answer(from, device, stops), Stops: words.Telling(stops),
				Steps: words.WayIn(stops, words.Asked{Source: from, Shared: access.Shared, Page: page}, exposed),
			}, nil
		}
	}
	stops := view.Stops(account.Stops)
	v = verdict{
		Headline: say.Headline(stops), Stops: words.Telling(stops), Steps: words.WayIn(stops, words.Asked{Page: page}, exposed),
		Notes: say.Notes(stops, len(account.Familiar)+len(account.Devices), view.Time(account.PasswordChanged)),
	}
	for _, method := range slices.Sorted(maps.Keys(account.Waits)) {
		v.Notes = append(v.Notes, say.Pause(string(method), account.Waits[method], stops)...)
	}
	return v, err
}

// Tone is a class of the style sheet.
func (v verdict) Tone() string {
	switch held := words.Enforced(v.Stops); {
	case len(v.Stops) == 0:
		return "good"
	case len(held) > 0 && (v.From != "" || held[0].Scope == client.ScopeEveryone):
		return "bad"
	}
	return "warn"
}

// Takes reports whether the way in has the action.
func (v verdict) Takes(action client.WayIn) bool {
	return slices.ContainsFunc(v.Steps, func(s words.Step) bool { return s.Do == action })
}

// NeedsAddress reports whether the way in is to allow an address that the user has yet to give.
func (v verdict) NeedsAddress() bool {
	return slices.ContainsFunc(v.Steps, func(s words.Step) bool { return s.Do == client.WayAllow && s.Source == "" })
}

// Outcome says what an action has left.
func (p userPage) Outcome() string {
	var allowed string
	if p.Done.Kind == lockout.EventAllow {
		allowed = words.LastAllowed(view.History(p.History))
	}
	return voice(p.Name).Outcome(allowed, view.Stops(p.Stops))
}

// Stopped reports whether anything keeps the user out, anywhere.
func (p userPage) Stopped() bool {
	return slices.ContainsFunc(p.Stops, func(s lockout.Stop) bool { return !s.Trial })
}

func (p userPage) stoppedBy(kind lockout.StopKind) bool {
	return slices.ContainsFunc(p.Stops, func(s lockout.Stop) bool { return s.Kind == kind })
}

func happening(line lockout.HistoryLine) string {
	return words.Happening(view.History([]lockout.HistoryLine{line})[0])
}

func causeWords(cause lockout.Cause) words.CauseWords { return words.Cause(client.Cause(cause)) }
