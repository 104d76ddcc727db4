package lockout

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"
)

var results = map[string]Result{"right": Success, "wrong": Failure, "exempt": Exempt}

// play runs lines of the form "step | outcome" on alice. The outcome is the error's code and
// the stored account, as [describe] puts it; a line without one only has to succeed. The steps:
//
//	login F, unlock F      start a flow and call it F
//	F METHOD RESULT        a whole attempt: right, wrong or exempt
//	F METHOD reserve A     only reserve one, and call it A
//	report A RESULT
//	complete F
//	bind RESULT            a sign-in of one step
//	admin lock|unlock, status, wait DURATION, restart
//	3x STEP                repeats a step, which must succeed until the last time
func (w *world) play(script string) {
	w.t.Helper()
	for line := range strings.Lines(strings.TrimSpace(script)) {
		step, want, checked := strings.Cut(line, "|")
		words, times := strings.Fields(step), 1
		if n, err := strconv.Atoi(strings.TrimSuffix(words[0], "x")); err == nil {
			words, times = words[1:], n
		}
		for i := 1; i <= times; i++ {
			account, err := w.do(words)
			if i < times || !checked {
				equal(w.t, strings.TrimSpace(line), err, nil)
				continue
			}
			stored, _ := w.storedAccount(ctx, w.alice)
			equal(w.t, strings.TrimSpace(line), strings.TrimSpace(code(err)+" "+describe(stored)), strings.TrimSpace(want))
			// A flow is told only of the locks that hold for it.
			if account.ID != "" && (stored.Lock == nil || !stored.Lock.Strangers) {
				equal(w.t, "the account in the answer to "+strings.TrimSpace(step), describe(account), describe(stored))
			}
		}
	}
}

func (w *world) do(words []string) (account Account, err error) {
	switch words[0] {
	case "login", "unlock":
		w.flows[words[1]], account, err = w.Start(ctx, "alice", FlowType(words[0]), w.origin)
	case "complete":
		return w.Complete(ctx, w.flows[words[1]], portal)
	case "report":
		ids := w.attempts[words[1]]
		return w.Report(ctx, ids[0], ids[1], results[words[2]], portal)
	case "bind":
		return expectVerdict(words[1])(bind(w.Engine, "alice", words[1]))
	case "admin":
		if words[1] == "lock" {
			return w.Lock(ctx, "alice", "", helpDesk)
		}
		return w.Unlock(ctx, "alice", "", helpDesk)
	case "status":
		return w.Status(ctx, "alice")
	case "wait":
		time.Sleep(must(time.ParseDuration(words[1])))
	case "restart":
		w.Engine = w.sibling()
	default:
		flow := w.flows[words[0]]
		if words[2] != "reserve" {
			return makeAttempt(w.Engine, flow, words[1], words[2])
		}
		var id string
		id, account, err = w.Reserve(ctx, flow, words[1], portal)
		w.attempts[words[3]] = [2]string{flow, id}
	}
	return account, err
}

// makeAttempt has the engine check PASSWORD, and checks any other method as a caller would.
func makeAttempt(e *Engine, flow, method, result string) (Account, error) {
	if method == "PASSWORD" {
		return expectVerdict(result)(e.Password(ctx, flow, result, portal))
	}
	id, account, err := e.Reserve(ctx, flow, method, portal)
	if err != nil {
		return account, err
	}
	return e.Report(ctx, flow, id, results[result], portal)
}

func expectVerdict(password string) func(Verdict, Account, error) (Account, error) {
	return func(verdict Verdict, account Account, err error) (Account, error) {
		if err == nil && verdict.Result != results[password] || err != nil && verdict != (Verdict{}) {
			err = fmt.Errorf("the %s password got the verdict %q and the error %w", password, verdict.Result, err)
		}
		return account, err
	}
}

func playAll(t *testing.T, policy Policy, scripts map[string]string) {
	for name, script := range scripts {
		t.Run(name, func(t *testing.T) {
			inWorld(t, policy, func(_ *testing.T, w *world) { w.play(script) })
		})
	}
}

// try runs one step without looking at the store, and returns its error's code.
func (w *world) try(step string) string {
	_, err := w.do(strings.Fields(step))
	return code(err)
}
