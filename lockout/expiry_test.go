package lockout

import (
	"errors"
	"math"
	"testing"
	"time"
)

var doubling = Backoff{Base: time.Second, Factor: 2, Max: 5 * time.Second}

func TestBackoff(t *testing.T) {
	playAll(t, policyWith(Limits{MaxFailures: 9, Backoff: doubling}), map[string]string{
		"grows to its cap, and tries during it neither count nor extend it": `
			bind wrong
			wait 999ms
			bind wrong | backoff PASSWORD=1
			bind right | backoff PASSWORD=1
			wait 1ms
			bind wrong
			wait 1999ms
			bind wrong | backoff PASSWORD=2
			wait 1ms
			bind wrong
			wait 4s
			bind wrong
			wait 4999ms
			bind right | backoff PASSWORD=4
			wait 1ms
			bind right | ok`,
		"holds only its own method": `
			login a
			a MTAN wrong
			a MTAN right     | backoff MTAN=1
			a PASSWORD right | ok MTAN=1`,
		"admits one attempt at a time": `
			login a
			a MTAN reserve x
			a MTAN reserve y | busy`,
	})
	inWorld(t, policyWith(Limits{MaxFailures: 9, Backoff: doubling}), func(t *testing.T, w *world) {
		w.play("bind wrong \n wait 300ms")
		_, _, err := bind(w.Engine, "alice", "right")
		wait, _ := errors.AsType[*WaitError](err)
		equal(t, "error", *wait, WaitError{Err: ErrBackoff, RetryAfter: 700 * time.Millisecond})
	})
}

func TestTimedLock(t *testing.T) {
	playAll(t, policyWith(Limits{MaxFailures: 2, LockDuration: 30 * time.Minute}), map[string]string{
		"lifts by itself, with a fresh budget for that method alone": `
			login a
			a MTAN wrong
			3x bind wrong
			wait 29m59.999s
			bind right      | locked MTAN=1 PASSWORD=3 lock:PASSWORD
			wait 1ms        | ok MTAN=1
			2x bind wrong   | ok MTAN=1 PASSWORD=2`,
		"never lifts an administrator's lock": `
			3x bind wrong
			admin lock
			wait 9000h
			bind right    | locked lock:admin`,
		"starts when the attempts timed out, though nobody looked": `
			login a
			3x a MTAN reserve x
			wait 31m59s         | ok MTAN=3 lock:MTAN
			wait 1s             | ok`,
	})
}

func TestFailureWindow(t *testing.T) {
	playAll(t, policyWith(Limits{MaxFailures: 2, FailureWindow: time.Hour}), map[string]string{
		"runs from the last failure": `
			bind wrong
			wait 59m
			bind wrong
			wait 59m   | ok PASSWORD=2
			wait 1m    | ok`,
		"lifts no lock": `
			3x bind wrong
			wait 2h       | ok PASSWORD=3 lock:PASSWORD`,
	})
}

func TestTimeAloneNeverBuysUnlimitedGuesses(t *testing.T) {
	for name, limits := range map[string]Limits{
		"timed locks":    {MaxFailures: 2, LockDuration: time.Hour},
		"failure window": {MaxFailures: 2, FailureWindow: time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, policyWith(limits), func(t *testing.T, w *world) {
				for range 100 {
					w.play("bind wrong \n wait 1h")
				}
				w.play("wait 9000h \n bind wrong | locked PASSWORD=1 lock:PASSWORD")
				equal(t, "passwords checked", w.dir.checks.Load(), 100)
				w.play("admin unlock \n 2x bind wrong | ok PASSWORD=2")
			})
		})
	}
}

func TestSkewedClocksShortenALockByNoMoreThanTheSkew(t *testing.T) {
	for _, skew := range []time.Duration{-time.Minute, time.Minute} {
		t.Run(skew.String(), func(t *testing.T) {
			inWorld(t, policyWith(Limits{MaxFailures: 2, LockDuration: 30 * time.Minute}), func(t *testing.T, w *world) {
				engines := []*Engine{w.Engine, w.newEngine(w.Policy(), func() time.Time { return time.Now().Add(skew) })}
				for locker := range engines {
					for _, e := range []*Engine{engines[1-locker], engines[locker], engines[locker]} {
						_, _, _ = bind(e, "alice", "wrong")
					}
					time.Sleep(29*time.Minute - time.Millisecond)
					for _, e := range engines {
						equal(t, "after 29 minutes", describe(must(e.Status(ctx, "alice"))), "PASSWORD=3 lock:PASSWORD")
					}
					time.Sleep(2*time.Minute + time.Millisecond)
					for _, e := range engines {
						equal(t, "after 31 minutes", describe(must(e.Status(ctx, "alice"))), "")
					}
				}
			})
		})
	}
}

func TestLongestDurationsStillHold(t *testing.T) {
	const longest = time.Duration(math.MaxInt64)
	policy := policyWith(Limits{MaxFailures: 1, LockDuration: longest, FailureWindow: longest})
	policy.Methods["MTAN"] = Limits{MaxFailures: 9, MaxConsecutive: 9, Backoff: Backoff{Base: longest, Factor: 2, Max: longest}}
	policy.AttemptTimeout, policy.FlowTimeout, policy.WaitTimeout = longest, longest, longest
	playAll(t, policy, map[string]string{"the longest durations": `
		login a
		a MTAN wrong
		a EMAIL reserve x
		bind wrong
		wait 876000h
		a MTAN right | backoff MTAN=1 PASSWORD=1
		bind wrong
		wait 876000h
		bind right   | locked MTAN=1 PASSWORD=2 lock:PASSWORD`})
	inWorld(t, inTrial(thirdLocks()), func(_ *testing.T, w *world) {
		w.store.put(w.alice, `{"format":"factorlock","version":1,"counters":{"PASSWORD":{"failures":999999,"consecutive":999999,"last":"2000-01-01T00:00:00Z"}}}`)
		w.play("3x bind wrong | ok PASSWORD=1000000 would:PASSWORD")
	})
}
