package lockout

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// This file has what strangers might try against smart lockout.

// attemptAt makes a whole attempt in a flow, with the longest name for the caller.
func (w *world) attemptAt(flow string, method Method, result Result) {
	w.t.Helper()
	origin := Origin{By: strings.Repeat("c", byRoom)}
	id, _, err := w.Reserve(ctx, flow, string(method), origin)
	if err == nil && result != "" {
		_, err = w.Report(ctx, flow, id, result, origin)
	}
	equal(w.t, "an attempt on "+string(method), err, nil)
}

func (w *world) flowAt(place string, kind FlowType) string {
	w.t.Helper()
	flow, _, err := w.Start(ctx, "alice", kind, w.from(place))
	equal(w.t, "a flow from "+place, err, nil)
	return flow
}

func TestLargestRecordOfStrangersCostsTheOwnerNothing(t *testing.T) {
	const budget = maxOpenAttempts/2 + 1
	policy := smart(thirdLocks())
	policy.Methods, policy.Smart.Repeats = map[Method]Limits{}, MaxRepeats
	methods := make([]Method, MaxMethods)
	for i := range methods {
		methods[i] = Method(fmt.Sprintf("%032d", i))
		policy.Methods[methods[i]] = Limits{MaxFailures: budget - 1, MaxConsecutive: 100, LockDuration: time.Hour, LockGrowth: 2, MaxLockDuration: time.Hour}
	}
	password, second, last := methods[0], methods[1], methods[MaxMethods-1]
	policy.PasswordMethod, policy.SelfService = password, &SelfService{Require: []Method{second}, Reset: []Method{password}, MaxUnlocks: 1}
	long := func(n int) string { return fmt.Sprintf("%0*d", maxSourceSize, n) }
	inWorld(t, policy, func(t *testing.T, w *world) {
		time.Sleep(123 * time.Millisecond) // Times are longest with a fraction.
		for i := range maxFamiliar {
			w.tries(long(i), "right", "success")
		}
		// The owner is in the middle of two sign-ins, and has mistyped in each.
		early, mine := w.flowAt(long(99), Login), []string{w.flowAt(long(0), Login), w.flowAt(long(1), Login)}
		for _, flow := range mine {
			w.attemptAt(flow, password, Success)
			w.attemptAt(flow, second, Failure)
		}
		w.tries(long(0), "old", "failure")

		for i := range budget {
			w.tries(long(100+i), strconv.Itoa(i), "failure")
		}
		// Only unlock flows go on after the first lock. The last method keeps room for the most open attempts.
		for i, method := range methods[1:] {
			for n := range budget {
				result := Failure
				if method == last && n > 0 {
					result = ""
				}
				w.attemptAt(w.flowAt(long(1000+budget*i+n), SelfUnlock), method, result)
			}
		}
		equal(t, "the record is full", w.store.largest > MaxRecordSize-100, true)

		_, _, err := w.Reserve(ctx, early, string(last), portal)
		equal(t, "a stranger's later factor", code(err), "locked")
		w.tries(long(0), "old", aRepeat)
		w.attemptAt(mine[0], second, Success)
		account := w.status()
		equal(t, "familiar sources", len(account.Familiar), maxFamiliar)
		equal(t, "the owner's counts", fmt.Sprint(account.Remaining[password], account.Remaining[second]), fmt.Sprint(budget-1, budget-2))
		stored := w.storedOf(w.alice)
		for _, method := range methods[:MaxMethods-1] {
			c := stored.Strangers[method]
			equal(t, "the strangers' count and lock", fmt.Sprint(c.Failures, c.Lock != nil), fmt.Sprint(budget, true))
		}
		account = must(w.Complete(ctx, mine[0], portal))
		equal(t, "after the sign-in", fmt.Sprint(account.Remaining[password], account.Remaining[second]), fmt.Sprint(budget, budget))
	})
}

