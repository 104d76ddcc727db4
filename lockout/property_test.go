package lockout

import (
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
	for name, value := range map[string]any{"seed": 1, "checks": volume(800), "steps": 80, "nofailfile": true} {
		if err := flag.Set("rapid."+name, fmt.Sprint(value)); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

var modelMethods = []Method{"PASSWORD", "MTAN", "EMAIL"}

func drawPolicy(t *rapid.T) Policy {
	pick := func(label string, values ...int) int { return rapid.SampledFrom(values).Draw(t, label) }
	duration := func(label string, values ...int) time.Duration {
		return time.Duration(pick(label, values...)) * time.Minute
	}
	policy := Policy{
		Methods: map[Method]Limits{}, PasswordMethod: "PASSWORD", WaitTimeout: time.Nanosecond,
		AttemptTimeout: duration("attempt_timeout", 2, 1, 5), FlowTimeout: duration("flow_timeout", 60, 15, 3),
		Trial: pick("trial", 0, 0, 0, 1) == 1,
		SelfService: &SelfService{
			Reset: modelMethods[:pick("reset", 1, 2)], Require: modelMethods[pick("require", 2, 1):], MaxUnlocks: pick("max_unlocks", 1, 2),
		},
	}
	for _, method := range modelMethods {
		policy.Methods[method] = Limits{
			MaxFailures: pick("max_failures", 1, 0, 2, 3), MaxConsecutive: pick("max_consecutive", 100, 5, 3, 2),
			LockDuration: duration("lock_duration", 0, 2, 7), FailureWindow: duration("failure_window", 0, 3, 8),
			Backoff: Backoff{Base: duration("base", 0, 0, 1), Factor: float64(pick("factor", 2, 1, 3)), Max: duration("max", 5, 2)},
		}
	}
	return policy
}

// comparison does each step to both the engine and the model.
type comparison struct {
	w     *world
	m     *model
	flows []*modelFlow
	// reserved also holds closed attempts, whose results must change nothing any more.
	reserved []*modelAttempt
}

func (c *comparison) now() time.Time { return time.Unix(1e9+60*int64(c.m.minute), 0) }

func agree(t *rapid.T, err error, want string) {
	t.Helper()
	if code(err) != want {
		t.Fatalf("the engine says %q (%v), the model %q", code(err), err, want)
	}
}

// drawFlow favours the newest flows, which are the ones that can get far.
func (c *comparison) drawFlow(t *rapid.T) *modelFlow {
	if len(c.flows) == 0 {
		t.Skip("no flow")
	}
	return c.flows[len(c.flows)-1-rapid.IntRange(0, min(3, len(c.flows)-1)).Draw(t, "flow's age")]
}

func drawResult(t *rapid.T) (string, Result) {
	word := rapid.SampledFrom([]string{"wrong", "right", "wrong", "right", "exempt"}).Draw(t, "result")
	return word, results[word]
}

func (c *comparison) start(t *rapid.T) {
	// Mostly the type of flow that can run now.
	f := &modelFlow{unlock: c.m.locked() != (rapid.IntRange(0, 4).Draw(t, "odd type") == 3), expires: c.m.minute + minutes(c.m.policy.FlowTimeout)}
	var err error
	f.id, _, err = c.w.Start(ctx, "alice", map[bool]FlowType{false: Login, true: SelfUnlock}[f.unlock], portal)
	if agree(t, err, c.m.mayRun(f)); err == nil {
		c.flows = append(c.flows, f)
	}
}

func (c *comparison) attempt(t *rapid.T) {
	f, method := c.drawFlow(t), rapid.SampledFrom(modelMethods).Draw(t, "method")
	word, result := drawResult(t)
	_, err := makeAttempt(c.w.Engine, f.id, string(method), word)
	agree(t, err, c.m.try(f, method, result))
}

// passRequired is a short cut, without which few unlock flows would complete.
func (c *comparison) passRequired(t *rapid.T) {
	f := c.drawFlow(t)
	for _, method := range c.m.policy.SelfService.Require {
		_, err := makeAttempt(c.w.Engine, f.id, string(method), "right")
		agree(t, err, c.m.try(f, method, Success))
	}
}

func (c *comparison) reserve(t *rapid.T) {
	f, method := c.drawFlow(t), rapid.SampledFrom(modelMethods).Draw(t, "method")
	if len(c.m.attempts) == maxOpenAttempts-1 {
		t.Skip("the model knows no limit on open attempts")
	}
	id, _, err := c.w.Reserve(ctx, f.id, string(method), portal)
	if agree(t, err, c.m.mayTry(f, method)); err == nil {
		a := &modelAttempt{id: id, flow: f, method: method, deadline: c.m.minute + minutes(c.m.policy.AttemptTimeout)}
		c.m.attempts, c.reserved = append(c.m.attempts, a), append(c.reserved, a)
	}
}

func (c *comparison) report(t *rapid.T) {
	if len(c.reserved) == 0 {
		t.Skip("no attempt")
	}
	a := c.reserved[len(c.reserved)-1-rapid.IntRange(0, min(3, len(c.reserved)-1)).Draw(t, "attempt's age")]
	_, result := drawResult(t)
	_, err := c.w.Report(ctx, a.flow.id, a.id, result, portal)
	if slices.Contains(c.m.attempts, a) {
		agree(t, err, c.m.report(a, result))
	} else if !slices.Contains([]string{"ok", "attempt_closed", "flow_expired"}, code(err)) {
		t.Fatalf("a closed attempt got %v", err)
	}
}

func (c *comparison) complete(t *rapid.T) {
	f := c.drawFlow(t)
	_, err := c.w.Complete(ctx, f.id, portal)
	agree(t, err, c.m.complete(f))
}

func (c *comparison) bind(t *rapid.T) {
	word, result := drawResult(t)
	_, _, err := bind(c.w.Engine, "alice", word)
	f := &modelFlow{expires: c.m.minute + 1}
	if agree(t, err, c.m.try(f, "PASSWORD", result)); err == nil && result == Success {
		c.m.complete(f)
	}
}

func (c *comparison) wait(t *rapid.T) {
	for range rapid.IntRange(1, 9).Draw(t, "minutes") {
		c.m.tick()
	}
}

func (c *comparison) operate(t *rapid.T) {
	step := rapid.SampledFrom([]string{"status", "admin unlock", "restart", "admin lock", "admin unlock", "lose answers", "tidy"}).Draw(t, "step")
	switch step {
	case "restart":
		c.w.Engine = c.w.newEngine(c.m.policy, c.now)
		return
	case "lose answers":
		c.w.store.intercept = loseAnswers
		return
	case "tidy":
		agree(t, c.w.Tidy(ctx, must(c.w.Survey(ctx))), "ok")
		return
	case "admin lock":
		c.m.admin = true
	case "admin unlock":
		c.m.admin = false
		c.m.clear(modelMethods...)
	}
	if outcome := c.w.try(step); outcome != "ok" {
		t.Fatal(outcome)
	}
}

// check only reads, so that the engine has to replay long stretches of time.
func (c *comparison) check(t *rapid.T) {
	account := must(c.w.storedAccount(ctx, c.w.alice))
	same := (account.Lock != nil) == c.m.locked() && (account.WouldLock != nil) == (c.m.policy.Trial && c.m.overLimit()) &&
		(account.Lock != nil && account.Lock.Reason == LockedByAdmin) == c.m.admin
	for method, state := range c.m.methods {
		same = same && account.Counters[method] == state.failures && account.Remaining[method] == c.m.guessesLeft(method)
	}
	if !same {
		t.Fatalf("the engine has %s, remaining %v; the model has admin=%v PASSWORD=%+v MTAN=%+v EMAIL=%+v",
			describe(account), account.Remaining, c.m.admin, c.m.methods["PASSWORD"], c.m.methods["MTAN"], c.m.methods["EMAIL"])
	}
}

func TestEngineAgreesWithTheModel(outer *testing.T) {
	rapid.Check(outer, func(t *rapid.T) {
		policy := drawPolicy(t)
		c := &comparison{w: newWorld(outer, policy), m: &model{policy: policy, methods: map[Method]*modelMethod{}}}
		c.m.clear(modelMethods...)
		c.w.Engine = c.w.newEngine(policy, c.now)
		if rapid.Bool().Draw(t, "record in the entry") {
			c.w.dir.inline = c.w.store
		}
		t.Repeat(map[string]func(*rapid.T){
			"": c.check, "start": c.start, "attempt": c.attempt, "pass required": c.passRequired, "reserve": c.reserve,
			"report": c.report, "complete": c.complete, "bind": c.bind, "wait": c.wait, "operate": c.operate,
		})
	})
}
