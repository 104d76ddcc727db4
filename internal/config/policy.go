package config

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/BurntSushi/toml"

	"github.com/factorlock/factorlock/lockout"
)

const (
	defaultPasswordMethod = "PASSWORD"
	defaultBackoffMax     = 15 * time.Minute
)

func passwordMethod(directory table) lockout.Method {
	method, err := lockout.ParseMethod(directory.text("password_method", defaultPasswordMethod))
	if err != nil {
		directory.fail("password_method", "is not a method ID; use 1 to 32 letters, digits, '_', '.' or '-'")
		return defaultPasswordMethod
	}
	return method
}

func readPolicy(t, methods table, password lockout.Method) lockout.Policy {
	shared := readLimits(t, lockout.Limits{MaxFailures: 5, MaxConsecutive: 100, Backoff: lockout.Backoff{Factor: 2}})
	policy := lockout.Policy{
		Methods:        map[lockout.Method]lockout.Limits{password: settled(shared)},
		PasswordMethod: password,
		AttemptTimeout: t.timeout("attempt_timeout", 2*time.Minute),
		FlowTimeout:    t.timeout("flow_timeout", 15*time.Minute),
		WaitTimeout:    t.timeout("wait_timeout", 10*time.Second),
		Trial:          !t.flag("enforce", true),
	}
	spelled := map[lockout.Method]string{}
	for _, id := range slices.Sorted(maps.Keys(methods.values)) {
		method, err := lockout.ParseMethod(id)
		if err != nil {
			methods.fail(id, "%v", err)
			continue
		}
		if other, taken := spelled[method]; taken {
			methods.fail(id, "is the same method as %s, since IDs ignore case; keep one", other)
		}
		spelled[method] = id
		if slices.Contains(schema["policy"], id) {
			methods.fail(id, "is a setting, not a method; move it under [policy] or [methods.ID]")
		}
		policy.Methods[method] = settled(readLimits(methods.sub(id, "methods.ID"), shared))
	}
	if len(policy.Methods) > lockout.MaxMethods {
		t.doc.report(methods.path, "has too many methods; keep at most "+strconv.Itoa(lockout.MaxMethods)+", the password method included")
	}
	return policy
}

func readLimits(t table, inherited lockout.Limits) lockout.Limits {
	return lockout.Limits{
		MaxFailures:    t.number("max_failures", inherited.MaxFailures, 0, lockout.MaxCount-1),
		MaxConsecutive: t.number("max_consecutive", inherited.MaxConsecutive, 1, lockout.MaxCount),
		LockDuration:   t.duration("lock_duration", inherited.LockDuration),
		FailureWindow:  t.duration("failure_window", inherited.FailureWindow),
		Backoff:        readBackoff(t, inherited.Backoff),
	}
}

// readBackoff leaves Max at zero if nobody set it, as its default follows each method's own base.
func readBackoff(limits table, inherited lockout.Backoff) lockout.Backoff {
	if !limits.has("backoff") {
		return inherited
	}
	t := limits.sub("backoff", "policy.backoff")
	if inherited.Base == 0 && !t.doc.faulty["policy.backoff"] && !t.doc.faulty["policy.backoff.base"] {
		t.need("base", `add the first wait, as in base = "1s"`)
	}
	b := lockout.Backoff{
		Base:   t.duration("base", inherited.Base),
		Factor: inherited.Factor,
		Max:    t.duration("max", inherited.Max),
	}
	if whole, ok := t.values["factor"].(int64); ok {
		b.Factor = float64(whole)
	} else if factor, ok := get[float64](t, "factor", "a number, without quotes"); ok {
		b.Factor = factor
	}
	if b.Factor < 1 || math.IsNaN(b.Factor) || math.IsInf(b.Factor, 0) {
		t.fail("factor", "is out of range; use a finite number of 1 or more")
		b.Factor = inherited.Factor
	}
	switch {
	case b.Max >= b.Base || t.bad("max"):
	case t.has("max"):
		t.fail("max", `is less than base; raise it, or set base = "0s" for no back-off`)
	case b.Max > 0 && t.has("base"):
		t.fail("base", "is more than the max of [policy]; lower it, or set max here too")
	}
	return b
}

// settled fills in what had to stay open while limits were inherited.
func settled(l lockout.Limits) lockout.Limits {
	if l.Backoff.Base == 0 {
		l.Backoff = lockout.Backoff{}
	} else {
		l.Backoff.Max = cmp.Or(l.Backoff.Max, max(defaultBackoffMax, l.Backoff.Base))
	}
	return l
}

func readUnlock(t table, known map[lockout.Method]lockout.Limits) *lockout.SelfService {
	s := &lockout.SelfService{
		Require:    methodList(t, "require", "list the methods that prove who the user is", known),
		Reset:      methodList(t, "reset", "list the methods whose locks users may lift", known),
		MaxUnlocks: t.number("max_unlocks", 3, 1, lockout.MaxCount),
	}
	for _, method := range s.Require {
		if slices.Contains(s.Reset, method) {
			t.fail("require", "%s is also in reset, and a method that locked can't be tried, "+
				"so the unlock could never complete; take it out of one list", method)
		}
	}
	return s
}

func methodList(t table, key, hint string, known map[lockout.Method]lockout.Limits) []lockout.Method {
	t.need(key, hint)
	ids := t.texts(key)
	if t.has(key) && len(ids) == 0 {
		t.fail(key, "is empty; %s", hint)
	}
	var methods []lockout.Method
	for i, id := range ids {
		method, err := lockout.ParseMethod(id)
		_, configured := known[method]
		switch {
		case err != nil:
			t.failEntry(key, i, "%v", err)
		case !configured:
			t.failEntry(key, i, "%s is not a configured method; correct it, or add [methods.%s]", method, toml.Key{id})
		case slices.Contains(methods, method):
			t.failEntry(key, i, "repeats %s; remove it", method)
		default:
			methods = append(methods, method)
		}
	}
	return methods
}
