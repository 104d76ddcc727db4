package rules

import (
	"slices"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/who"
)

// This file tells package who what the history shows.

const (
	// worthAsking is how many failures away from home get a cause, though they may be the owner's.
	worthAsking = 3
	// echoTime is how long after a typo a client may send it again by itself.
	echoTime = time.Minute
)

// oldPassword returns the latest repeats that look like a device's saved password, if any do, and the counted failures
// of the same source.
func (h history) oldPassword() (repeats, failures evidence) {
	for _, line := range slices.Backward(h) {
		if line.Kind != HistoryRepeat || repeats.Count > 0 && !repeats.Several {
			continue
		}
		counted := h.sum(func(other historyLine) bool {
			return other.Kind == HistoryFailure && other.Method == line.Method && other.Source == line.Source
		})
		if (who.Tries{Guesses: counted.Count, Repeats: line.Count, Late: line.Last.Sub(counted.Last) > echoTime}).HaveOldPassword() {
			repeats, failures = evidence{line}, counted
		}
	}
	return repeats, failures
}

// sortedFailures are those to explain, by whether they came from the user's own places.
type sortedFailures struct {
	home, away evidence
	// sources counts those of the failures away, as far as the history keeps them apart. blocked counts the tries that a block stopped.
	sources, blocked int
	// locked says that they set a lock, and stopped that they did at least cause a wait.
	locked, stopped bool
}

// sortFailures takes only those that led to the lock, if there is one.
func (l *ledger) sortFailures(h history, lock *Stop) sortedFailures {
	counts := func(line historyLine, away bool) bool {
		return line.Kind == HistoryFailure && l.away(line) == away &&
			(lock == nil || line.Method == lock.Method && line.Strangers == (lock.Scope == ForStrangers) && line.source() == lock.Source)
	}
	sum := func(away bool) evidence { return h.sum(func(line historyLine) bool { return counts(line, away) }) }
	f := sortedFailures{home: sum(false), away: sum(true), locked: lock != nil}
	f.blocked = h.sum(func(line historyLine) bool { return line.Reason == ReasonBlocked }).Count
	// Her own device goes from place to place, and a shared source is one of hers too.
	sources := map[string]bool{}
	for _, line := range h {
		if counts(line, true) && line.Unfamiliar && (line.Several || l.policy.Smart.placeOf(line.Source).personal()) {
			sources[line.Source] = true
		}
	}
	f.sources = len(sources)
	return f
}

// atHome takes her to have signed in on each day of the failures.
func (e evidence) atHome() who.Tries {
	return who.Tries{Guesses: e.Count, Familiar: true, Days: int(e.Last.Sub(e.first()) / oneDay)}
}

// away reports whether failures came from an address at which the user doesn't sign in, even if on a familiar device.
func (l *ledger) away(line historyLine) bool {
	if line.Unfamiliar || line.Several {
		return line.Unfamiliar || line.device() != ""
	}
	onDevice := line.device() != "" || line.Key == "" && len(l.Devices) > 0
	return onDevice && lineOf(l.Familiar, line.Source) == nil && !l.policy.Smart.placeOf(line.Source).trusted
}

// attacker returns the failures that may be an attacker's, or none. Unless it is sure, they fit the owner too.
func (l *ledger) attacker(f sortedFailures) (_ evidence, sure bool) {
	// Where no source is familiar, the owner's typing is from away too.
	away, tells := f.away.atHome(), l.policy.Smart.tellsStrangers()
	if tells && f.sources > 0 {
		away = who.Tries{Guesses: f.away.Count, Sources: f.sources}
	}
	switch {
	case away.By() == who.Attacker:
		return f.away, true
	case f.home.atHome().By() == who.Attacker:
		return f.home, true
	case tells && (f.away.Count >= worthAsking || f.stopped && f.away.Count > f.home.Count):
		return f.away, false
	}
	return evidence{}, false
}

// owner returns the failures that look like the user's own typing, or none.
func (f sortedFailures) owner() evidence {
	if f.home.atHome().By() == who.Owner && (!f.locked || f.home.Count >= f.away.Count) {
		return f.home
	}
	return evidence{}
}
