package words

import (
	"cmp"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/factorlock/factorlock/client"
)

// Voice words one account's stops for one reader.
type Voice struct {
	Name string
	// Clock writes a time as the screen does.
	Clock func(time.Time) string
}

// Headline is the first line of every screen: the user can sign in everywhere; or where not, why, and until when.
func (v Voice) Headline(stops []client.Stop) string {
	if held := Enforced(stops); len(held) > 0 {
		return v.Name + " can't sign in " + v.anywhere(held)
	}
	text := v.Name + " can sign in everywhere."
	if len(stops) > 0 {
		text += " But for the trial run, " + v.Name + " couldn't sign in " + v.anywhere(stops)
	}
	return text
}

// Answer is the headline for one source or device, given the stops that hold there.
func (v Voice) Answer(source, device string, stops []client.Stop) string {
	place := strings.TrimSpace(At(source) + " " + At(device))
	if held := Enforced(stops); len(held) > 0 {
		return v.Name + " can't sign in " + place + ": " + v.reason(longest(held))
	}
	text := v.Name + " can sign in " + place + "."
	if len(stops) > 0 {
		text += " But for the trial run, " + v.Name + " couldn't: " + v.reason(longest(stops))
	}
	return text
}

// Outcome follows an action, and says what remains. allowed is the source that the action allowed, if it did.
func (v Voice) Outcome(allowed string, stops []client.Stop) string {
	held := Enforced(stops)
	there := func(s client.Stop) bool { return s.Scope == client.ScopeEveryone || s.Source == allowed }
	switch {
	case len(held) == 0:
		return v.Headline(nil)
	case allowed == "" || held[0].Scope == client.ScopeEveryone:
		return "But " + v.Name + " still can't sign in " + v.anywhere(held)
	case slices.ContainsFunc(held, there):
		return "But " + v.Name + " still can't sign in there: " + v.reason(longest(filter(held, there)))
	}
	return v.Name + " can sign in there now, but still not " + v.anywhere(held)
}

// Line says all of one stop: "from unfamiliar places: too many wrong passwords, until 14:05."
func (v Voice) Line(s client.Stop) string { return Where(s) + ": " + v.reason(s) }

func (v Voice) reason(s client.Stop) string { return Why(s) + ", until " + v.Until(s) + "." }

// anywhere gives the widest stop in full, and names the other places.
func (v Voice) anywhere(stops []client.Stop) string {
	const mostNamed = 2
	lead := widest(stops)
	var others []string
	for _, s := range stops {
		if where := Where(s); lead.Scope != client.ScopeEveryone && where != Where(lead) && !slices.Contains(others, where) {
			others = append(others, where)
		}
	}
	switch {
	case len(others) == 0:
		return v.Line(lead)
	case len(others) > mostNamed:
		return v.Line(lead) + " Nor from " + Count(len(others), "other place") + "."
	}
	return v.Line(lead) + " Nor " + strings.Join(others, ", nor ") + "."
}

// Listed is the stop that stands for an account's in the list of locks, or of a trial run's. It is zero if there is none.
func Listed(stops []client.Stop, trial bool) client.Stop {
	if stops = filter(stops, func(s client.Stop) bool { return s.Trial == trial }); len(stops) == 0 {
		return client.Stop{}
	}
	return widest(stops)
}

// widest is the last to end of those at the widest place.
func widest(stops []client.Stop) client.Stop {
	return longest(filter(stops, func(s client.Stop) bool { return s.Scope == stops[0].Scope && s.Source == stops[0].Source }))
}

func longest(stops []client.Stop) client.Stop {
	never := new(time.Unix(1<<40, 0))
	return slices.MaxFunc(stops, func(a, b client.Stop) int { return cmp.Or(a.Until, never).Compare(*cmp.Or(b.Until, never)) })
}

// Enforced leaves out what a trial run lets pass.
func Enforced(stops []client.Stop) []client.Stop {
	return filter(stops, func(s client.Stop) bool { return !s.Trial })
}

// Telling leaves out each wait under a lock that lasts at least as long, since the end of that wait lets nobody in.
func Telling(stops []client.Stop) []client.Stop {
	return filter(stops, func(s client.Stop) bool { return !underLock(s, stops) })
}

