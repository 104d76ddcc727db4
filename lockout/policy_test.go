package lockout

import (
	"fmt"
	"math"
	"testing"
	"time"
)

func TestChangedLimits(t *testing.T) {
	const hour = time.Hour
	for name, test := range map[string]struct {
		old, new      Limits
		before, after string
	}{
		"lowering max_failures locks as of the last failure": {
			Limits{MaxFailures: 5}, Limits{MaxFailures: 2, LockDuration: hour},
			"4x bind wrong \n wait 59m", "bind right | locked PASSWORD=4 lock:PASSWORD \n wait 1m \n bind right | ok"},
		"lowering it to the count leaves one guess": {
			Limits{MaxFailures: 5}, Limits{MaxFailures: 2},
			"2x bind wrong", "status | ok PASSWORD=2 \n bind wrong | ok PASSWORD=3 lock:PASSWORD"},
		"lowering it spares forgotten failures": {
			Limits{MaxFailures: 5, FailureWindow: hour}, Limits{MaxFailures: 2, FailureWindow: hour},
			"4x bind wrong \n wait 1h", "status | ok"},
		"raising it lifts nothing": {
			Limits{MaxFailures: 2}, Limits{MaxFailures: 5},
			"3x bind wrong", "bind right | locked PASSWORD=3 lock:PASSWORD"},
		"raising it widens the budget": {
			Limits{MaxFailures: 2}, Limits{MaxFailures: 5},
			"2x bind wrong", "3x bind wrong | ok PASSWORD=5"},
		"lowering max_consecutive makes a timed lock last": {
			Limits{MaxFailures: 2, LockDuration: hour}, Limits{MaxFailures: 2, LockDuration: hour, MaxConsecutive: 3},
			"3x bind wrong", "wait 2h \n bind right | locked PASSWORD=3 lock:PASSWORD"},
		"a new lock_duration doesn't end an old lock": {
			Limits{MaxFailures: 2}, Limits{MaxFailures: 2, LockDuration: hour},
			"3x bind wrong", "wait 2h | ok PASSWORD=3 lock:PASSWORD"},
		"a longer window doesn't bring back what was seen to be forgotten": {
			Limits{MaxFailures: 5, FailureWindow: hour}, Limits{MaxFailures: 2, FailureWindow: 9 * hour},
			"4x bind wrong \n wait 1h \n status | ok", "status | ok"},
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, policyWith(test.old), func(_ *testing.T, w *world) {
				w.play(test.before)
				w.setPolicy(policyWith(test.new))
				w.play(test.after)
			})
		})
	}
}

func TestRemovingAMethodKeepsItsLock(t *testing.T) {
	inWorld(t, thirdLocks(), func(_ *testing.T, w *world) {
		w.play("login a \n 3x a APP_2FA wrong")
		policy := thirdLocks()
		delete(policy.Methods, "APP_2FA")
		w.setPolicy(policy)
		w.play("bind right | locked lock:APP_2FA \n admin unlock | ok")
	})
}

func TestTrialRun(t *testing.T) {
	playAll(t, inTrial(thirdLocks()), map[string]string{
		"refuses nobody, and a sign-in clears the count": `
			5x bind wrong | ok PASSWORD=5 would:PASSWORD
			unlock u      | not_allowed PASSWORD=5 would:PASSWORD
			bind right    | ok`,
		"keeps nobody waiting": `
			login a
			24x a MTAN reserve x | ok
			2x a MTAN reserve x  | ok MTAN=2`,
		"enforces an administrator's lock": `
			admin lock
			bind right | locked lock:admin`,
	})
	t.Run("events", func(t *testing.T) {
		inWorld(t, inTrial(policyWith(Limits{MaxFailures: 1, LockDuration: time.Hour, Backoff: doubling})), func(_ *testing.T, w *world) {
			w.play("2x bind wrong \n login a \n a MTAN right \n wait 1h \n 2x status")
			w.wantEvents("attempt PASSWORD failure",
				"would_refuse PASSWORD backoff", "attempt PASSWORD failure", "lock PASSWORD max_failures trial",
				"would_refuse MTAN locked", "attempt MTAN success", "unlock PASSWORD expiry trial")
		})
	})
	t.Run("turning enforcement on locks those who would be locked", func(t *testing.T) {
		inWorld(t, inTrial(thirdLocks()), func(_ *testing.T, w *world) {
			w.play("5x bind wrong")
			w.setPolicy(thirdLocks())
			w.play("bind right | locked PASSWORD=5 lock:PASSWORD")
			w.setPolicy(inTrial(thirdLocks()))
			w.play("bind right | ok")
		})
	})
}

func TestUnsoundPolicyIsRefused(t *testing.T) {
	limit := func(limits Limits) func(*Policy) {
		return func(p *Policy) { *p = policyWith(limits) }
	}
	w := newWorld(t, thirdLocks())
	inForce := w.policy.Load()
	for name, spoil := range map[string]func(*Policy){
		"no password method":      func(p *Policy) { delete(p.Methods, "PASSWORD") },
		"lower-case method":       func(p *Policy) { p.Methods["sms"] = p.Methods["MTAN"] },
		"no attempt timeout":      func(p *Policy) { p.AttemptTimeout = 0 },
		"unlock requires nothing": func(p *Policy) { p.SelfService.Require = nil },
		"unlock requires unknown": func(p *Policy) { p.SelfService.Require = []Method{"SMS"} },
		"unlock resets unknown":   func(p *Policy) { p.SelfService.Reset = []Method{"password"} },
		"negative limit":          limit(Limits{MaxFailures: -1}),
		"overflowing limit":       limit(Limits{MaxFailures: math.MaxInt}),
		"negative duration":       limit(Limits{LockDuration: -1}),
		"shrinking back-off":      limit(Limits{Backoff: Backoff{Base: 1, Factor: 0.5, Max: 1}}),
		"back-off factor of NaN":  limit(Limits{Backoff: Backoff{Base: 1, Factor: math.NaN(), Max: 1}}),
		"back-off without a cap":  limit(Limits{Backoff: Backoff{Base: 1, Factor: 2}}),
		"too many methods": func(p *Policy) {
			for i := range MaxMethods {
				p.Methods[Method(fmt.Sprint(i))] = p.Methods["MTAN"]
			}
		},
	} {
		policy := thirdLocks()
		spoil(&policy)
		if w.SetPolicy(policy) == nil {
			t.Errorf("%s: accepted", name)
		}
	}
	equal(t, "policy in force", w.policy.Load(), inForce)
}

func TestBudgetIsTheNumberOfGuesses(t *testing.T) {
	for budget, limits := range map[int]Limits{
		1: {MaxFailures: 0, MaxConsecutive: 100},
		6: {MaxFailures: 5, MaxConsecutive: 100},
		4: {MaxFailures: 5, MaxConsecutive: 4},
	} {
		w := newWorld(t, policyWith(limits))
		for range 10 {
			w.try("bind wrong")
		}
		equal(t, "Budget", limits.Budget(), budget)
		equal(t, "passwords checked", w.dir.checks.Load(), int64(budget))
	}
}
