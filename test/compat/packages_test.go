package compat

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/testenv"
)

var (
	inLockout = regexp.MustCompile(`[\w./]*/lockout(/internal/rules)?\.`)
	stayed    = regexp.MustCompile(`^- \w+: removed\n$`)
)

// The newest release was held to the earlier ones, so it stands for them all.
func TestPublicPackagesHaveNoIncompatibleChange(t *testing.T) {
	t.Parallel()
	comparePackages(t, releases[len(releases)-1](t), todaysBuild(t))
}

func comparePackages(t *testing.T, release, today version) {
	const module = "github.com/factorlock/factorlock"
	apidiff, err := filepath.Abs(root + "/.tools/apidiff")
	must(t, err)
	if _, err := exec.LookPath(apidiff); err != nil {
		must(t, fmt.Errorf("%w: .tools/apidiff, which .ci/run installs", testenv.ErrNotInstalled))
	}
	exported := filepath.Join(t.TempDir(), "release.api")
	_, err = output(release.source, apidiff, "-m", "-w", exported, module)
	must(t, err)
	// It exits with 0 whatever it finds.
	changes, err := output(today.source, apidiff, "-m", "-incompatible", exported, module)
	must(t, err)
	for change := range strings.Lines(changes) {
		// It takes a type that has moved behind an alias for another one.
		_, types, _ := strings.Cut(inLockout.ReplaceAllString(strings.TrimSpace(change), ""), ": changed from ")
		if before, after, changed := strings.Cut(types, " to "); !changed || before != after {
			t.Errorf("since %s: %s", release.name, change)
		}
	}

	// So those types are compared where they are declared now. What it misses there has stayed in package lockout.
	_, err = output(release.source, apidiff, "-w", exported, module+"/lockout")
	must(t, err)
	changes, err = output(today.source, apidiff, "-incompatible", "-allow-internal", exported, module+"/lockout/internal/rules")
	must(t, err)
	for change := range strings.Lines(changes) {
		if !stayed.MatchString(change) {
			t.Errorf("since %s: %s", release.name, change)
		}
	}
}
