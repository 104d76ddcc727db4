package spray

import (
	"context"
	"errors"
	"strconv"
	"testing"
	"testing/synctest"
	"time"
)

// bench is a watcher on a clock that the test moves.
type bench struct {
	*Watcher
	*testing.T
	clock  time.Time
	limits Limits
	// names counts the names made up so far, which is the number of tries.
	names int
}

func newBench(t *testing.T, accounts int) *bench {
	b := &bench{T: t, clock: time.Unix(1e9, 0), limits: Limits{Accounts: accounts, Window: time.Hour, Block: 10 * time.Minute}}
	b.Watcher = New(func() time.Time { return b.clock })
	return b
}

func (b *bench) wait(d time.Duration) { b.clock = b.clock.Add(d) }

func (b *bench) as(name, source, password string) Try {
	return Try{Name: name, Source: source, Password: password, Suspect: true, Limits: b.limits, User: User{ID: name}}
}

// guess tries on that many new names, and returns how many no block stopped.
func (b *bench) guess(names int, source, password string) (checked int) {
	for range names {
		b.names++
		if try := b.as(strconv.Itoa(b.names), source, password); b.Stop(try) == nil {
			b.Failed(try)
			checked++
		}
	}
	return checked
}

func (b *bench) want(what string, got, want int) {
	b.Helper()
	if got != want {
		b.Fatalf("%s: got %d, want %d", what, got, want)
	}
}

func TestBlockLastsFromItsLastTry(t *testing.T) {
	for _, suspect := range []Try{{Source: "s"}, {Password: "p"}} {
		b := newBench(t, 3)
		b.want("checked", b.guess(5, suspect.Source, suspect.Password), 3)
		b.want("of another", b.guess(1, "p", "s"), 1)
		for range 3 {
			b.wait(b.limits.Block - time.Millisecond)
			b.want("while it is tried", b.guess(1, suspect.Source, suspect.Password), 0)
		}
		block := b.Blocks()[0]
		if block.Source != suspect.Source || block.Accounts != 8 || block.Stopped != 5 || !block.Until.Equal(b.clock.Add(b.limits.Block)) {
			t.Errorf("the block is %+v", block)
		}
		b.wait(b.limits.Block)
		b.want("blocks after a pause", len(b.Blocks()), 0)
		b.want("checked after a pause", b.guess(5, suspect.Source, suspect.Password), 1)
		b.wait(b.limits.Window + time.Second)
		b.want("checked after the window", b.guess(5, suspect.Source, suspect.Password), 3)
	}
}

func TestOnlyDifferentNamesWithinTheWindowCount(t *testing.T) {
	b := newBench(t, 3)
	for range 10 {
		b.Failed(b.as("alice", "s", "p"))
	}
	b.guess(1, "s", "p")
	b.wait(time.Hour)
	b.guess(2, "s", "p")
	b.want("blocks", len(b.Blocks()), 0)
	b.wait(time.Hour - time.Millisecond)
	b.guess(1, "s", "p")
	b.want("blocks", len(b.Blocks()), 2)
}

func TestSignInsWeighAgainstASourcesFailures(t *testing.T) {
	b := newBench(t, 3)
	for i := range 10 {
		try := b.as("user"+strconv.Itoa(i), "s", "")
		b.Failed(try)
		b.SignedIn(try)
	}
	b.want("checked", b.guess(50, "s", ""), 41)
	b.SignedIn(b.as("one more", "s", ""))
	b.want("checked after one more sign-in", b.guess(50, "s", ""), 4)
	b.wait(time.Hour)
	b.want("checked once the sign-ins are old", b.guess(20, "s", ""), 3)
}

func TestUseOfABlockedPasswordIsReportedOncePerName(t *testing.T) {
	b := newBench(t, 2)
	b.guess(2, "", "p")
	for _, use := range []struct {
		name, password string
		reported       bool
	}{{"alice", "other", false}, {"alice", "p", true}, {"alice", "p", false}, {"bob", "p", true}} {
		if got := b.Passed(b.as(use.name, "", use.password), "", false).Hits != nil; got != use.reported {
			t.Errorf("%+v: got %v", use, got)
		}
	}
}

