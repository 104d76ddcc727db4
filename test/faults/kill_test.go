package faults

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func TestFailuresAddUpAcrossKills(t *testing.T) {
	onStores(t, everyStore, func(r *rig) {
		for n, via := range doors {
			user := userNumber(n)
			for _, guesses := range []int{2, 1} {
				d := r.start()
				for range guesses {
					d.want(turnedAway, via, user, wrong)
				}
				d.kill()
			}
			d := r.start()
			d.want(turnedAway, via, user, right)
			d.wantState(user, state{passwords: budget, locked: true})
			d.kill()
		}
	})
}

func TestKillUnderLoadLosesNothingAnswered(t *testing.T) { onStores(t, everyStore, killUnderLoad) }

func TestKillUnderLoadLosesNothingOfStrangers(t *testing.T) {
	onStores(t, everyStore, func(r *rig) {
		r.beSmart(noSprayRule)
		killUnderLoad(r)
	})
}

func killUnderLoad(r *rig) {
	// A reservation whose answer a kill took stays open, so this method has room for many.
	r.config.Tables += "\n[methods.CODE]\nmax_failures = 9999\nmax_consecutive = 10000"
	var answers atomic.Int64
	callers := make([]*caller, 8)
	for n := range callers {
		callers[n] = &caller{random: random(n), answers: &answers, told: map[string]state{}}
		for i := range 8 {
			callers[n].users = append(callers[n].users, userNumber(8*n+i))
		}
	}
	d, moments, kills, landed := r.start(), random(len(callers)), rounds(6, 100), 0
	for range kills {
		var load sync.WaitGroup
		before := answers.Load()
		for _, c := range callers {
			load.Go(func() { c.callUntilCutOff(d) })
		}
		eventually(r, "the load is on", func() bool { return answers.Load() > before+int64(len(callers)) })
		time.Sleep(time.Duration(moments.Int64N(int64(150 * time.Millisecond))))
		d.kill()
		load.Wait()
		d = r.start()
		for _, c := range callers {
			if c.verify(d) {
				landed++
			}
		}
	}
	r.Logf("%d kills, %d answered changes; %d more were stored and not answered", kills, answers.Load(), landed)
}

// caller has its users to itself, so it knows their state exactly, but for the one call that a kill cuts off.
type caller struct {
	random  *rand.Rand
	answers *atomic.Int64
	users   []string
	told    map[string]state

	cutOff   string
	ifStored state
	open     *reservation
}

func (c *caller) callUntilCutOff(d *daemon) {
	for {
		user := c.users[c.random.IntN(len(c.users))]
		next, answered := c.call(d, user, c.told[user])
		if !answered {
			c.cutOff, c.ifStored = user, next
			return
		}
		c.told[user] = next
		c.answers.Add(1)
	}
}

func (c *caller) call(d *daemon, user string, s state) (next state, answered bool) {
	ctx := d.rig.Context()
	switch choice := c.random.IntN(8); {
	case s.locked:
		_, err := d.Admin.Unlock(ctx, user, "")
		return state{}, err == nil
	case choice == 0:
		_, err := d.Admin.Lock(ctx, user, "")
		s.locked = true
		return s, err == nil
	case choice <= 2:
		reserved, err := d.reserve(user, "CODE")
		if err != nil {
			return s, false
		}
		if err = d.reportFailure(reserved); err != nil {
			c.open = &reserved
		}
		s.codes++
		return s, err == nil
	default:
		s.passwords++
		s.locked = s.passwords == budget
		return s, doors[choice%2](d, user, fmt.Sprint(wrong, s.passwords)) == turnedAway
	}
}

// verify reports whether the call that was cut off had been stored.
func (c *caller) verify(d *daemon) (landed bool) {
	r, before := d.rig, c.told[c.cutOff]
	for _, user := range c.users {
		if user != c.cutOff {
			d.wantState(user, c.told[user])
		}
	}
	got := d.state(c.cutOff)
	if got != before && got != c.ifStored {
		r.Fatalf("%s has %+v, want %+v or %+v", c.cutOff, got, before, c.ifStored)
	}
	if c.open != nil {
		// The reservation was answered, so it survives; and a report that is repeated counts once.
		must(r, d.reportFailure(*c.open))
		d.wantState(c.cutOff, c.ifStored)
		c.open = nil
	}
	// The dead daemon's last write may still be queued in the server. After this one, it can't match.
	account, err := d.Admin.Lock(r.Context(), c.cutOff, "")
	must(r, err)
	c.told[c.cutOff] = stateOf(account)
	return got != before
}
