//go:build bench

package main

import (
	"testing"
	"time"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

// The benchmark checks every answer that it gets, so a tiny run shows that it still works. Its figures mean nothing.
func TestTinyRun(t *testing.T) {
	t.Parallel()
	s := settings{users: 200, rounds: 1, round: 30 * time.Millisecond}
	for _, half := range [][]string{{"logins", "right", "wrong", "locked", "search", "bystanders"}, {"page", "tls", "repeats", "flows", "listing"}} {
		t.Run(half[0], func(t *testing.T) {
			t.Parallel()
			daemontest.Must(t, run(s, half))
		})
	}
}