func TestEachOfManyOwnersIsReportedOnce(t *testing.T) {
	b, hits := newBench(t, 2), 0
	b.guess(2, "", "p")
	for i := range 10 * 400 {
		name := strconv.Itoa(-1 - i%400)
		hits += len(b.Passed(b.as(name, "", "p"), "", false).Hits)
	}
	b.want("hits", hits, 400)
}

func TestOldDevicesNeitherProlongABlockNorBringItBack(t *testing.T) {
	b := newBench(t, 3)
	phones := func() {
		for _, name := range []string{"a", "b", "c", "d"} {
			if try := b.as(name, "s", "old "+name); b.Stop(try) == nil {
				b.Failed(try)
			}
		}
	}
	for range 2 {
		for range 2 {
			phones()
			b.want("blocks", len(b.Blocks()), 1)
			b.wait(b.limits.Block / 2)
		}
	}
	// The last phone had only been stopped before, so its first failure was news.
	for range 20 {
		phones()
		b.want("blocks later on", len(b.Blocks()), 0)
		b.wait(b.limits.Block)
	}
	b.Failed(b.as("a", "s", "a guess"))
	b.want("blocks after a guess", len(b.Blocks()), 1)
}

func TestLiftEndsOneBlock(t *testing.T) {
	b := newBench(t, 2)
	b.guess(2, "s", "")
	id := b.Blocks()[0].ID
	b.guess(2, "", "p")
	if b.Lift(id) == nil || b.Lift(id) != nil {
		t.Error("a block can be lifted exactly once")
	}
	b.want("from the source", b.guess(5, "s", ""), 2)
	b.want("of the password", b.guess(5, "", "p"), 0)
}

func TestAdmitWaitsForTheTriesUnderWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, 2)
		try := b.as("a", "s", "p")
		first, _, _ := b.Admit(t.Context(), try, time.Second)
		second, _, _ := b.Admit(t.Context(), try, time.Second)
		if _, _, err := b.Admit(t.Context(), try, time.Second); !errors.Is(err, ErrWaitedTooLong) {
			t.Errorf("a third try got %v", err)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		if _, _, err := b.Admit(ctx, try, time.Second); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a caller who left got %v", err)
		}
		time.AfterFunc(time.Millisecond, first)
		third, block, err := b.Admit(t.Context(), try, time.Second)
		if block != nil || err != nil {
			t.Fatalf("after a success: %v, %v", block, err)
		}
		time.AfterFunc(time.Millisecond, func() { b.guess(2, "s", "p"); second(); third() })
		if _, block, err := b.Admit(t.Context(), try, time.Second); block == nil {
			t.Errorf("after two failures there is no block, and the error %v", err)
		}
		b.want("tries left under way", len(b.sources.underWay)+len(b.passwords.underWay), 0)
	})
}

func TestNewcomersDontKeepASourceBlocked(t *testing.T) {
	b, refused := newBench(t, 3), 0
	b.guess(3, "branch", "")
	for i := range 50 {
		if b.wait(b.limits.Block / 10); b.Stop(b.as("newcomer"+strconv.Itoa(i), "branch", "")) != nil {
			refused++
		}
	}
	b.want("refused", refused, 10*MaxSourceBlocks-1)
}

func TestStrangersHitAfterInventedNamesIsNamedAtTheBlock(t *testing.T) {
	b := newBench(t, 3)
	invented := func(name string) News {
		try := b.as(name, "", "p")
		try.Suspect, try.Nobody = false, true
		return b.Failed(try)
	}
	invented("alcie")
	b.want("hits after what may be a typing mistake", len(b.Passed(b.as("alice", "", "p"), "", true).Hits), 0)
	invented("x")
	b.want("hits at the block", len(invented("y").Hits), 1)
}
