package lockout

import (
	"errors"
	"runtime"
	"strconv"
	"testing"
	"testing/synctest"
)

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestInventedNamesLeaveNothingBehind(t *testing.T) {
	w := newWorld(t, thirdLocks())
	e := must(New(Options{Directory: w.dir, Store: w.store, Policy: w.Policy()}))
	before := liveHeap()
	for i := range volume(1_000_000) {
		if _, _, err := bind(e, "nobody"+strconv.Itoa(i), "wrong"); !errors.Is(err, ErrUnknownUser) {
			t.Fatal(err)
		}
	}
	if grown := liveHeap() - before; grown > 1<<20 {
		t.Errorf("the heap grew by %d bytes", grown)
	}
	equal(t, "users held in memory", e.held()+len(e.lockedCache.entries), 0)
	equal(t, "writes", w.store.swaps, 0)
	equal(t, "passwords checked", w.dir.checks.Load(), 0)
}

func TestKnownLocksAreBounded(t *testing.T) {
	w := newWorld(t, thirdLocks())
	w.play("admin lock")
	// Each scope stands in for one more spelling of the name.
	for scope := range Scope(2 * maxKnownLocked) {
		_, _, err := w.SignIn(ctx, "alice", scope, portal, nil)
		equal(t, "sign-in", code(err), "locked")
	}
	if n := len(w.lockedCache.entries); n == 0 || n > maxKnownLocked {
		t.Errorf("%d locks are remembered", n)
	}
}

func TestAbandonedFlowsDontKeepTheUserOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, thirdLocks())
		w.play("bind wrong \n login a \n a MTAN wrong")
		// Half of the flows end at their start.
		steps := []string{"a PASSWORD right", "a MTAN right", "a MTAN exempt", "a PASSWORD exempt", "a PASSWORD right"}
		for i := range volume(10_000) / 2 {
			w.play("2x login a \n" + steps[i%len(steps)])
		}
		if size := w.store.largest; size > MaxRecordSize || size < MaxRecordSize-200 {
			t.Errorf("the largest record has %d bytes; the test is meant to fill it", size)
		}
		w.play(`
			login mine       | ok MTAN=1 PASSWORD=1
			mine PASSWORD right
			login a
			a PASSWORD right
			mine MTAN right
			complete mine    | ok
			wait 15m`)
		equal(t, "Tidy", w.Tidy(ctx, must(w.Survey(ctx))), nil)
		equal(t, "records", len(w.store.records), 0)
	})
}

func TestSmallStoreStillCountsAndLocks(t *testing.T) {
	inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
		w.store.capacity = 512
		w.play("restart")
		for range 20 {
			w.play("login a \n a PASSWORD right \n a MTAN right")
		}
		w.play("2x a MTAN wrong \n 3x bind wrong | ok MTAN=2 PASSWORD=3 lock:PASSWORD")
		equal(t, "every record fits", w.store.largest <= 512, true)
	})
}
