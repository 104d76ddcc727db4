package lockout

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestStrangersLockOutOnlyStrangers(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		w.tries("home", "right", "success")
		w.tries("evil", "a b c", "failure")
		for _, place := range []string{"evil", "evil", "hotel", "app", "nowhere"} {
			w.tries(place, "right", "locked")
		}
		w.tries("home", "right", "success")
		w.tries("office", "right", "success")
		w.play("status | ok PASSWORD=3 lock:PASSWORD strangers")
		_, account, _ := w.Start(ctx, "alice", Login, w.from("home"))
		equal(t, "the owner's flow", fmt.Sprint(account.Lock, account.Remaining["PASSWORD"], account.Strangers.Locked, account.History), "<nil> 3 true []")
		equal(t, "listed", len(must(w.Locked(ctx, Query{})).Accounts), 1)
		survey := must(w.Survey(ctx))
		equal(t, "locked, and locked for strangers", fmt.Sprint(survey.Locked, survey.StrangersLocked), "0 1")

		w.tries("home", "d e f", "failure")
		w.tries("office", "right", "locked")
		w.play("status | ok PASSWORD=6 lock:PASSWORD \n admin unlock | ok")
		w.tries("hotel", "right", "success")
	})
}

func TestOwnersSignInsNeverRefillAStrangersBudget(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		w.tries("home", "right", "success")
		checked := 0
		for i := range 20 {
			if w.guess("alice", "evil", strconv.Itoa(i)) == "failure" {
				checked++
			}
			w.tries("home", "right", "success")
			w.tries("office", "right", "success")
			time.Sleep(24 * time.Hour)
		}
		equal(t, "guesses checked", checked, 3)
	})
}

func TestSignInFromANewPlaceClearsItsOwnFailures(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(_ *testing.T, w *world) {
		w.at("hotel").play(`
			login a
			a PASSWORD wrong | ok PASSWORD=1
			a PASSWORD right
			a MTAN wrong     | ok MTAN=1 PASSWORD=1
			a APP_2FA right
			complete a       | ok MTAN=1`)
		w.tries("evil", "a b c", "failure")
		w.tries("hotel", "right", "success")
	})
}

func TestSecondFactorKeepsItsOneBudget(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(_ *testing.T, w *world) {
		w.tries("home", "right", "success")
		w.at("evil").play("login a \n a PASSWORD right \n 3x a MTAN wrong | ok MTAN=3 lock:MTAN")
		w.tries("home", "right", "locked")
	})
}

func TestFullRecordEarnsNoSecondBudget(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		w.tries("home", "right", "success")
		w.at("evil").play("login first \n first PASSWORD right \n 2x first MTAN wrong")
		for range 150 {
			w.play("login a \n a PASSWORD right")
		}
		equal(t, "the first flow is dropped", strings.Contains(string(w.store.get(w.alice)), must(parseFlow(w.flows["first"])).Key), false)
		equal(t, "familiar sources", len(w.status().Familiar), 1)
		w.play("first MTAN wrong | ok MTAN=3 lock:MTAN")
	})
}

func TestAttemptKeepsTheSideThatAdmittedIt(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(_ *testing.T, w *world) {
		w.at("evil").play(`
			login a
			a MTAN reserve x
			a MTAN reserve y
			a MTAN reserve z
			a EMAIL reserve e
			report x wrong
			wait 1m
			report y wrong
			report z wrong | ok MTAN=3 lock:MTAN strangers
			report e right | locked MTAN=3 lock:MTAN strangers`)
	})
}

func TestStrangersDelayNoOwner(t *testing.T) {
	for name, limits := range map[string]Limits{"open attempts": {MaxFailures: 9}, "back-off": {MaxFailures: 9, Backoff: Backoff{Base: time.Hour, Factor: 1, Max: time.Hour}}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := newWorld(t, smart(policyWith(limits)))
				w.tries("home", "right", "success")
				w.tries("evil", "a", "failure")
				w.at("evil").play("login a")
				for method := range w.Policy().Methods {
					for range 300 {
						go func(flow string) { _, _, _ = w.Reserve(ctx, flow, string(method), portal) }(w.flows["a"])
					}
				}
				synctest.Wait()
				start := time.Now()
				_, _, err := w.Try(ctx, Guess{Name: "alice", Origin: w.from("home"), Password: "right"})
				equal(t, "the owner's password", err, nil)
				flow, _, _ := w.Start(ctx, "alice", Login, w.from("home"))
				must(makeAttempt(w.Engine, flow, "MTAN", "right"))
				equal(t, "the owner waited", time.Since(start), 0)
				time.Sleep(time.Hour)
			})
		})
	}
}

func TestEachSideHoldsItsBudgetUnderParallelGuesses(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		w.tries("home", "right", "success")
		for i, place := range []string{"evil", "home"} {
			inParallel(100, func(i int) error { w.guess("alice", place, strconv.Itoa(i)); return nil })
			equal(t, "passwords checked after "+place, w.dir.checks.Load(), int64(1+3*(i+1)))
		}
		w.play("admin unlock")
		inParallel(50, func(int) error {
			if got := w.guess("alice", "hotel", "right"); got != "success" {
				t.Errorf("a parallel sign-in from a new place: %s", got)
			}
			return nil
		})
	})
}

