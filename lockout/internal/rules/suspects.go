package rules

import (
	"slices"
	"time"
)

// This file decides whom failures look like: an old password, an attacker or the owner.

const (
	// A few failures or repeats are what people do; from these numbers on they look like a program's.
	staleRepeats    = 2
	guessingFails   = 3
	beyondTypingFor = 20
	// echoTime is how long after a typo a client may send it again by itself.
	echoTime = time.Minute
)

// oldPassword returns the latest repeats that look like a device's saved password, if any do, and the counted failures
// of the same source. A client that sends each typo twice, as psql does, repeats no more than it fails, and does so at once.
func (h history) oldPassword() (repeats, failures evidence) {
	for _, line := range slices.Backward(h) {
		if line.Kind != HistoryRepeat || line.Count < staleRepeats || repeats.Count > 0 && !repeats.Several {
			continue
		}
		counted := h.sum(func(other historyLine) bool {
			return other.Kind == HistoryFailure && other.Method == line.Method && other.Source == line.Source
		})
		if line.Count > counted.Count || line.Last.Sub(counted.Last) > echoTime {
			repeats, failures = evidence{line}, counted
		}
	}
	return repeats, failures
}

// sortedFailures are those to explain, by whether they came from the user's own places.
type sortedFailures struct {
	home, away evidence
	// locked says that they set a lock, and stopped that they did at least cause a wait.
	locked, stopped bool
}

// sortFailures takes only those that led to the lock, if there is one.
func (l *ledger) sortFailures(h history, lock *Stop) sortedFailures {
	sum := func(away bool) evidence {
		return h.sum(func(line historyLine) bool {
			return line.Kind == HistoryFailure && l.away(line) == away &&
				(lock == nil || line.Method == lock.Method && line.Strangers == (lock.Scope == ForStrangers) && line.source() == lock.Source)
		})
	}
	return sortedFailures{home: sum(false), away: sum(true), locked: lock != nil}
}

// away reports whether failures came from an address at which the user doesn't sign in, even if on a familiar device.
func (l *ledger) away(line historyLine) bool {
	if line.Unfamiliar || line.Several {
		return line.Unfamiliar || line.device() != ""
	}
	onDevice := line.device() != "" || line.Key == "" && len(l.Devices) > 0
	return onDevice && lineOf(l.Familiar, line.Source) == nil && !l.policy.Smart.placeOf(line.Source).trusted
}

// attacker returns the failures that may be an attacker's, or none.
func (l *ledger) attacker(f sortedFailures) evidence {
	// Where no source is familiar, the owner's typing is from away too.
	telling := l.policy.Smart.tellsStrangers() && (f.away.Count >= guessingFails || f.stopped && f.away.Count > f.home.Count)
	switch {
	case telling || f.away.Count >= beyondTypingFor:
		return f.away
	case f.locked && f.home.Count >= beyondTypingFor:
		return f.home
	}
	return evidence{}
}

// owner returns the failures that look like the user's own typing, or none.
func (f sortedFailures) owner() evidence {
	if f.home.Count < beyondTypingFor && (!f.locked || f.home.Count >= f.away.Count) {
		return f.home
	}
	return evidence{}
}
