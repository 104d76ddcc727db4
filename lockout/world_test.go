package lockout

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

var (
	ctx      = context.Background()
	portal   = Origin{By: "portal", Source: "192.0.2.7"}
	helpDesk = Origin{By: "help desk"}
)

// policyWith gives every method the same limits, and lets EMAIL and MTAN lift a lock on PASSWORD twice.
func policyWith(limits Limits) Policy {
	if limits.MaxConsecutive == 0 {
		limits.MaxConsecutive = 100
	}
	return Policy{
		Methods:        map[Method]Limits{"PASSWORD": limits, "PASSWORD2": limits, "MTAN": limits, "APP_2FA": limits, "EMAIL": limits},
		PasswordMethod: "PASSWORD",
		AttemptTimeout: 2 * time.Minute, FlowTimeout: 15 * time.Minute, WaitTimeout: 10 * time.Second,
		SelfService: &SelfService{Require: []Method{"EMAIL", "MTAN"}, Reset: []Method{"PASSWORD"}, MaxUnlocks: 2},
	}
}

// thirdLocks is the policy of most tests.
func thirdLocks() Policy { return policyWith(Limits{MaxFailures: 2}) }

func inTrial(policy Policy) Policy {
	policy.Trial = true
	return policy
}

// world is an engine with a store and a directory that knows alice.
type world struct {
	*Engine
	t     *testing.T
	store *memStore
	dir   *fakeDirectory
	alice User
	// origin is where the steps of a script come from.
	origin Origin
	// flows and attempts hold IDs under the names that scripts give them.
	flows    map[string]string
	attempts map[string][2]string

	mu     sync.Mutex
	events []Event
}

func newWorld(t *testing.T, policy Policy) *world {
	w := &world{
		t: t, origin: portal, store: newMemStore(), dir: &fakeDirectory{entries: map[string]Entry{}},
		flows: map[string]string{}, attempts: map[string][2]string{},
	}
	w.alice = w.dir.add("alice")
	w.Engine = w.newEngine(policy, nil)
	return w
}

// inWorld runs a test on fake time, once with the record in a side-car and once in the entry.
func inWorld(t *testing.T, policy Policy, test func(*testing.T, *world)) {
	for _, mode := range []string{"sidecar", "directory"} {
		t.Run(mode, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := newWorld(t, policy)
				if mode == "directory" {
					w.dir.inline = w.store
				}
				test(t, w)
			})
		})
	}
}

func (w *world) newEngine(policy Policy, now func() time.Time) *Engine {
	return must(New(Options{Directory: w.dir, Store: w.store, Policy: policy, Now: now, Observe: w.note}))
}

func (w *world) note(event Event) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.events = append(w.events, event)
}

// sibling is another daemon on the same store.
func (w *world) sibling() *Engine { return w.newEngine(w.Policy(), nil) }

// held counts what the engine keeps in memory for single users.
func (e *Engine) held() int { return len(e.slots.slots) + e.lines.Held() + e.parties.Held() }

func (w *world) setPolicy(policy Policy) {
	w.t.Helper()
	equal(w.t, "SetPolicy", w.SetPolicy(policy), nil)
}

// takeEvents returns the events since the last call, one a line.
func (w *world) takeEvents() string {
	var lines []string
	for _, e := range w.events {
		line := fmt.Sprint(e.Kind, " ", e.Method, " ", e.Result, " ", e.Reason)
		if e.Trial {
			line += " trial"
		}
		lines = append(lines, strings.Join(strings.Fields(line), " "))
	}
	w.events = nil
	return strings.Join(lines, "\n")
}

func (w *world) wantEvents(want ...string) {
	w.t.Helper()
	equal(w.t, "events", w.takeEvents(), strings.Join(want, "\n"))
}

func bind(e *Engine, name, password string) (Verdict, Account, error) {
	return e.SignIn(ctx, name, ScopeBind, portal, must(e.PasswordCheck(password)))
}

var errorCodes = map[error]string{
	ErrInvalid: "invalid", ErrUnknownUser: "unknown_user", ErrUnknownMethod: "unknown_method", ErrUnknownFlow: "unknown_flow",
	ErrFlowExpired: "flow_expired", ErrAttemptClosed: "attempt_closed", ErrLocked: "locked", ErrBackoff: "backoff",
	ErrBusy: "busy", ErrUnlockNotAllowed: "not_allowed", ErrUnsupported: "unsupported", ErrOwnAccount: "own_account",
	ErrDamagedRecord: "damaged", ErrNewerRecord: "newer", errOutage: "outage",
	ErrBlocked: "blocked", ErrUnknownBlock: "unknown_block", ErrUnknownSource: "unknown_source",
}

func code(err error) string {
	if err == nil {
		return "ok"
	}
	for target, code := range errorCodes {
		if errors.Is(err, target) {
			return code
		}
	}
	return err.Error()
}

// describe lists the counts that aren't 0, then the lock.
func describe(account Account) string {
	var words []string
	for _, method := range slices.Sorted(maps.Keys(account.Counters)) {
		if n := account.Counters[method]; n != 0 {
			words = append(words, fmt.Sprintf("%s=%d", method, n))
		}
	}
	if lock := account.Lock; lock != nil && lock.Reason == LockedByFailures {
		words = append(words, "lock:"+string(lock.Method))
	} else if lock != nil {
		words = append(words, "lock:"+string(lock.Reason))
	}
	if lock := cmp.Or(account.Lock, account.WouldLock); lock != nil && lock.Strangers {
		words = append(words, "strangers")
	}
	if account.WouldLock != nil {
		words = append(words, "would:"+string(account.WouldLock.Method))
	}
	return strings.Join(words, " ")
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s:\n got %v\nwant %v", what, got, want)
	}
}

// volume is n, or a tenth of it with -short and under the race detector, which is that much slower.
func volume(n int) int {
	if info, ok := debug.ReadBuildInfo(); testing.Short() || ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return n / 10
	}
	return n
}
