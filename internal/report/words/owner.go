package words

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/factorlock/factorlock/internal/report/view"
	"github.com/factorlock/factorlock/lockout"
)

// Owner words an account for its own user, who has never heard of factorlock.
type Owner struct {
	// Password is the method that she knows as her password.
	Password lockout.Method
}

// Clock names the zone: without a script, the reader's is unknown.
func (Owner) Clock(t time.Time) string { return t.Local().Format("15:04 MST on Monday 2 January") }

// Held leaves out the stops that a trial run lets pass, those that are there twice, and what [Telling] does.
func (Owner) Held(lists ...[]lockout.Stop) (held []lockout.Stop) {
	for _, s := range slices.Concat(lists...) {
		s.WayIn = "" // It depends on who asks.
		if !s.Trial && !slices.Contains(held, s) {
			held = append(held, s)
		}
	}
	all := view.Stops(held)
	return slices.DeleteFunc(held, func(s lockout.Stop) bool { return underLock(view.Stops([]lockout.Stop{s})[0], all) })
}

// Headline is the first line that she reads, given the stops that hold where she is and those that hold anywhere.
func (o Owner) Headline(here, anywhere []lockout.Stop) string {
	switch here, anywhere = o.Held(here), o.Held(anywhere); {
	case len(here) > 0:
		last := slices.MaxFunc(here, func(a, b lockout.Stop) int {
			never := time.Unix(1<<40, 0)
			return cmp.Or(a.Until, never).Compare(cmp.Or(b.Until, never))
		})
		return "You can't sign in from here: " + o.why(last) + "." + o.until(last)
	case len(anywhere) > 0:
		return "You can sign in from here, but not everywhere."
	}
	return "You can sign in everywhere."
}

// Holds says all of a stop that holds.
func (o Owner) Holds(s lockout.Stop) string {
	return "You can't sign in " + o.where(s) + ": " + o.why(s) + "." + o.until(s)
}

// Lifted says what a stop was.
func (o Owner) Lifted(s lockout.Stop) string {
	if s.Scope == lockout.ForEveryone {
		return "You couldn't sign in: " + o.why(s) + "."
	}
	return "You couldn't sign in " + o.where(s) + ": " + o.why(s) + "."
}

func (o Owner) where(s lockout.Stop) string {
	switch {
	case s.Scope == lockout.ForEveryone:
		return "anywhere"
	case s.Scope == lockout.ForStrangers:
		return "from places that you haven't used before"
	case s.Shared:
		return "through the application at " + o.Place(s.Source)
	case IsDevice(s.Source):
		return "in one of your browsers"
	}
	return "from " + o.Place(s.Source)
}

func (o Owner) why(s lockout.Stop) string {
	wrong := "password"
	if s.Method != "" && s.Method != o.Password {
		wrong = "code"
	}
	switch s.Kind {
	case lockout.StopFailures, lockout.StopDirectory, lockout.StopDirectoryCount:
		return "there were too many wrong " + wrong + "s"
	case lockout.StopGuessesPerMonth:
		return "there were too many wrong passwords in the last 30 days"
	case lockout.StopBackoff:
		return "each wrong " + wrong + " brings a pause"
	case lockout.StopBlocked:
		return "someone at that address has been guessing at many accounts"
	case lockout.StopPasswordExpired:
		return "your password has expired, or must be changed"
	}
	return "an administrator has closed the account"
}

func (o Owner) until(s lockout.Stop) string {
	if s.Until.IsZero() {
		return ""
	}
	// Rounded down, it would name a minute in which she is still refused.
	return " That ends by itself at " + o.Clock(s.Until.Add(time.Minute-1).Truncate(time.Minute)) + "."
}

// Place quotes and cuts short what is no address. Anyone can choose such text, and it must not read as our advice.
func (Owner) Place(source string) string {
	const most = 32
	_, notNetwork := netip.ParsePrefix(source)
	if ip, err := netip.ParseAddr(source); err == nil && ip.Zone() == "" || notNetwork == nil {
		return source
	}
	if runes := []rune(source); len(runes) > most {
		source = string(runes[:most]) + "…"
	}
	return strconv.Quote(source)
}

// Failing is a device whose sign-ins fail.
type Failing struct {
	// Source is empty if it is not known, or there are Several. Name is what the device calls itself.
	Source, Name string
	Several      bool
	Count        int
	Last         time.Time
	// Stale says that it behaves like one with an old password, and Code that it failed another method.
	Stale, Code bool
}

// FailingIn sums a history's failures since some time by their source, the most first.
func (o Owner) FailingIn(history []lockout.HistoryLine, since time.Time) (all []Failing) {
	for _, line := range history {
		if line.Kind != lockout.HistoryFailure && line.Kind != lockout.HistoryRepeat || line.Last.Before(since) {
			continue
		}
		code := line.Method != o.Password
		i := slices.IndexFunc(all, func(f Failing) bool { return f.Source == line.Source && f.Several == line.Several && f.Code == code })
		if i < 0 {
			// A history has its newest line first.
			i, all = len(all), append(all, Failing{Source: line.Source, Several: line.Several, Code: code, Last: line.Last})
		}
		all[i].Count += line.Count
		all[i].Stale = all[i].Stale || line.Kind == lockout.HistoryRepeat && line.Count > 1 && !line.Several
	}
	slices.SortStableFunc(all, func(a, b Failing) int { return b.Count - a.Count })
	return all
}

// Device states the facts first. Nobody but she can tell whether the device is hers.
func (o Owner) Device(f Failing) (fact, advice string) {
	who, what := "A device at "+o.Place(f.Source), "failed to sign in"
	switch {
	case f.Several:
		who = "Devices at several addresses"
	case f.Source == "" && f.Name == "":
		who = "A device whose address we don't know"
	case f.Source == "":
		who = "A device that calls itself " + o.Place(f.Name)
	case f.Name != "":
		who += " (" + o.Place(f.Name) + ")"
	}
	if f.Code {
		what = "gave a wrong code"
	}
	fact = fmt.Sprintf("%s %s %s, most recently at %s.", who, what, Count(f.Count, "time"), o.Clock(f.Last))
	switch f.Count {
	case 0:
		fact = who + " set off the lock."
	case 1:
		fact = fmt.Sprintf("%s %s at %s.", who, what, o.Clock(f.Last))
	}
	switch {
	case f.Code, f.Several:
		return fact, "If that wasn't you, tell your help desk."
	case f.Stale:
		return fact, "If it is yours, it most likely still has your old password. Update it there now, or you may be locked out again. If it isn't, tell your help desk."
	}
	return fact, "If it is yours, update or remove any password that is saved on it. If it isn't, someone may be guessing: tell your help desk."
}
