package faults

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/factorlock/factorlock/testenv"
)

var faults = []testenv.Fault{testenv.Refuse, testenv.HalfClose, testenv.Stall}

func TestLostAnswerToAModifyCountsOnce(t *testing.T) {
	r := newRig(t, inDirectory)
	r.config.Directory = shortTimeout
	d, users := r.start(), 0
	// The store's own check can spring the trap, so each case runs until a write has.
	afterModify := func(try func(user string, arm func()) state, fault testenv.Fault) {
		for before := d.writeErrors(); d.writeErrors() == before; users++ {
			user := userNumber(users)
			d.wantState(user, state{})
			d.wantState(user, try(user, func() { r.ldapRelay.FaultAfterModify(fault) }))
		}
	}
	for _, fault := range faults {
		for _, via := range doors {
			afterModify(func(user string, arm func()) state {
				arm()
				if got := via(d, user, wrong); got == letIn || r.binds(r.ldapRelay, user) != 1 {
					t.Fatalf("%s after %d binds", got, r.binds(r.ldapRelay, user))
				}
				return state{passwords: 1}
			}, fault)
		}
		afterModify(func(user string, arm func()) state {
			reserved, err := d.reserve(user, "MTAN")
			must(t, err)
			arm()
			eventually(t, "the report is taken", func() bool { return d.reportFailure(reserved) == nil })
			return state{codes: 1}
		}, fault)
	}
}

func TestLostAnswerToABindIsNeitherRepeatedNorCounted(t *testing.T) {
	r := newRig(t, inDirectory)
	r.config.Directory = shortTimeout
	d := r.start()
	for i, fault := range faults {
		for j, via := range doors {
			user := userNumber(2*i + j)
			d.wantState(user, state{})
			r.ldapRelay.FaultAfterBind(r.server.UserDN(user), fault)
			d.want(noAnswer, via, user, []string{right, wrong}[(i+j)%2])
			d.wantState(user, state{})
			if binds := r.binds(r.ldapRelay, user); binds != 1 {
				t.Errorf("one guess made %d binds", binds)
			}
		}
	}
}

// A row lock holds the daemon's write inside the server until the network has failed.
func TestLostAnswerFromPostgresCountsOnce(t *testing.T) {
	r := newRig(t, inPostgres)
	d, ctx, holder, watcher := r.start(), t.Context(), r.connectPostgres(), r.connectPostgres()
	for n, fault := range faults {
		user, via, before := userNumber(n), doors[n%2], d.writeErrors()
		d.wantState(user, state{})
		d.want(turnedAway, via, user, wrong)
		_, err := holder.Exec(ctx, `BEGIN; SELECT FROM factorlock_records FOR UPDATE`)
		must(t, err)
		answered := make(chan answer, 1)
		go func() { answered <- via(d, user, wrong) }()
		eventually(t, "the write waits", func() (waits bool) {
			must(t, watcher.QueryRow(ctx, `SELECT count(*) > 0 FROM pg_locks WHERE locktype = 'transactionid' AND NOT granted`).Scan(&waits))
			return waits
		})
		r.storeRelay.SetFault(fault)
		_, err = holder.Exec(ctx, `COMMIT`)
		must(t, err)
		eventually(t, "the write has failed", func() bool { return d.writeErrors() > before })
		r.storeRelay.SetFault(testenv.None)
		if <-answered == letIn {
			t.Fatal("a wrong password was let in")
		}
		d.wantState(user, state{passwords: 2})
	}
}

func TestBrokenNetworkCountsNothingTwiceAndLeaksNothing(t *testing.T) {
	onStores(t, []store{inDirectory, inPostgres}, func(r *rig) {
		const callers = 4
		r.config.Directory, r.config.Policy = shortTimeout, noLimits
		d := r.start()
		goroutines, files := d.Metric("go_goroutines"), d.Metric("process_open_fds")
		if goroutines <= 0 {
			r.Fatal("the daemon exports no count of goroutines")
		}
		var load sync.WaitGroup
		var answers, errs atomic.Int64
		var calm atomic.Bool
		stop := sync.OnceFunc(func() { calm.Store(true); load.Wait() })
		defer stop()
		verdicts := make([]func(), callers)
		for n := range callers {
			load.Go(func() { verdicts[n] = guessUntil(&calm, d, n, &answers, &errs) })
		}
		choices := random(callers)
		for range rounds(15, 200) {
			before := answers.Load()
			eventually(r, "guesses are answered again", func() bool { return answers.Load() > before+2*callers })
			relay := []*testenv.Relay{r.storeRelay, r.storeRelay, r.ldapRelay}[choices.IntN(3)]
			lasts := time.Duration(choices.Int64N(int64(30 * time.Millisecond)))
			fault := faults[choices.IntN(len(faults))]
			if fault == testenv.Stall && choices.IntN(rounds(1000, 8)) == 0 {
				lasts = 6 * time.Second
			}
			relay.SetFault(fault)
			time.Sleep(lasts)
			relay.SetFault(testenv.None)
		}
		stop()
		for _, verdict := range verdicts {
			verdict()
		}
		if r.Logf("%d guesses answered, %d not", answers.Load(), errs.Load()); errs.Load() == 0 {
			r.Error("no fault hit a request")
		}

		// The pools keep what the callers and the upkeep used at once.
		eventually(r, "only pooled connections are left", func() bool {
			return max(r.ldapRelay.Connections(), r.storeRelay.Connections()) <= 2*callers+6
		})
		r.ldapRelay.Cut()
		eventually(r, "goroutines and files are as few as at the start", func() bool {
			return d.Metric("factorlock_proxy_connections") == 0 &&
				d.Metric("go_goroutines") <= goroutines+2*callers+4 && d.Metric("process_open_fds") <= files+3*callers+4
		})
	})
}

// guessUntil guesses wrong for one user, and returns the check of that user's final counts.
func guessUntil(calm *atomic.Bool, d *daemon, n int, answers, errs *atomic.Int64) func() {
	r, user, choices := d.rig, userNumber(n), random(n)
	var refused, reported int
	for !calm.Load() {
		answered := false
		if choice := choices.IntN(3); choice < len(doors) {
			if answered = doors[choice](d, user, wrong) == turnedAway; answered {
				refused++
			}
		} else if reserved, err := d.reserve(user, "MTAN"); err == nil {
			for deadline := time.Now().Add(hang); !answered && time.Now().Before(deadline); time.Sleep(time.Millisecond) {
				answered = d.reportFailure(reserved) == nil
			}
			reported++
		}
		if answered {
			answers.Add(1)
		} else {
			errs.Add(1)
			time.Sleep(5 * time.Millisecond)
		}
	}
	return func() {
		got, checked := d.state(user), r.binds(r.ldapRelay, user)
		if got.passwords < refused || got.passwords > checked || got.codes != reported {
			r.Errorf("%s has %+v after %d refused of %d checked passwords, and %d reported codes", user, got, refused, checked, reported)
		}
	}
}
