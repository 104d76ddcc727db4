package lockout

import "testing"

func TestSwapWhoseAnswerIsLostCountsOnce(t *testing.T) {
	inWorld(t, thirdLocks(), func(_ *testing.T, w *world) {
		w.store.intercept = loseAnswers
		w.play(`
			bind wrong      | ok PASSWORD=1
			login a
			a MTAN wrong    | ok MTAN=1 PASSWORD=1
			2x bind wrong   | ok MTAN=1 PASSWORD=3 lock:PASSWORD
			wait 15m        | ok MTAN=1 PASSWORD=3 lock:PASSWORD
			admin unlock    | ok`)
		w.wantEvents("attempt PASSWORD failure", "attempt MTAN failure", "attempt PASSWORD failure",
			"attempt PASSWORD failure", "lock PASSWORD max_failures", "unlock admin")
	})
}

func TestSwapAppliedJustBeforeAnOutageCountsOnce(t *testing.T) {
	for step, want := range map[string]string{"bind wrong": "ok PASSWORD=1", "a MTAN reserve x": "ok"} {
		t.Run(step, func(t *testing.T) {
			inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
				w.play("login a")
				w.store.intercept = func(swap func() error) error {
					w.store.unreadable = true
					return loseAnswers(swap)
				}
				equal(t, step, w.try(step), "outage")
				w.store.intercept, w.store.unreadable = nil, false
				w.wantFlush(0, "ok")
				w.play("wait 2m | " + want)
			})
		})
	}
}

func TestSwapThatLandsLateCountsOnceAndIsSeen(t *testing.T) {
	inWorld(t, policyWith(Limits{MaxFailures: 0}), func(t *testing.T, w *world) {
		var late func() error
		w.store.intercept = func(swap func() error) error { late = swap; return errOutage }
		w.play("bind wrong | outage")
		w.store.intercept = nil
		w.dir.afterLookup = func() {
			equal(t, "late swap", late(), nil)
			w.wantFlush(0, "ok")
		}
		w.play("bind right | locked PASSWORD=1 lock:PASSWORD")
	})
}

func TestLostAnswerLosesNoEventOfATimeout(t *testing.T) {
	inWorld(t, policyWith(Limits{MaxFailures: 0}), func(_ *testing.T, w *world) {
		w.play("login a \n a MTAN reserve x \n wait 2m")
		w.store.intercept = denyWrites
		w.play("status | ok MTAN=1 lock:MTAN")
		w.wantEvents()
		w.store.intercept = loseAnswers
		w.play("2x status | ok MTAN=1 lock:MTAN")
		w.wantEvents("attempt MTAN failure attempt_timeout", "lock MTAN max_failures")
	})
}

func TestUnreadableStoreLetsNobodyIn(t *testing.T) {
	w := newWorld(t, inTrial(thirdLocks()))
	w.play("login a \n a PASSWORD right")
	w.store.unreadable = true
	for _, step := range []string{"bind right", "login b", "a PASSWORD right", "a MTAN right", "complete a", "status"} {
		equal(t, step, w.try(step), "outage")
	}
	equal(t, "passwords checked", w.dir.checks.Load(), 1)
}

func TestDirectoryOutageIsNeverCounted(t *testing.T) {
	inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
		w.dir.duringCheck = func() { w.dir.down = true }
		for range 5 {
			equal(t, "sign-in", w.try("bind right"), "outage")
		}
		w.dir.down = false
		w.play("status | ok \n bind right | ok")
		equal(t, "writes", w.store.swaps, 0)
	})
}

func TestEndlessConflictsEndInAnError(t *testing.T) {
	inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
		w.store.intercept = func(func() error) error { return ErrConflict }
		if _, _, err := bind(w.Engine, "alice", "wrong"); err == nil || IsRefusal(err) {
			t.Fatalf("got %v, want a fault", err)
		}
		w.store.intercept = nil
		w.play("status | ok PASSWORD=1")
	})
}

func TestUnreadableRecordRefusesItsUserAlone(t *testing.T) {
	for _, test := range []struct{ record, cause, afterUnlock string }{
		{`{"format":"factorlock","version":1,"counters":{"PASS`, "damaged", "ok"},
		{`{"format":"factorlock","version":5,"shape":"new"}`, "newer", "newer"},
	} {
		t.Run(test.cause, func(t *testing.T) {
			inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
				w.play("login a \n a MTAN reserve x")
				w.store.put(w.alice, test.record)
				for _, step := range []string{"bind right", "login b", "a MTAN right", "report x right", "complete a", "status", "admin lock"} {
					w.play(step + " | " + test.cause)
				}
				equal(t, "passwords checked", w.dir.checks.Load(), 0)
				equal(t, "first event", string(w.events[0].Kind)+" "+code(w.events[0].Err), "unreadable "+test.cause)
				equal(t, "record", string(w.store.get(w.alice)), test.record)
				_, _, err := bind(w.Engine, w.dir.add("bob").Name, "right")
				equal(t, "another user", err, nil)

				w.play("admin unlock | " + test.afterUnlock + "\n bind right | " + test.afterUnlock)
				equal(t, "the record stays", string(w.store.get(w.alice)) == test.record, test.cause == "newer")
			})
		})
	}
}
