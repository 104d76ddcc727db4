package lockout

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestSameWrongPasswordCountsOnce(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		w.setPassword("right")
		w.tries("home", "right old", "failure")
		w.store.swaps = 0
		inParallel(30, func(int) error { w.guess("alice", "home", "old"); return nil })
		w.play("restart")
		w.tries("home", "old", aRepeat)
		w.play("status | ok PASSWORD=1")
		equal(t, "passwords checked, and writes", fmt.Sprint(w.dir.checks.Load(), w.store.swaps), "2 0")

		w.tries("home", "right old", aRepeat)
		w.tries("evil", "a b", "failure")
		w.tries("home", "old", aRepeat)
		w.play("status | ok PASSWORD=2 \n admin unlock")
		w.tries("home", "old", "failure")
		w.tries("home", "right x right y right old", "failure")
	})
}

func TestRightPasswordIsNeverRefusedForHavingBeenWrong(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		w.setPassword("right")
		w.tries("home", "new new", aRepeat)
		time.Sleep(time.Millisecond)
		w.setPassword("new")
		w.tries("home", "new", "success")
		equal(t, "fingerprints of the right password", len(w.storedOf(w.alice).Wrong), 0)

		// A change that the entry misses is noticed within the hour.
		w.tries("home", "newer", "failure")
		w.dir.password = "newer"
		time.Sleep(maxHold)
		w.tries("home", "newer", "success")
	})
}

func TestRepeatReachesTheDirectory(t *testing.T) {
	for name, test := range map[string]struct {
		policy    Policy
		showsTime bool
		checks    int64
	}{
		"once an hour":                          {smart(thirdLocks()), true, 3},
		"always, if the entry shows no changes": {smart(thirdLocks()), false, 180},
		"always, in a trial run":                {inTrial(smart(thirdLocks())), true, 180},
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, test.policy, func(t *testing.T, w *world) {
				if test.showsTime {
					w.setPassword("right")
				}
				for range 180 {
					w.guess("alice", "home", "old")
					time.Sleep(time.Minute)
				}
				equal(t, "passwords checked", w.dir.checks.Load(), test.checks)
				w.play("status | ok PASSWORD=1")
			})
		})
	}
}

func TestFailureInAnotherFormHoldsNothingBack(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		w.setPassword("right")
		for _, form := range []string{"code 1", "code 1", "code 2"} {
			_, _, err := w.Try(ctx, Guess{Name: "alice", Origin: w.from("office"), Password: "right", Form: form, Check: must(w.PasswordCheck("wrong"))})
			equal(t, "try", err, nil)
		}
		equal(t, "counted, and checked", fmt.Sprint(w.status().Counters["PASSWORD"], w.dir.checks.Load()), "2 3")
		w.tries("home", "right", "success")
	})
}

func TestFingerprintNeedsTheKeyAndDiffersForEachUser(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		bob := w.dir.add("bob")
		w.guess("alice", "home", "hunter2")
		w.guess("bob", "home", "hunter2")
		policy := smart(thirdLocks())
		policy.Smart.Key = bytes.ToUpper(policy.Smart.Key)
		w.setPolicy(policy)
		w.tries("home", "hunter2", "failure")
		w.tries("home", "hunter2", aRepeat)
		seen := map[string]bool{}
		for _, user := range []User{w.alice, bob} {
			for _, wrong := range w.storedOf(user).Wrong {
				seen[wrong.Fingerprint] = true
			}
		}
		equal(t, "different fingerprints", len(seen), 3)
		equal(t, "the password shows", strings.Contains(fmt.Sprintf("%s %+v", w.store.records, w.events), "hunter2"), false)
	})
}
