package lockout

import (
	"testing"
	"time"
)

func TestKnownLockIsRefusedFromMemoryForAtMostASecond(t *testing.T) {
	inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
		w.play("3x bind wrong \n bind wrong | locked PASSWORD=3 lock:PASSWORD")
		must(w.sibling().Unlock(ctx, "alice", "", helpDesk))
		w.dir.lookups.Store(0)
		w.takeEvents()
		for range 2 {
			time.Sleep(400 * time.Millisecond)
			equal(t, "within the second", w.try("bind right"), "locked")
		}
		equal(t, "look-ups", w.dir.lookups.Load(), 0)
		w.wantEvents("attempt PASSWORD refused locked", "attempt PASSWORD refused locked")
		w.play("wait 200ms \n bind right | ok")
	})
}

func TestKnownLockIsForgottenAtOnce(t *testing.T) {
	for name, lift := range map[string]func(w *world, clock *time.Time){
		"on an administrator's unlock":  func(w *world, _ *time.Time) { w.play("admin unlock") },
		"on a self-service unlock":      func(w *world, _ *time.Time) { w.play("unlock u \n u EMAIL right \n u MTAN right \n complete u") },
		"on a change of policy":         func(w *world, _ *time.Time) { w.setPolicy(inTrial(thirdLocks())) },
		"when the clock passes its end": func(_ *world, clock *time.Time) { *clock = clock.Add(time.Hour) },
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, policyWith(Limits{MaxFailures: 2, LockDuration: time.Hour}), func(_ *testing.T, w *world) {
				clock := time.Now()
				w.Engine = w.newEngine(w.Policy(), func() time.Time { return clock })
				w.play("3x bind wrong \n bind right | locked PASSWORD=3 lock:PASSWORD")
				lift(w, &clock)
				w.play("bind right | ok")
			})
		})
	}
}

func TestNotLockedIsNeverRemembered(t *testing.T) {
	inWorld(t, thirdLocks(), func(_ *testing.T, w *world) {
		w.play("bind right")
		must(w.sibling().Lock(ctx, "alice", "", helpDesk))
		w.play("bind right | locked lock:admin")
	})
}
