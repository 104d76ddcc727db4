//go:build bench

package main

import (
	"strconv"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/lockout"
)

func smallBench(t *testing.T) *bench {
	t.Helper()
	b := &bench{settings: settings{people: 40, forgets: usuallyForgets}}
	t.Cleanup(func() { daemontest.Must(t, b.stopAll()) })
	return b
}

// promisesAsBounded leaves out what the bounds do: the owners whom an attacker at a familiar source has put one typo from
// the directory's lock, the guesses that an administrator's unlock gives back, and a spray in which no stranger has failed.
func promisesAsBounded(o outcome) []measure {
	o.atFamiliar, o.lockedByDirectory = o.atFamiliar.without(o.ambushed), o.lockedByDirectory.without(o.ambushed)
	o.checkedOn = map[userAt]int{{}: o.mostBetweenUnlocks}
	o.opened = o.opened.without(o.openedAtHome)
	return o.promises()
}

func TestSmallBadWeek(t *testing.T) {
	t.Parallel()
	b := smallBench(t)
	outcomes, err := b.week(b.seeded(2), plainCounter, asWritten)
	daemontest.Must(t, err)
	plain, written := outcomes[0].promises(), outcomes[1]
	for row, m := range promisesAsBounded(*written) {
		if m.count > m.most {
			t.Errorf("%s: %d with init's config; want at most %d", m.title, m.count, m.most)
		}
		// A plain counter has no blocks, and its help desk may just have unlocked the traveller.
		if plain[row].count <= m.most && !strings.Contains(m.title, "blocked") && !strings.Contains(m.title, "device") {
			t.Errorf("%s: only %d without [smart], so the week doesn't put this to the test", m.title, plain[row].count)
		}
	}
	if len(written.travelledLocked) == 0 {
		t.Error("nobody took a device to a new place during a lock")
	}
	for attack := patient; attack < actors; attack++ {
		if written.checked[attack] == 0 {
			t.Errorf("%s: no guess reached the directory", attackNames[attack])
		}
	}
	if len(written.opened) == 0 {
		t.Error("no account was opened, so none had to be named")
	}
}

func TestWeekTellsABlockFromALock(t *testing.T) {
	t.Parallel()
	outcomes, err := smallBench(t).week(func(limits lockout.Spray) *plan {
		p := &plan{passwords: map[string]string{"u0": "Right-0", "u1": "Right-1"}}
		branch := p.newAddress()
		for n := range limits.Accounts {
			p.add(event{at: badWeekStart, actor: phone, user: "leaver" + strconv.Itoa(n), source: branch, password: "Old-" + strconv.Itoa(n)})
		}
		p.add(event{at: badWeekStart, actor: person, user: "u0", source: branch})
		p.try(event{actor: lockingOut}, "u1", badWeekStart)
		p.try(event{actor: person}, "u1", badWeekStart)
		return p
	}, asWritten)
	daemontest.Must(t, err)
	if o := outcomes[0]; len(o.atNew) != 2 || len(o.blockedInnocent) != 1 || !o.blockedInnocent["u0"] {
		t.Errorf("refused: %v, and by a block: %v; want both, and u0 alone", o.atNew, o.blockedInnocent)
	}
}
