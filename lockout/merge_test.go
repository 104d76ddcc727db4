package lockout

import (
	"testing"
	"time"
)

func TestMergeKeepsTheHigherCountAndTheLongerLock(t *testing.T) {
	timed := policyWith(Limits{MaxFailures: 2, LockDuration: time.Hour})
	for name, test := range map[string]struct{ first, second, merged string }{
		"counts":            {"2x bind wrong", "login a \n a MTAN wrong \n bind wrong", "status | ok MTAN=1 PASSWORD=2"},
		"one side is empty": {"3x bind wrong", "status", "status | ok PASSWORD=3 lock:PASSWORD"},
		"a lock and a count": {"3x bind wrong \n wait 30m", "bind wrong",
			"wait 29m | ok PASSWORD=3 lock:PASSWORD"},
		"two timed locks": {"3x bind wrong \n wait 30m", "3x bind wrong",
			"wait 59m | ok PASSWORD=3 lock:PASSWORD"},
		"a lock that ended before the other side's failures": {"3x bind wrong \n wait 2h", "2x bind wrong",
			"status | ok PASSWORD=2"},
		"an administrator's lock": {"admin lock", "bind wrong", "status | ok PASSWORD=1 lock:admin"},
		"open attempts":           {"login a \n a MTAN reserve x", "a MTAN reserve y", "wait 2m | ok MTAN=2"},
	} {
		t.Run(name, func(t *testing.T) {
			for _, backward := range []bool{false, true} {
				inWorld(t, timed, func(t *testing.T, w *world) {
					w.play(test.first)
					into := w.store.get(w.alice)
					clear(w.store.records)
					w.play("restart \n" + test.second)
					from := w.store.get(w.alice)
					if backward {
						into, from = from, into
					}
					merged := must(Merge(into, from, MaxRecordSize))
					equal(t, "merged twice", string(must(Merge(merged, from, MaxRecordSize))), string(merged))
					w.store.put(w.alice, string(merged))
					w.play(test.merged)
				})
			}
		})
	}
}

func TestMergeKeepsBothSidesAndHidesNoLock(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		w.tries("home", "right", "success")
		quiet := w.store.get(w.alice)
		clear(w.store.records)
		w.play("restart")
		w.tries("hotel", "right", "success")
		w.tries("evil", "a b c", "failure")
		locked := w.store.get(w.alice)
		equal(t, "one record is quiet", IsQuiet(quiet), true)
		for _, pair := range [][2][]byte{{quiet, locked}, {locked, quiet}} {
			merged := string(must(Merge(pair[0], pair[1], MaxRecordSize)))
			equal(t, "the merged record is quiet", IsQuiet([]byte(merged)), false)
			w.store.put(w.alice, merged)
			w.play("restart \n status | ok PASSWORD=3 lock:PASSWORD strangers")
			w.tries("home", "right", "success")
			w.tries("hotel", "right", "success")
		}
	})
}
