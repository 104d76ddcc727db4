package console

import (
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/factorlock/factorlock/lockout"
)

var noon = time.Date(2026, 1, 2, 12, 0, 0, 0, time.UTC)

func failure(method lockout.Method, at time.Time) lockout.Event {
	return lockout.Event{Kind: lockout.EventAttempt, Result: lockout.Failure, Method: method, Time: at}
}

func TestChartHoldsOnlyTheLastHoursFailuresAndLockouts(t *testing.T) {
	activity := NewActivity()
	for _, event := range []lockout.Event{
		failure("PASSWORD", noon.Add(-time.Hour)),
		failure("PASSWORD", noon.Add(-70*time.Minute)),
		failure("PASSWORD", noon.Add(-58*time.Minute)),
		failure("PASSWORD", noon),
		failure("PASSWORD", noon.Add(-2*time.Hour)), // Reported late, it must not displace the present.
		failure("PASSWORD", time.Time{}),
		failure("REMOVED", noon),
		{Kind: lockout.EventAttempt, Result: lockout.Refused, Method: "MTAN", Time: noon},
		{Kind: lockout.EventLock, Lock: &lockout.Lock{Reason: lockout.LockedByAdmin}, Time: noon},
		{Kind: lockout.EventLock, Lock: &lockout.Lock{Reason: lockout.LockedByFailures, Method: "MTAN"}, Time: noon},
	} {
		activity.Observe(event)
	}
	got := newChart(activity.lastHour(noon), []lockout.Method{"PASSWORD", "MTAN"})
	want := []series{{"PASSWORD", 0, tally{Failures: 2}}, {"MTAN", 1, tally{Lockouts: 1}}, {"REMOVED", 2, tally{Failures: 1}}}
	if diff := cmp.Diff(want, got.Series); diff != "" {
		t.Error(diff)
	}
	if len(got.Bars) != 3 || got.Bars[0].X != plotLeft || len(got.Marks) != 1 || got.Marks[0].X != got.Bars[2].X {
		t.Errorf("bars %+v, marks %+v", got.Bars, got.Marks)
	}
}

func TestChartTellsStrangersLocksAndDrawsNoRepeat(t *testing.T) {
	activity := NewActivity()
	lock := func(strangers bool, at time.Time) lockout.Event {
		return lockout.Event{Kind: lockout.EventLock, Time: at, Lock: &lockout.Lock{Reason: lockout.LockedByFailures, Method: "MTAN", Strangers: strangers}}
	}
	repeat := failure("MTAN", noon)
	repeat.Reason = lockout.ReasonRepeatedPassword
	blocked := lockout.Event{Kind: lockout.EventAttempt, Result: lockout.Refused, Block: &lockout.Block{}, Time: noon}
	for _, event := range []lockout.Event{lock(true, noon.Add(-slotLength)), lock(true, noon), lock(false, noon), repeat, repeat, blocked} {
		activity.Observe(event)
	}
	got := newChart(activity.lastHour(noon), []lockout.Method{"MTAN"})
	if got.Total != (tally{Lockouts: 1, StrangersLockouts: 2, Repeats: 2, Blocked: 1}) || len(got.Series) != 1 || got.Bars != nil ||
		len(got.Marks) != 2 || !got.Marks[0].Strangers || got.Marks[1].Strangers {
		t.Errorf("the chart is %+v", got)
	}
}

func TestChartFitsAFloodFromManyGoroutines(t *testing.T) {
	activity := NewActivity()
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			for range 3000 {
				activity.Observe(failure("PASSWORD", noon))
			}
			activity.lastHour(noon)
		})
	}
	group.Wait()
	got := newChart(activity.lastHour(noon), nil)
	if got.Total.Failures != 24_000 || got.Bars[0].Y < plotBottom-plotHeight || got.Grid[2].Label != "30k" {
		t.Errorf("the chart is %+v", got)
	}
}

func TestObserveAllocatesNothing(t *testing.T) {
	activity := NewActivity()
	if n := testing.AllocsPerRun(100, func() { activity.Observe(failure("PASSWORD", noon)) }); n != 0 {
		t.Errorf("%v allocations for each event", n)
	}
}
