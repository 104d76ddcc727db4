package lockout

import (
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// addOne is a change that counts itself in the record and in the events, and answers with the count.
var addOne = change{
	rule: func(l rules.Ledger) error {
		_, err := l.Conclude(rules.Admission{Attempt: rules.Attempt{Method: "MTAN"}}, Verdict{Result: Failure})
		return err
	},
	view: viewOf(rules.Caller{}, false),
}

func withWrites(t *testing.T, test func(*testing.T, *world)) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, policyWith(Limits{MaxFailures: 999, MaxConsecutive: 1000}))
		test(t, w)
		equal(t, "users held at rest", w.held(), 0)
	})
}

func (w *world) write(e *Engine, c change) (int, error) {
	account, err := e.subject(w.alice).commit(c)
	return account.Counters["MTAN"], err
}

func TestParallelChangesOfTwoEnginesShareSwapsAndEachLandOnce(t *testing.T) {
	withWrites(t, func(t *testing.T, w *world) {
		w.store.intercept = slowWrites
		engines, answers := []*Engine{w.Engine, w.sibling()}, make([]int, 100)
		inParallel(len(answers), func(i int) (err error) {
			answers[i], err = w.write(engines[i%2], addOne)
			return err
		})
		slices.Sort(answers)
		for i, answer := range answers {
			equal(t, "answer", answer, i+1)
		}
		equal(t, "published", len(w.events), 100)
		equal(t, "swaps are shared", w.store.swaps < 20, true)
	})
}

func TestBindingChangesLandOnceOnAFlakyStore(t *testing.T) {
	withWrites(t, func(t *testing.T, w *world) {
		random, binding := rand.New(rand.NewPCG(1, 1)), addOne
		binding.binding = true
		w.store.intercept = func(swap func() error) error {
			return []func(func() error) error{denyWrites, denyWrites, loseAnswers}[random.IntN(3)](swap)
		}
		for range 200 {
			_, _ = w.write(w.Engine, binding)
		}
		w.store.intercept = nil
		w.play("status | ok MTAN=200")
		equal(t, "published", len(w.events), 200)
	})
}

func TestOwedChangeHoldsUpTheRecordAndKeepsItsTime(t *testing.T) {
	withWrites(t, func(t *testing.T, w *world) {
		w.store.intercept = denyWrites
		happened, report := time.Now(), addOne
		report.binding, report.attemptID = true, "x"
		for _, c := range []change{report, report, addOne, {rule: noRule}} {
			_, err := w.write(w.Engine, c)
			equal(t, "while the store is down", err, errOutage)
		}
		time.Sleep(time.Hour)
		w.store.intercept = nil
		w.wantFlush(0, "ok")
		recent := w.status().Recent
		equal(t, "stored once, as of then", len(recent) == 1 && recent[0].At.Equal(happened), true)
	})
}

func TestOnlyARepairReplacesADamagedRecord(t *testing.T) {
	withWrites(t, func(t *testing.T, w *world) {
		w.store.put(w.alice, "{")
		_, err := w.write(w.Engine, addOne)
		equal(t, "a plain change", code(err), "damaged")
		repair := addOne
		repair.repairs = true
		equal(t, "a repair", must(w.write(w.Engine, repair)), 1)
	})
}

func TestOnlyAWriteVoidsACopy(t *testing.T) {
	withWrites(t, func(t *testing.T, w *world) {
		before := w.writes.mark()
		must(w.write(w.Engine, change{rule: noRule}))
		equal(t, "after a look", w.writes.since(w.alice.ID, before), false)
		must(w.write(w.Engine, addOne))
		equal(t, "after a write", w.writes.since(w.alice.ID, before), true)
	})
}
