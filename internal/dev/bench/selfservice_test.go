//go:build bench

package main

import (
	"math"
	"testing"
	"time"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

func TestOwnerUsesThePageUnderAFloodUntilHerUnlocksAreGone(t *testing.T) {
	t.Parallel()
	outcomes, err := smallBench(t).simulate(1, func(*site) *plan {
		p, names := newPlan(1, 1, 2)
		p.takeThePage(names)
		return p
	}, withPage(5))
	daemontest.Must(t, err)
	o := outcomes[0]
	if o.letInUnderFlood != 3 || o.withoutUnlock != 1 || len(o.failedAtNew) > 0 || len(o.strangersCodes["u0"]) < 14 || len(o.lockNotices["u0"]) != 2 {
		t.Errorf("got %+v", o.pageOutcome)
	}
}

func TestMailboxBuysGuessesWithinTheBound(t *testing.T) {
	t.Parallel()
	gains, without, err := smallBench(t).mailboxGains(1)
	daemontest.Must(t, err)
	if keeps(t, gains); gains[0].count <= without {
		t.Errorf("%d guesses with the mailbox and %d without, so it was not put to use", gains[0].count, without)
	}
}

func TestKolmogorovSmirnov(t *testing.T) {
	from := func(first time.Duration) (times []time.Duration) {
		for n := range time.Duration(200) {
			times = append(times, first+n)
		}
		return times
	}
	// With 200 in each, z is ten times the distance. Kolmogorov's distribution leaves 0.27 above 1, and 0.00067 above 2.
	for shift, want := range map[time.Duration]float64{0: 1, 20: 0.27, 40: 0.00067} {
		if distance, p := kolmogorovSmirnov(from(0), from(shift)); math.Abs(distance-float64(shift)/200) > 1e-9 || math.Abs(p/want-1) > 0.01 {
			t.Errorf("shifted by %d: D = %v, p = %v; want p = %v", shift, distance, p, want)
		}
	}
}