func TestUnlockFlowGivesAStrangerNoWayToLockTheOwner(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(_ *testing.T, w *world) {
		w.tries("home", "right", "success")
		w.tries("evil", "a b c", "failure")
		w.at("evil").play("unlock u \n 3x u EMAIL wrong \n u EMAIL right | locked EMAIL=3 PASSWORD=3 lock:EMAIL strangers")
		w.tries("home", "right", "success")
		w.at("home").play("unlock v \n v EMAIL right \n v MTAN right \n complete v | ok")
	})
}

func TestSelfServiceClearsTheDirectorysCountButNotItsLock(t *testing.T) {
	for name, test := range map[string]struct {
		policy  Policy
		lock    *Lock
		cleared bool
	}{
		"a count": {smart(thirdLocks()), nil, true}, "a lock": {smart(thirdLocks()), &Lock{Reason: LockedByDirectory}, false},
		"without a smart policy": {thirdLocks(), nil, false},
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, test.policy, func(t *testing.T, w *world) {
				w.tries("evil", "a b c", "failure")
				w.dir.entries[w.alice.ID] = Entry{User: w.alice, Native: Native{Lock: test.lock, Failures: new(3)}}
				w.play("unlock u \n u EMAIL right \n u MTAN right \n complete u")
				equal(t, "cleared", w.status().Native.Failures == nil, test.cleared)
			})
		})
	}
}

func TestFamiliarSources(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		long := strings.Repeat("d", 200)
		for _, place := range []string{"[::ffff:198.51.100.4]:443", "2001:db8:1:2::5", "[2001:db8:1:2::6]", long + "1", "Laptop", "app", "office", "nowhere"} {
			w.tries(place, "right", "success")
		}
		equal(t, "learnt", len(w.status().Familiar), 4)
		w.tries("evil", "a b c", "failure")
		for place, want := range map[string]string{
			"home": "success", "198.51.100.4:1": "success", "198.51.100.5": "locked", "[2001:db8:1:2:ffff::1%eth0]:9": "success", "2001:db8:1:3::5": "locked",
			long + "1": "success", long + "2": "locked", "Laptop": "success", "laptop": "locked", "app": "locked", "nowhere": "locked",
		} {
			w.tries(place, "right", want)
		}
		for _, familiar := range w.status().Familiar {
			must(w.Forget(ctx, "alice", familiar.Source, helpDesk))
		}
		w.tries("home", "right", "locked")
		_, err := w.Forget(ctx, "alice", "Laptop", helpDesk)
		equal(t, "forgetting it again", code(err), "unknown_source")
	})
}

func TestLongestUnusedSourceGoesFirst(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		for i := range maxFamiliar + 1 {
			w.tries("home", "right", "success")
			w.tries("place "+strconv.Itoa(i), "right", "success")
			time.Sleep(25 * time.Hour)
		}
		w.tries("evil", "a b c", "failure")
		for place, want := range map[string]string{"home": "success", "place 1": "locked", "place 2": "success"} {
			w.tries(place, "right", want)
		}
		time.Sleep(w.Policy().Smart.FamiliarFor)
		w.tries("home", "right", "locked")
		equal(t, "familiar sources", len(w.status().Familiar), 0)
	})
}

func TestFamiliarSignInWritesOnceADay(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		for range 3 * 24 {
			w.tries("home", "right", "success")
			w.tries("office", "right", "success")
			time.Sleep(time.Hour)
		}
		equal(t, "writes in three days", w.store.swaps, 3)
	})
}

func TestTurningSmartOnAndOffKeepsCountsAndLocks(t *testing.T) {
	inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
		w.play("login a \n a MTAN wrong")
		w.setPolicy(smart(thirdLocks()))
		w.tries("home", "right", "success")
		w.tries("home", "x", "failure")
		w.at("evil").play("login b \n b MTAN wrong \n b EMAIL reserve e")
		w.tries("evil", "a b c", "failure")
		w.setPolicy(thirdLocks())
		w.tries("home", "right", "locked")
		w.play("status | ok MTAN=2 PASSWORD=4 lock:PASSWORD")
		equal(t, "format 1 again", strings.HasPrefix(string(w.store.get(w.alice)), `{"format":"factorlock","version":1,`), true)
	})
}

func TestTimedLocksGrow(t *testing.T) {
	limits := Limits{LockDuration: time.Minute, LockGrowth: 3, MaxLockDuration: 20 * time.Minute}
	for name, policy := range map[string]Policy{"plain": policyWith(limits), "strangers": smart(policyWith(limits))} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, policy, func(t *testing.T, w *world) {
				for i, minutes := range []int{1, 3, 9, 20, 20, 1} {
					length := time.Duration(minutes) * time.Minute
					w.tries("evil", strconv.Itoa(i), "failure")
					equal(t, "the lock's length", time.Until(w.status().Lock.Until), length)
					if time.Sleep(length); i == 4 {
						w.tries("hotel", "right", "success")
					}
				}
			})
		})
	}
}

func TestTwoFactorFlowTakesThreeWrites(t *testing.T) {
	inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
		w.play("login a \n a MTAN reserve x")
		must(w.ReportAndComplete(ctx, w.flows["a"], w.attempts["x"][1], Failure, portal))
		w.store.swaps = 0
		w.play("a PASSWORD right | ok MTAN=1 \n a MTAN reserve y")
		equal(t, "after the report", describe(must(w.ReportAndComplete(ctx, w.flows["a"], w.attempts["y"][1], Success, portal))), "")
		equal(t, "writes", w.store.swaps, 3)
		w.wantNoRecordOnceFlowsExpire()
	})
}
