package journal_test

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
)

func TestTheLimitHoldsForAllDaemonsTogether(t *testing.T) {
	onBoth(t, func(s *site) {
		var daemons sync.WaitGroup
		for d := range 3 {
			j := s.daemon()
			j.SetLimits(100, 70)
			daemons.Go(func() {
				for round := range 5 {
					times(200, j, func(i int) lockout.Event { return s.invented(i, fmt.Sprintf("10.%d.%d.%d", d, round, i)) })
					times(200, j, func(i int) lockout.Event { return s.failure(nth(i), fmt.Sprintf("10.%d.%d.%d", d, round, i)) })
					// A new file can be busy for a moment.
					for try := 0; j.Flush(s.Context()) != nil && try < 5; try++ {
						time.Sleep(50 * time.Millisecond)
					}
				}
				if j.Health().Folded == 0 {
					s.Error("nothing was counted as folded")
				}
			})
		}
		daemons.Wait()
		if rows := s.rows("events"); rows > 2*150 || rows < 2*100 {
			s.Errorf("%d rows", rows)
		}
		j := s.daemon()
		owner := s.signIn("bob", office)
		owner.WouldRefuse = "locked"
		j.Observe(owner)
		r := s.report(j)
		same(s, "failures, refusals, and owners", []int{r.Failures, r.Refused, r.OwnersRefused.Total}, []int{3000, 3000, 1})
		same(s, "gaps", r.Gaps.Items, []client.Gap{{Cause: journal.GapFolded, Events: 6000 - 200}})
	})
}

func TestAddingToARowTakesNoRoom(t *testing.T) {
	onBoth(t, func(s *site) {
		j := s.daemon()
		j.SetLimits(4, 4)
		for range 10 {
			times(3, j, func(i int) lockout.Event { return s.failure(nth(i), office) })
			must(s, j.Flush(s.Context()))
		}
		same(s, "rows, and events folded", []int{s.rows("events"), int(j.Health().Folded)}, []int{3, 0})
	})
}

func TestAnEndlessOutageDropsAndSaysSo(t *testing.T) {
	t.Parallel()
	s := newSite(t, false)
	s.options.Keep = 400 * day
	j := s.daemon()
	const hours = 5000
	for range hours {
		j.Observe(s.failure("alice", office))
		s.pass(time.Hour)
	}
	r, dropped := s.report(j), int(j.Health().Dropped)
	if dropped == 0 || r.Failures+dropped != hours {
		t.Errorf("%d kept and %d dropped", r.Failures, dropped)
	}
	same(t, "gaps", r.Gaps.Items, []client.Gap{{Cause: journal.GapDropped, Events: dropped}})
}
