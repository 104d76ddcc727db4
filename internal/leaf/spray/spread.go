package spray

import (
	"crypto/rand"
	"slices"
	"strings"
	"time"
)

// LabelSize is the length of a password's label, with which the IDs of its blocks begin.
const LabelSize = 6

// fewestSpread keeps a low limit from making a spray of every mix-up.
const fewestSpread = 5

// Spread is a stranger's failure with a password that is half way to its block. It shows a spray that stops short.
type Spread struct {
	// Password is its label, and Accounts counts the names on which it has failed within the window.
	Password string
	Accounts int
	// User is empty for an invented name. Earlier has the failures that came before the first Spread.
	User    User
	Origin  Origin
	Earlier []User
}

func (w *Watcher) spread(s suspect, t *tally, try Try, now time.Time) *Spread {
	half := max(try.Limits.Accounts/2, fewestSpread)
	if len(t.failed) < half || !try.Suspect && !try.Nobody {
		return nil
	}
	spread := &Spread{Accounts: len(t.failed), User: try.User, Origin: try.Origin}
	if !t.known().spreading {
		// Old devices at their users' own places may share a first password.
		for _, m := range t.failed {
			if m.suspect || m.nobody {
				half--
			}
		}
		if half > 0 {
			return nil
		}
		t.noted().spreading = true
		spread.Earlier = slices.DeleteFunc(w.trail.users(s.key, now.Add(-try.Limits.Window)), func(u User) bool { return u == try.User })
	}
	spread.Password = t.labelled()
	return spread
}

func randomLabel() string { return strings.ToLower(rand.Text()[:LabelSize]) }

func (t *tally) labelled() string {
	if t.known().label == "" {
		t.noted().label = randomLabel()
	}
	return t.known().label
}

// identify gives the block its ID, which may be another watcher's.
func (t *tally) identify(id string) {
	if t.block.ID = id; t.block.Kind == Password {
		t.noted().label = id[:min(len(id), LabelSize)]
		t.block.Password = t.known().label
	}
}
