package rules

import (
	"math"
	"testing"
	"time"
)

func TestNothingOverflowsIntoNoWait(t *testing.T) {
	const longest = time.Duration(math.MaxInt64)
	for _, base := range []time.Duration{1, time.Second, longest / 2, longest} {
		for _, factor := range []float64{1, 1.0001, 2, 1e300, math.Inf(1)} {
			backoff, previous := Backoff{Base: base, Factor: factor, Max: longest}, base
			for _, failures := range []int{1, 2, 33, 64, 65, 1025, MaxCount} {
				wait := backoff.wait(failures)
				if wait < previous {
					t.Errorf("%+v waits %v after failure %d, down from %v", backoff, wait, failures, previous)
				}
				previous = wait
			}
		}
	}
}
