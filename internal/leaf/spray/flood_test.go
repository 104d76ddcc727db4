// One goroutine runs these floods, so the race detector would only slow them.
//go:build !race

package spray

import (
	"fmt"
	"runtime"
	"strconv"
	"testing"
	"time"
)

// flood fails with that many new sources of the greatest length, and new passwords, each on that many names.
func (b *bench) flood(suspects, names int) {
	for range suspects {
		suspect := fmt.Sprintf("%064d", b.names)
		b.guess(names, suspect, suspect)
	}
}

func liveMB() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc / 1e6)
}

func TestFullTablesFitIn80MB(t *testing.T) {
	if testing.Short() {
		t.Skip("too slow for -short")
	}
	for _, accounts := range []int{2, 20, 1000} {
		t.Run(strconv.Itoa(accounts), func(t *testing.T) {
			b, before := newBench(t, accounts), liveMB()
			// Large tallies fill the room for names, small ones that for blocks, and stopped tries the rest.
			b.flood((maxNames-2*maxBlocks)/max(accounts, 20), max(accounts, 20))
			b.limits.Accounts = 2
			b.flood(maxBlocks-b.sources.blocked.Len(), 2)
			for b.sources.stopNames < maxNames {
				for _, block := range b.Blocks() {
					b.guess(10, block.Source, block.Source)
				}
			}
			// Sign-ins make tallies of several names even at the smallest limit.
			b.limits.Accounts = max(accounts, 8)
			b.flood(maxTallies, (maxNames-maxTallies)/maxTallies)
			b.flood(maxTallies, 1)
			for _, table := range []*table{b.sources, b.passwords} {
				b.want("blocks", table.blocked.Len(), maxBlocks)
				b.want("tallies", table.ofOne.Len()+table.ofSeveral.Len(), 2*maxTallies)
				b.want("names", table.tallyNames+table.stopNames, 2*maxNames)
			}
			grown := liveMB() - before
			if t.Logf("%d MB", grown); grown > 80 {
				t.Error("that is too much")
			}
			runtime.KeepAlive(b)
		})
	}
}

func TestTallyGivesBackTheRoomOfOldNames(t *testing.T) {
	b, before := newBench(t, 1000), liveMB()
	// A list that is exactly full hides best how much lies before what is left of it.
	var full marks
	for len(full) < 500 || len(full) < cap(full) {
		full = append(full, mark{})
	}
	for i := range 600 {
		source := strconv.Itoa(i)
		b.guess(len(full)-2, source, "")
		b.wait(time.Minute)
		b.guess(2, source, "")
		b.wait(time.Hour - time.Minute)
		b.sources.edit(b.digest(source), b.clock, b.limits, func(*tally) {})
	}
	b.want("names", b.sources.tallyNames, 2*600)
	if grown := liveMB() - before; grown > 1 {
		t.Errorf("they take %d MB", grown)
	}
	runtime.KeepAlive(b)
}

func TestWhatItCostsToPushOutABlock(t *testing.T) {
	b := newBench(t, 20)
	pushOut := func(step func(int)) (tries int) {
		b.want("checked", b.guess(21, "", "sprayed"), 20)
		before := b.names
		for i := 0; b.passwords.blocked.Contains(b.digest("sprayed")); i++ {
			step(i)
		}
		return b.names - before
	}
	b.want("tries", pushOut(func(i int) { b.guess(20, "", strconv.Itoa(i)) }), 400_000)
	// Whoever already holds all the other blocks only has to try each once, and bring about one more.
	b.want("tries the next time", pushOut(func(i int) {
		if i < maxBlocks-1 {
			b.guess(1, "", strconv.Itoa(i+1))
		} else {
			b.guess(20, "", "one more")
		}
	}), 20_019)
}

func TestWhatItCostsToHideASpray(t *testing.T) {
	for name, test := range map[string]struct {
		// The spray gets that many checked, and then a flood follows.
		burst, suspects, names int
		hidden                 bool
	}{
		"a tally of one name outlasts 49,999 tries": {1, maxTallies - 1, 1, false},
		"but not 50,000":                       {1, maxTallies, 1, true},
		"one of several outlasts any one-offs": {19, 3 * maxTallies, 1, false},
		"and 99,998 tries in pairs":            {19, maxTallies - 1, 2, false},
		"but not 100,000":                      {19, maxTallies, 2, true},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, 20)
			b.guess(test.burst, "", "sprayed")
			b.flood(test.suspects, test.names)
			if checked := b.guess(30, "", "sprayed"); (checked == 20) != test.hidden {
				t.Errorf("%d more were checked", checked)
			}
		})
	}
}
