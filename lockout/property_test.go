package lockout

import (
	"bytes"
	"cmp"
	"context"
	"flag"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// TestMain makes the property test repeatable. To explore, pass -rapid.seed=0 -rapid.checks=100000.
func TestMain(m *testing.M) {
	flag.Parse()
	given := map[string]bool{}
	flag.Visit(func(f *flag.Flag) { given[f.Name] = true })
	for name, value := range map[string]any{"seed": 1, "checks": volume(800), "steps": 80, "nofailfile": true} {
		if given["rapid."+name] {
			continue
		}
		if err := flag.Set("rapid."+name, fmt.Sprint(value)); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

var modelMethods = []Method{"PASSWORD", "MTAN", "EMAIL"}

// hardStates must all be reached, or the comparison says little about them.
var hardStates = []string{
	"a repeat is kept from the directory", "a repeat is sent after an hour", "a wrong password is pushed out", "a password that was wrong is right",
	"the owner goes on while strangers are locked out", "strangers back off", "strangers wait", "strangers reach the ceiling",
	"a stranger's attempt times out", "a flow changes sides during an attempt", "self-service lifts a strangers' lock",
	"a familiar sign-in leaves the strangers' count", "a sign-in from a new place resets the strangers' count",
	"a source grows strange", "a source is forgotten", "a block stops the right password", "a trial run lets a blocked try through",
	"sign-ins save a source from a block", "a sign-in ends a block", "one failure brings a block back", "a known name doesn't prolong a block",
	"a sprayer's source is barred", "a forgotten source is not learned", "a device is no stranger at a new place", "allowing lifts a source's lock",
	"the owner goes on while one of her sources is locked", "a reset leaves the month's lock",
	"a familiar source stands in for a device", "a passed factor doesn't get round the month", "a lock grows", "unlock-all leaves a lock",
	"a report completes a flow", "turning off adds up counts", "turning off makes a lock everyone's", "a quiet record holds a count",
}

func pick[T any](t *rapid.T, label string, values ...T) T {
	return rapid.SampledFrom(values).Draw(t, label)
}

func drawPolicy(t *rapid.T) Policy {
	duration := func(label string, values ...int) time.Duration {
		return time.Duration(pick(t, label, values...)) * time.Minute
	}
	policy := smart(Policy{
		Methods: map[Method]Limits{}, PasswordMethod: "PASSWORD", WaitTimeout: time.Nanosecond,
		AttemptTimeout: duration("attempt_timeout", 2, 1, 5), FlowTimeout: duration("flow_timeout", 60, 15, 3),
		Trial: pick(t, "trial", false, false, false, true),
		SelfService: &SelfService{
			Reset: modelMethods[:pick(t, "reset", 1, 2)], Require: modelMethods[pick(t, "require", 2, 1):], MaxUnlocks: pick(t, "max_unlocks", 1, 2),
		},
	})
	growth := pick(t, "lock_growth", 0.0, 2, 3)
	for _, method := range modelMethods {
		policy.Methods[method] = Limits{
			MaxFailures: pick(t, "max_failures", 1, 0, 2, 3), MaxConsecutive: pick(t, "max_consecutive", 100, 5, 3, 2),
			LockDuration: duration("lock_duration", 0, 2, 7), FailureWindow: duration("failure_window", 0, 3, 8),
			Backoff:    Backoff{Base: duration("base", 0, 0, 1), Factor: pick(t, "factor", 2.0, 1, 3), Max: duration("max", 5, 2)},
			LockGrowth: growth, MaxLockDuration: 15 * time.Minute,
		}
	}
	policy.Smart.Repeats, policy.Smart.FamiliarFor = pick(t, "repeats", 2, 1, 3, 0), duration("familiar_for", 9999, 40, 10, 0)
	if policy.Smart.FamiliarFor > 0 {
		policy.Smart.LockBySource, policy.Smart.GuessesPerMonth = rapid.Bool().Draw(t, "lock_by_source"), pick(t, "guesses_per_month", 0, 2, 4)
	}
	policy.Smart.Spray = Spray{Accounts: pick(t, "accounts", 3, 2, 0), Window: duration("window", 20, 5), Block: duration("block", 10, 3)}
	return policy
}

// comparison does each step to both the engine and the model.
type comparison struct {
	w *world
	m *model
	// smart is what turning it on brings back.
	smart *Smart
	flows []*modelFlow
	// reserved also holds closed attempts, whose results must change nothing any more.
	reserved []*modelAttempt
	written  [][]byte
}

func (c *comparison) now() time.Time { return time.Unix(1e9+60*int64(c.m.minute), 0) }

// tappedStore shows the comparison each record that is written.
type tappedStore struct {
	*memStore
	c *comparison
}

func (s tappedStore) Swap(ctx context.Context, user User, old Snapshot, record []byte) error {
	s.c.written = append(s.c.written, record)
	return s.memStore.Swap(ctx, user, old, record)
}

func (c *comparison) restart() {
	c.w.Engine = must(New(Options{Directory: c.w.dir, Store: tappedStore{c.w.store, c}, Policy: c.m.policy, Now: c.now}))
	clear(c.m.suspects)
}

func agree[T comparable](t *rapid.T, what string, engine, model T) {
	t.Helper()
	if engine != model {
		t.Fatalf("%s: the engine says %v, the model %v", what, engine, model)
	}
}

// check only reads, so that the engine has to replay long stretches of time.
func (c *comparison) check(t *rapid.T) {
	if len(c.w.slots.debtors()) > 0 {
		must(c.w.Flush(ctx))
	}
	account, m := must(c.w.storedAccount(ctx, c.w.alice)), c.m
	lock := account.Lock
	agree(t, "locked", lock != nil, m.lockedAnywhere())
	agree(t, "locked for strangers", lock != nil && lock.Scope() != ForSource, m.locked(&m.outside))
	agree(t, "locked for everyone", lock != nil && lock.Scope() == ForEveryone, m.locked(&m.owner))
	agree(t, "locked by an administrator", lock != nil && lock.Reason == LockedByAdmin, m.admin)
	agree(t, "would be locked", account.WouldLock != nil, m.policy.Trial && m.spentAnywhere(modelMethods...))
	for _, method := range modelMethods {
		theirs, sum := m.outside.methods[method].failures, 0
		for _, s := range m.sides(false) {
			sum += s.methods[method].failures
		}
		agree(t, "the count of "+string(method), account.Counters[method], sum)
		agree(t, "what remains of "+string(method), account.Remaining[method], m.guessesLeft(&m.owner, method))
		if m.smart().FamiliarFor > 0 {
			agree(t, "the strangers' count of "+string(method), account.Strangers.Counters[method], theirs)
		}
	}
	agree(t, "passwords checked", c.w.dir.checks.Load(), m.directory.checks)
	agree(t, "blocks", len(c.w.Blocks()), m.blocks())
	c.checkFamiliar(t, slices.Concat(account.Familiar, account.Devices))
	c.checkRecords(t)
}

func (c *comparison) checkFamiliar(t *rapid.T, familiar []FamiliarSource) {
	agree(t, "familiar sources", len(familiar), len(c.m.familiar))
	last := map[string]int{}
	for _, f := range familiar {
		last[f.Source] = int(f.Last.Unix()-1e9) / 60
	}
	for place, source := range c.m.familiar {
		noted, found := last[cmp.Or(sources[place], c.w.deviceName(place))]
		mayLag := noted == source.noted && source.used-noted < min(24*60, minutes(c.smart.FamiliarFor)/2)
		if !found || noted != source.used && !mayLag {
			t.Fatalf("the engine has %v, and the model %s at %+v", last, place, *source)
		}
		source.noted = noted
	}
}

func (c *comparison) checkRecords(t *rapid.T) {
	m := c.m
	if stored := c.w.store.get(c.w.alice); IsQuiet(stored) {
		m.reach("a quiet record holds a count", m.outside.methods["PASSWORD"].failures > 0)
		if m.admin || m.spentAnywhere(modelMethods...) || len(m.attempts) > 0 {
			t.Fatalf("a quiet record hides a lock, or an attempt that can bring one: %s", stored)
		}
	}
	for _, record := range c.written {
		plain := m.policy.Smart == nil && m.policy.Methods["PASSWORD"].LockGrowth == 0
		if m.policy.Smart == nil && bytes.Contains(record, []byte(`"version":3`)) {
			t.Fatalf("without a smart policy, %s is written", record)
		}
		if plain && record != nil && !bytes.HasPrefix(record, []byte(`{"format":"factorlock","version":1,`)) {
			t.Fatalf("the first release can't read %s", record)
		}
	}
	c.written = nil
}

func TestEngineAgreesWithTheModel(outer *testing.T) {
	reached := map[string]int{}
	rapid.Check(outer, func(t *rapid.T) {
		policy := drawPolicy(t)
		c := &comparison{w: newWorld(outer, policy), smart: policy.Smart}
		if pick(t, "begins plain", false, false, true) {
			policy.Smart = nil
		}
		c.m = newModel(policy, reached)
		c.restart()
		if rapid.Bool().Draw(t, "record in the entry") {
			c.w.dir.inline = c.w.store
		}
		c.m.directory.version = pick(t, "the entry shows changes", 1, 1, 0)
		c.setPassword("right")
		t.Repeat(map[string]func(*rapid.T){
			"": c.check, "start": c.start, "attempt": c.attempt, "pass required": c.passRequired, "reserve": c.reserve,
			"report": c.report, "complete": c.complete, "bind": c.bind, "bind again": c.bind, "other name": c.otherName,
			"wait": c.wait, "operate": c.operate, "help desk": c.helpDesk,
		})
	})
	outer.Log(reached)
	for _, state := range hardStates {
		// A shorter run may miss one.
		if reached[state] == 0 && volume(10) == 10 && !outer.Failed() {
			outer.Errorf("never reached: %s", state)
		}
	}
}
