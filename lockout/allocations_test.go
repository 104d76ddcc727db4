//go:build !race

package lockout

import (
	"context"
	"fmt"
	"testing"
)

// oneEntry answers every look-up at no cost of its own.
type oneEntry struct {
	Directory
	entry Entry
}

func (d *oneEntry) Find(context.Context, string, Scope) (Entry, error) { return d.entry, nil }

func TestCleanBindAllocatesLittle(t *testing.T) {
	withEveryRule := smart(thirdLocks())
	withEveryRule.Smart.LockBySource, withEveryRule.Smart.GuessesPerMonth, withEveryRule.Smart.ClearDirectoryCount = true, 100, true
	for name, c := range map[string]struct {
		policy Policy
		most   float64
	}{"plain": {thirdLocks(), 34}, "smart": {withEveryRule, 100}} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, c.policy)
			for n := range 8 {
				origin := Origin{Source: fmt.Sprint("192.0.2.", n)}
				w.guessFrom("alice", origin, fmt.Sprint("typo ", n))
				w.guessFrom("alice", origin, "right")
			}
			entry := Entry{User: w.alice, Native: Native{Count: &NativeCount{Threshold: 10}}, Stored: &Snapshot{Record: w.store.get(w.alice)}}
			equal(t, "has a full record", len(entry.Stored.Record) > 1000, c.policy.Smart != nil)
			e := must(New(Options{Directory: &oneEntry{entry: entry}, Store: w.store, Policy: c.policy}))
			passes := func(context.Context, User) (Verdict, error) { return Verdict{Result: Success}, nil }
			swaps, guess := w.store.swaps, Guess{Name: "alice", Password: "right", Origin: portal, Check: passes, Brief: true}
			got := testing.AllocsPerRun(100, func() {
				if verdict, _, err := e.Try(ctx, guess); err != nil || verdict.Result != Success {
					t.Fatal(verdict, err)
				}
			})
			equal(t, "swaps", w.store.swaps, swaps)
			if t.Log(got); got > c.most {
				t.Errorf("a bind allocates %v times, and may %v", got, c.most)
			}
		})
	}
}