func underLock(wait client.Stop, stops []client.Stop) bool {
	isWait := func(s client.Stop) bool { return s.Kind == client.StopBackoff || s.Kind == client.StopDirectoryCount }
	return isWait(wait) && slices.ContainsFunc(stops, func(s client.Stop) bool {
		locks := !isWait(s) && s.Kind != client.StopBlocked && s.Kind != client.StopPasswordExpired && (!s.Trial || wait.Trial)
		there := s.Scope == client.ScopeEveryone || s.Scope == wait.Scope && s.Source == wait.Source
		return locks && there && (s.Until == nil || wait.Until != nil && !s.Until.Before(*wait.Until))
	})
}

func filter(stops []client.Stop, keep func(client.Stop) bool) []client.Stop {
	return slices.DeleteFunc(slices.Clone(stops), func(s client.Stop) bool { return !keep(s) })
}

// Where follows "can't sign in".
func Where(s client.Stop) string {
	switch {
	case s.Scope == client.ScopeEveryone:
		return "anywhere"
	case s.Scope == client.ScopeStrangers:
		return "from unfamiliar places"
	case s.Shared:
		return At(s.Source) + " (shared)"
	}
	return At(s.Source)
}

// At gives "from 192.0.2.1", or names a device as one. It is empty for no source.
func At(source string) string {
	switch {
	case source == "":
		return ""
	case IsDevice(source):
		return "on one device (" + source + ")"
	}
	return "from " + quoted(source)
}

var deviceName = regexp.MustCompile(`^device:[\w-]{16}$`)

// IsDevice reports whether a source has the form of a device's name.
func IsDevice(source string) bool { return deviceName.MatchString(source) }

// quoted keeps a caller's own text from reading as part of the sentence.
func quoted(source string) string {
	_, notAddress := netip.ParseAddr(source)
	if _, notNetwork := netip.ParsePrefix(source); notNetwork != nil && (notAddress != nil || strings.Contains(source, "%")) {
		return strconv.Quote(source)
	}
	return source
}

// Why says what a stop is.
func Why(s client.Stop) string {
	switch s.Kind {
	case client.StopAdmin:
		return "an administrator locked the account"
	case client.StopShut:
		return "the account is disabled or has expired in the directory"
	case client.StopPasswordExpired:
		return "the password has expired or must be changed"
	case client.StopDirectory:
		return "the directory itself has locked the account"
	case client.StopFailures:
		return "too many " + s.Method + " failures"
	case client.StopGuessesPerMonth:
		return "too many wrong passwords in 30 days"
	case client.StopBackoff:
		return "a pause after a " + s.Method + " failure"
	case client.StopDirectoryCount:
		return "the directory is close to locking the account"
	case client.StopBlocked:
		return "that source is blocked for failing on many accounts"
	}
	return string(s.Kind)
}

// Until follows "until".
func (v Voice) Until(s client.Stop) string {
	switch {
	case s.Until != nil:
		return v.Clock(*s.Until)
	case s.WayIn == client.WayDirectory:
		return "someone opens it there"
	case s.WayIn == client.WayNewPassword:
		return "there is a new one"
	case s.WayIn == client.WayUnlock:
		return "someone unlocks it"
	}
	return "the help desk steps in"
}

// Notes says what the stops alone would leave misread. known counts the user's familiar sources and devices.
func (v Voice) Notes(stops []client.Stop, known int, passwordChanged *time.Time) (notes []string) {
	if len(stops) > 0 && stops[0].Scope == client.ScopeStrangers && known == 0 {
		notes = append(notes, "No place is familiar yet, so that is everywhere outside any trusted network.")
	}
	if passwordChanged != nil && slices.ContainsFunc(stops, func(s client.Stop) bool { return s.Since != nil && passwordChanged.After(*s.Since) }) {
		notes = append(notes, "The password was changed on "+v.Clock(*passwordChanged)+", after this began. A new password lifts no lock.")
	}
	return notes
}

// Pause says that a method is backing off, unless one of the stops does, or outlasts it. Only the password's back-off is a stop.
func (v Voice) Pause(method string, until time.Time, stops []client.Stop) []string {
	if underLock(client.Stop{Kind: client.StopBackoff, Scope: client.ScopeEveryone, Until: &until}, stops) ||
		slices.ContainsFunc(stops, func(s client.Stop) bool { return s.Method == method && s.Scope == client.ScopeEveryone }) {
		return nil
	}
	return []string{"After a failure, " + method + " can't be tried again until " + v.Clock(until) + "."}
}
