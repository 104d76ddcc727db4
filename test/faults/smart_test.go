package faults

import (
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/factorlock/factorlock/client"
)

const (
	home, elsewhere = "198.51.100.4", "203.0.113.9"
	noSprayRule     = "spray = { accounts = 0 }"
)

// beSmart turns [smart] on, with further keys, and has the proxy believe where the person is.
func (r *rig) beSmart(keys string) {
	r.config.Proxy = "forwarders = ['127.0.0.1/32']"
	r.config.Tables = "[smart]\nkey = '0123456789abcdef0123456789abcdef'\n" + keys
}

func TestWhatSmartLockoutLearntSurvivesKills(t *testing.T) {
	onStores(t, everyStore, func(r *rig) {
		r.beSmart("")
		d := r.start()
		for _, step := range []struct {
			source, password string
			want             answer
			then             state
		}{
			{home, right, letIn, state{}},
			{home, "old", turnedAway, state{passwords: 1}},
			{home, "old", turnedAway, state{passwords: 1}},
			{elsewhere, "a", turnedAway, state{passwords: 2}},
			{elsewhere, "a", turnedAway, state{passwords: 2}},
			{elsewhere, "b", turnedAway, state{passwords: 3}},
			{elsewhere, "c", turnedAway, state{passwords: 4, locked: true}},
			{elsewhere, right, turnedAway, state{passwords: 4, locked: true}},
			{home, right, letIn, state{passwords: 3, locked: true}},
		} {
			for n, via := range doors {
				d.from(step.source).want(step.want, via, userNumber(n), step.password)
			}
			d.kill()
			d = r.start()
			for n := range doors {
				d.wantState(userNumber(n), step.then)
			}
		}
	})
}

func TestThreeDaemonsKeepEachSideWithinItsBounds(t *testing.T) {
	onStores(t, sharedStores, func(r *rig) {
		r.beSmart(noSprayRule)
		daemons := r.startThree()
		var guesses atomic.Int32
		for round := range rounds(2, 30) {
			guessed, coded := userNumber(2*round), userNumber(2*round+1)
			for _, user := range []string{guessed, coded} {
				daemons[0].from(home).want(letIn, doors[round%2], user, right)
			}
			atOnce(daemons, 5, func(d *daemon, n int) { doors[n%2](d.from(home), guessed, "old") })
			daemons[1].wantState(guessed, state{passwords: 1})

			for before, source := range []string{elsewhere, home} {
				daemons[2].from(home).want(letIn, doors[0], guessed, right)
				r.ldapRelay.ResetCounts()
				var admitted atomic.Int32
				atOnce(daemons, 10, func(d *daemon, n int) {
					if got := doors[n%2](d.from(source), guessed, fmt.Sprint(wrong, guesses.Add(1))); got != turnedAway {
						r.Errorf("a wrong password: %s", got)
					}
					reserved, err := d.from(source).reserve(coded, "MTAN")
					if err == nil {
						admitted.Add(1)
						err = daemons[n%3].reportFailure(reserved)
					}
					if err != nil && client.CodeOf(err) != client.CodeLocked {
						r.Error(err)
					}
				})
				if binds := r.binds(r.ldapRelay, guessed); binds < budget || binds > budget+len(daemons)-1 || admitted.Load() != budget {
					r.Errorf("from %s, %d passwords were checked and %d codes admitted", source, binds, admitted.Load())
				}
				daemons[0].wantState(guessed, state{passwords: (before + 1) * budget, locked: true})
				daemons[0].wantState(coded, state{codes: (before + 1) * budget, locked: true})
			}
		}
	})
}
