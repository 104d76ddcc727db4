package main

import (
	"testing"
	"time"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

// The benchmark checks every answer that it gets, so a tiny run shows that it still works. Its figures mean nothing.
func TestTinyRun(t *testing.T) {
	s := settings{users: 500, rounds: 1, round: 150 * time.Millisecond}
	daemontest.Must(t, run(s, []string{"right", "wrong", "locked", "search", "flows", "bystanders"}))
}
