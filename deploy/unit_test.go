package deploy_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

func TestUnitIsValidAndHardened(t *testing.T) {
	analyze := daemontest.Need(t, "systemd-analyze", "systemd")
	// verify wants the programs to exist, and any will do.
	unit := filepath.Join(t.TempDir(), "factorlock.service")
	write(t, unit, replace(t, read(t, "factorlock.service"), "/usr/bin/factorlock", analyze, "/bin/kill", analyze))
	must(t, os.Chmod(unit, 0o644))
	if warnings := output(t, command(t, analyze, "verify", "--recursive-errors=no", unit)); warnings != "" {
		t.Errorf("systemd-analyze verify says:\n%s", warnings)
	}
	// The threshold is in tenths: an exposure over 1.5 of 10 fails.
	holds(t, "the report", output(t, command(t, analyze, "security", "--offline=true", "--threshold=15", unit)), "Overall exposure level")
}
