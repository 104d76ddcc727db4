//go:build bench

package main

import (
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

func TestTheReportOfASmallBadWeek(t *testing.T) {
	t.Parallel()
	var s score
	_, err := smallBench(t).simulate(40, badWeek(2, 40), s.variant(true))
	daemontest.Must(t, err)
	for i, m := range s.marks {
		if !s.meets(i) || m.rows == 0 {
			t.Errorf("%s: %d of %d: %q", allowances[i].title, len(m.errors), m.rows, m.errors)
		}
	}
}
