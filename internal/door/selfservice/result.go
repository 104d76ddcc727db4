package selfservice

import (
	"errors"
	"slices"
	"time"

	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

const (
	notHere          = "This page can't unlock your account"
	notTheDirectorys = "The system that holds your password has locked the account itself, and this page is not set up to lift that lock."
)

// mostListed keeps the page short enough to be read.
const mostListed = 3

// result is the last page, in words.
type result struct {
	Title string   `json:"title"`
	Good  bool     `json:"good,omitempty"`
	Lines []string `json:"lines,omitempty"`
	// Lifted and Remaining are stops.
	Lifted    []string `json:"lifted,omitempty"`
	Remaining []string `json:"remaining,omitempty"`
	Devices   []device `json:"devices,omitempty"`
	NeedsHelp bool     `json:"help,omitempty"`
}

type device struct{ Fact, Advice string }

// resultOf takes the end of a flow that has passed every factor. She is not told more after any other error.
func resultOf(err error) (r result, told bool) {
	switch {
	case err == nil:
		return result{Title: "Your account is unlocked"}, true
	case errors.Is(err, lockout.ErrNothingToLift):
		return result{Title: notHere}, true
	case errors.Is(err, lockout.ErrNoUnlockLeft):
		return result{Title: notHere, Lines: []string{"It has done so as often as it may in 30 days."}}, true
	case errors.Is(err, lockout.ErrMailIsTooWeak):
		return result{Title: notHere, Lines: []string{"A code by mail is not enough in this case."}}, true
	}
	return r, false
}

// tell says where she stands, what kept her out, and which devices were failing. The culprit is the domain controllers'.
func (r *result) tell(owner words.Owner, before, after lockout.Visit, culprit *words.Failing, now time.Time) {
	had, has := owner.Held(before.Here, before.Stops), owner.Held(after.Here, after.Stops)
	r.Lines = append([]string{owner.Headline(after.Here, has)}, r.Lines...)
	unlocked, freeHere := after.LastUnlock.After(before.LastUnlock), len(owner.Held(after.Here)) == 0
	switch r.Good = freeHere && (unlocked || len(has) == 0); {
	case unlocked && !freeHere:
		r.Title = "Something else still keeps you out"
	case !unlocked && len(has) == 0:
		r.Title, r.Lines = "Your account isn't locked", append(r.Lines, "If you are still refused, check your name and password.")
	}
	if after.Exposed != "" {
		r.Lines = append(r.Lines, "Someone else may know your password. Change it as soon as you can.")
	}
	r.NeedsHelp = len(has) > 0 || after.Exposed != ""
	since := now
	for _, stop := range had {
		if !stop.Since.IsZero() && stop.Since.Before(since) {
			since = stop.Since
		}
		// Beside one that held everywhere, those of single places are no news.
		wider := func(s lockout.Stop) bool {
			return s.Scope == lockout.ForEveryone && stop.Scope != s.Scope && !slices.Contains(has, s)
		}
		if !slices.Contains(has, stop) && !slices.ContainsFunc(had, wider) {
			r.Lifted = listed(r.Lifted, owner.Lifted(stop))
		}
	}
	for _, stop := range has {
		if line := owner.Holds(stop); freeHere || len(has) > 1 {
			r.Remaining = listed(r.Remaining, line)
		}
	}
	since = since.Add(-24 * time.Hour)
	failing := owner.FailingIn(slices.DeleteFunc(before.History, func(line lockout.HistoryLine) bool { return line.By == caller }), since)
	if culprit != nil && (before.Native.Lock != nil || culprit.Last.After(since)) {
		failing = slices.Insert(failing, 0, *culprit)
	}
	for _, f := range failing {
		fact, advice := owner.Device(f)
		r.Devices = listed(r.Devices, device{fact, advice})
	}
}

func listed[T comparable](list []T, item T) []T {
	if len(list) >= mostListed || slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

func hasKind(stops []lockout.Stop, kind lockout.StopKind) bool {
	return slices.ContainsFunc(stops, func(s lockout.Stop) bool { return s.Kind == kind })
}

// shorter drops the least important line, for a cookie that would be too large. It ends with nil.
func (r result) shorter() *result {
	switch {
	case len(r.Devices) > 1:
		r.Devices = r.Devices[:len(r.Devices)-1]
	case len(r.Lifted) > 0:
		r.Lifted = r.Lifted[:len(r.Lifted)-1]
	case len(r.Remaining) > 0:
		r.Remaining = r.Remaining[:len(r.Remaining)-1]
	default:
		return nil
	}
	return &r
}