func TestStrangersOpenAttemptsDontFillASmallStore(t *testing.T) {
	inWorld(t, smart(policyWith(Limits{MaxFailures: 5})), func(t *testing.T, w *world) {
		w.store.capacity = 1024
		w.play("restart")
		w.tries("home", "right", "success")
		w.tries("hotel", "right", "success")
		w.at("evil").play("login a \n a PASSWORD wrong \n a MTAN wrong")
		for range 5 {
			w.try("a PASSWORD reserve x")
			w.try("a MTAN reserve y")
		}
		equal(t, "familiar sources", len(w.status().Familiar), 2)
		w.at("home").play("login b \n b PASSWORD right \n b MTAN right \n complete b")
	})
}

func TestRefusalSaysNothingOfThePassword(t *testing.T) {
	lockStrangers := func(w *world) { w.at("hotel").play("login a \n 3x a MTAN wrong") }
	for name, prepare := range map[string]func(*world){
		"locked":                  lockStrangers,
		"locked during the check": func(w *world) { w.dir.duringCheck = func() { lockStrangers(w) } },
		"blocked": func(w *world) {
			for i := range 5 {
				w.guess(strconv.Itoa(i), "evil", strconv.Itoa(i))
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			answers := map[string]string{}
			for _, password := range []string{"right", "wrong", "exempt"} {
				synctest.Test(t, func(t *testing.T) {
					w := newWorld(t, smart(thirdLocks()))
					prepare(w)
					verdict, account, err := w.Try(ctx, Guess{Name: "alice", Origin: w.from("evil"), Password: password})
					equal(t, "refused", IsRefusal(err), true)
					answers[password] = fmt.Sprint(verdict, describe(account), account.Remaining, err, w.store.swaps, w.dir.checks.Load())
				})
			}
			equal(t, "a wrong password's answer", answers["wrong"], answers["right"])
			equal(t, "an expired password's answer", answers["exempt"], answers["right"])
		})
	}
}

func TestPacingOfASprayDelaysNoOwner(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		w.addUsers(20)
		w.tries("home", "right", "success")
		stall := func(context.Context, User) (Verdict, error) {
			time.Sleep(time.Minute)
			return Verdict{Result: Failure}, nil
		}
		// They share the owner's address, and even try her password.
		for i := range 20 {
			go func() {
				_, _, _ = w.Try(ctx, Guess{Name: "u" + strconv.Itoa(i), Origin: w.from("home"), Password: "right", Check: stall})
			}()
		}
		synctest.Wait()
		start := time.Now()
		w.tries("home", "right", "success")
		equal(t, "the owner waited", time.Since(start), 0)
		w.tries("hotel", "right", "busy")
		time.Sleep(time.Hour)
	})
}

func TestBlockOnAnApplicationsAddress(t *testing.T) {
	for name, test := range map[string]struct {
		place       string
		familiarFor time.Duration
		known, new  string
	}{
		"stops only its new users":           {"hotel", time.Hour, "success", "blocked"},
		"stops all of them without rule 10":  {"hotel", 0, "blocked", "blocked"},
		"never comes if it is listed shared": {"app", 0, "success", "success"},
	} {
		t.Run(name, func(t *testing.T) {
			policy := smart(thirdLocks())
			policy.Smart.FamiliarFor = test.familiarFor
			inWorld(t, policy, func(t *testing.T, w *world) {
				w.addUsers(1)
				w.tries(test.place, "right", "success")
				for i := range 5 {
					w.guess(strconv.Itoa(i), test.place, strconv.Itoa(i))
				}
				w.tries(test.place, "right", test.known)
				equal(t, "a new user", w.guess("u0", test.place, "right"), test.new)
			})
		})
	}
}

func TestFailureReportedTwiceIsOneForTheSprayRule(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		w.at("hotel").play("login a \n a MTAN reserve x \n report x wrong")
		w.tries("hotel", "right", "success")
		w.play("report x wrong")
		for i := range 4 {
			w.guess(strconv.Itoa(i), "hotel", strconv.Itoa(i))
		}
		equal(t, "blocks", w.blocks(), "")
	})
}

func TestStrangerCantSendRepeatsToTheDirectoryByChoosingAForm(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		w.setPassword("right")
		for range 50 {
			_, _, _ = w.Try(ctx, Guess{Name: "alice", Origin: w.from("evil"), Password: "wrong", Form: "a control"})
		}
		equal(t, "failures that the directory saw", w.dir.checks.Load(), 3)
	})
}
