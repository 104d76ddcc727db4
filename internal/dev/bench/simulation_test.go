//go:build bench

package main

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/lockout"
)

func smallBench(t *testing.T) *bench {
	t.Helper()
	b := &bench{settings: settings{forgets: usuallyForgets}}
	t.Cleanup(func() { daemontest.Must(t, b.stopAll()) })
	return b
}

// promisesAsBounded leaves out what the bounds do: the owners whom an attacker at a familiar source has put one typo from
// the directory's lock, the guesses that an administrator's unlock gives back, and a spray in which no stranger has failed.
func promisesAsBounded(o outcome) []measure {
	o.atFamiliar, o.lockedByDirectory = o.atFamiliar.without(o.ambushed), o.lockedByDirectory.without(o.ambushed)
	o.checkedOn = map[userAt]int{{}: o.mostBetweenUnlocks}
	o.opened = o.opened.without(o.openedAtHome)
	return o.weekPromises()
}

func TestSmallBadWeek(t *testing.T) {
	t.Parallel()
	outcomes, err := smallBench(t).simulate(40, badWeek(2, 40), plainCounter(10), asWritten(10))
	daemontest.Must(t, err)
	plain, written := outcomes[0].weekPromises(), outcomes[1]
	for row, m := range promisesAsBounded(*written) {
		if m.count > m.most {
			t.Errorf("%s: %d with init's config; want at most %d", m.title, m.count, m.most)
		}
		// A plain counter has no blocks, and its help desk may just have unlocked the traveller.
		if plain[row].count <= m.most && !strings.Contains(m.title, "blocked") && !strings.Contains(m.title, "device") {
			t.Errorf("%s: only %d without [smart], so the week doesn't put this to the test", m.title, plain[row].count)
		}
	}
	keeps(t, written.accessPromises())
	keeps(t, outcomes[0].accessPromises())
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
	outcomes, err := smallBench(t).simulate(2, func(s *site) *plan {
		p, _ := newPlan(0, 2, 1)
		branch := p.newAddress()
		for n := range s.written.Smart.Spray.Accounts {
			p.add(event{at: countedFrom, actor: phone, user: "leaver" + strconv.Itoa(n), source: branch, password: "Old-" + strconv.Itoa(n)})
		}
		p.add(event{at: countedFrom, actor: person, user: "u0", source: branch})
		p.try(event{actor: lockingOut}, "u1", countedFrom)
		p.try(event{actor: person}, "u1", countedFrom)
		return p
	}, asWritten(10))
	daemontest.Must(t, err)
	if o := outcomes[0]; len(o.atNew) != 2 || len(o.blockedInnocent) != 1 || !o.blockedInnocent["u0"] {
		t.Errorf("refused: %v, and by a block: %v; want both, and u0 alone", o.atNew, o.blockedInnocent)
	}
}

func keeps(t *testing.T, promises []measure) {
	t.Helper()
	for _, m := range promises {
		if m.count > m.most {
			t.Errorf("%s: %d; want at most %d", m.title, m.count, m.most)
		}
	}
}

func TestSmallMonth(t *testing.T) {
	t.Parallel()
	outcomes, err := smallBench(t).simulate(3, func(s *site) *plan {
		p := ordinaryMonth(1, 3)(s)
		p.try(event{actor: person, typos: []string{"Typo-1", "Typo-2"}}, "u0", countedFrom)
		return p
	}, withoutClear(5), asWritten(5))
	daemontest.Must(t, err)
	waits, written := outcomes[0], outcomes[1]
	keeps(t, written.monthPromises())
	keeps(t, waits.accessPromises())
	if len(waits.withinBudget()) == 0 {
		t.Error("nobody waits without the clear, so the month doesn't put it to the test")
	}
}

func TestEveryCheckedGuessIsSeenThoughTheCountIsCleared(t *testing.T) {
	t.Parallel()
	outcomes, err := smallBench(t).simulate(1, func(*site) *plan {
		p, _ := newPlan(0, 1, 1)
		p.try(event{actor: lockingOut}, "u0", countedFrom)
		return p
	}, asWritten(5))
	daemontest.Must(t, err)
	if got := outcomes[0].checked[lockingOut]; got != 6 {
		t.Errorf("%d guesses were checked; want 6", got)
	}
}

func TestJournalKeepsTheSimulatedTime(t *testing.T) {
	t.Parallel()
	agrees := func(w *playing) error {
		const since = countedFrom + day
		report, err := w.journal.Report(t.Context(), w.epoch.Add(since), w.engine)
		signIns, wrong := 0, 0
		for _, a := range w.attempts {
			if a.at < since {
				continue
			}
			if a.accepted {
				signIns++
			} else if !a.right {
				wrong++
			}
		}
		if err == nil && (report.SignIns != signIns || report.Failures+report.Repeats != wrong || wrong == 0 ||
			report.Trial != w.engine.Policy().Trial || report.Watched < w.plan.end-since-12*time.Hour || report.Gaps.Total > 0) {
			err = fmt.Errorf("after %d sign-ins and %d wrong passwords, the journal has %+v", signIns, wrong, report)
		}
		return err
	}
	_, err := smallBench(t).simulate(2, ordinaryMonth(1, 2), variant{threshold: 10, journal: true, after: agrees},
		variant{threshold: 10, journal: true, after: agrees, change: func(p *lockout.Policy) { p.Trial = true }})
	daemontest.Must(t, err)
}
