package config

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/BurntSushi/toml"

	"github.com/factorlock/factorlock/lockout"
)

func readPolicy(root value, password lockout.Method) lockout.Policy {
	t, methods := root.key("policy").table(), root.key("methods")
	shared := readLimits(t, lockout.Limits{MaxFailures: 5, MaxConsecutive: 100, Backoff: lockout.Backoff{Factor: 2}})
	policy := lockout.Policy{
		Methods:        map[lockout.Method]lockout.Limits{password: settled(shared)},
		PasswordMethod: password,
		AttemptTimeout: t.key("attempt_timeout").timeout(2 * time.Minute),
		FlowTimeout:    t.key("flow_timeout").timeout(15 * time.Minute),
		WaitTimeout:    t.key("wait_timeout").timeout(10 * time.Second),
		Trial:          !t.key("enforce").flag(true),
	}
	get[map[string]any](methods, "a table, [methods]")
	spelled := map[lockout.Method]string{}
	for _, id := range methods.names() {
		own := methods.child(id)
		own.kind = "methods.ID"
		if method, err := lockout.ParseMethod(id); !own.failOn(err) {
			own.failIf(spelled[method] != "", "is the same method as %s, since IDs ignore case; keep one", spelled[method])
			own.failIf(slices.Contains(t.doc.keys["policy"], id), "is a setting, not a method; move it under [policy] or [methods.ID]")
			spelled[method], policy.Methods[method] = id, settled(readLimits(own.table(), shared))
		}
	}
	methods.failIf(len(policy.Methods) > lockout.MaxMethods, "has too many methods; keep at most %d, the password method included", lockout.MaxMethods)
	policy.SelfService = optional(root.key("unlock"), func(t value) *lockout.SelfService { return readUnlock(t, policy.Methods, password) })
	policy.Smart = optional(root.key("smart"), readSmart)
	return policy
}

func readLimits(t value, l lockout.Limits) lockout.Limits {
	l.MaxFailures = t.key("max_failures").number(l.MaxFailures, 0, lockout.MaxCount-1)
	l.MaxConsecutive = t.key("max_consecutive").number(l.MaxConsecutive, 1, lockout.MaxCount)
	first, growth, longest := t.key("lock_duration"), t.key("lock_growth"), t.key("max_lock_duration")
	l.LockDuration = first.duration(l.LockDuration)
	l.LockGrowth = growth.factor(l.LockGrowth)
	if longest.set() {
		l.MaxLockDuration = longest.timeout(24 * time.Hour)
	}
	if !first.bad() && !t.doc.faulty["policy.lock_duration"] {
		growth.failIf(growth.set() && l.LockGrowth > 1 && l.LockDuration == 0, `needs lock_duration, the length of the first lock; add it, as in lock_duration = "15m"`)
	}
	if l.MaxLockDuration > 0 && l.MaxLockDuration < l.LockDuration {
		longest.failIf(longest.set(), "is less than lock_duration; raise it")
		first.failIf(!longest.set() && first.set() && l.LockGrowth > 1, "is more than the max_lock_duration of [policy]; lower it, or set max_lock_duration here too")
	}
	l.FailureWindow = t.key("failure_window").duration(l.FailureWindow)
	l.Backoff = readBackoff(t.key("backoff"), l.Backoff)
	return l
}

// readBackoff leaves Max at zero if nobody set it, as its default follows each method's own base.
func readBackoff(t value, inherited lockout.Backoff) lockout.Backoff {
	t.kind = "policy.backoff"
	base, factor, most := t.table().key("base"), t.key("factor"), t.key("max")
	if t.set() && inherited.Base == 0 && !t.doc.faulty["policy.backoff"] && !t.doc.faulty["policy.backoff.base"] {
		base.need(`add the first wait, as in base = "1s"`)
	}
	b := lockout.Backoff{Base: base.duration(inherited.Base), Factor: factor.factor(inherited.Factor), Max: most.duration(inherited.Max)}
	most.failIf(b.Max < b.Base && most.set(), `is less than base; raise it, or set base = "0s" for no back-off`)
	base.failIf(b.Max < b.Base && !most.set() && b.Max > 0 && base.set(), "is more than the max of [policy]; lower it, or set max here too")
	return b
}

// settled fills in what had to stay open while limits were inherited.
func settled(l lockout.Limits) lockout.Limits {
	l.Backoff.Max = cmp.Or(l.Backoff.Max, max(15*time.Minute, l.Backoff.Base))
	if l.Backoff.Base == 0 {
		l.Backoff = lockout.Backoff{}
	}
	l.MaxLockDuration = cmp.Or(l.MaxLockDuration, max(24*time.Hour, l.LockDuration))
	if l.LockGrowth <= 1 || l.LockDuration == 0 {
		l.LockGrowth, l.MaxLockDuration = 0, 0
	}
	return l
}

func readUnlock(t value, known map[lockout.Method]lockout.Limits, password lockout.Method) *lockout.SelfService {
	require := t.key("require").needSome("list the methods that prove who the user is")
	s := &lockout.SelfService{
		Require:    methodList(require, known),
		Reset:      methodList(t.key("reset").needSome("list the methods whose locks users may lift"), known),
		MaxUnlocks: t.key("max_unlocks").number(3, 1, lockout.MaxCount),
		Directory:  t.key("directory").flag(false),
	}
	t.key("directory").failIf(s.Directory && !t.key("reset").bad() && !slices.Contains(s.Reset, password), "needs %s in reset, since wrong passwords set that lock; add it", password)
	for _, method := range s.Require {
		require.failIf(slices.Contains(s.Reset, method), "%s is also in reset, and a method that locked can't be tried, "+
			"so the unlock could never complete; take it out of one list", method)
	}
	return s
}

func methodList(v value, known map[lockout.Method]lockout.Limits) []lockout.Method {
	seen := map[lockout.Method]bool{}
	return listOf(v, func(id string) (lockout.Method, error) {
		method, err := lockout.ParseMethod(id)
		if _, configured := known[method]; err == nil && !configured {
			err = fmt.Errorf("%s is not a configured method; correct it, or add [methods.%s]", method, toml.Key{id})
		} else if err == nil && seen[method] {
			err = fmt.Errorf("repeats %s; remove it", method)
		}
		seen[method] = true
		return method, err
	})
}
