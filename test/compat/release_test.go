package compat

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// releasedCommit is the last release. Move it with each new one.
const releasedCommit = "4a0a33d"

const root = "../.."

var (
	must    = daemontest.Must
	scratch string
)

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "factorlock-"); err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	m.Run()
}

// version is a source tree with its binary.
type version struct{ name, source, binary string }

var buildBoth = sync.OnceValues(func() ([]version, error) {
	release := version{"the release", filepath.Join(scratch, "release"), filepath.Join(scratch, "released")}
	today := version{"today's build", root, filepath.Join(scratch, "today")}
	if _, err := output(root, "git", "archive", "--prefix", "release/", "--output", release.source+".tar", releasedCommit); err != nil {
		return nil, fmt.Errorf("%w: git, and a clone whose history has the release %s: %w", testenv.ErrNotInstalled, releasedCommit, err)
	}
	_, err := output(scratch, "tar", "-xf", "release.tar")
	for _, v := range []version{release, today} {
		if err == nil {
			_, err = output(v.source, "go", "build", "-buildvcs=false", "-o", v.binary, "./cmd/factorlock")
		}
	}
	return []version{release, today}, err
})

func versions(t *testing.T) (release, today version) {
	t.Helper()
	both, err := buildBoth()
	must(t, err)
	return both[0], both[1]
}

func output(folder, program string, args ...string) (string, error) {
	var complaints bytes.Buffer
	command := exec.Command(program, args...)
	command.Dir, command.Stderr = folder, &complaints
	text, err := command.Output()
	if err != nil {
		err = fmt.Errorf("%s %v: %w: %s", program, args, err, &complaints)
	}
	return string(text), err
}

// run returns a command's output and exit code.
func (v version) run(t *testing.T, args ...string) (string, int) {
	t.Helper()
	text, err := output("", v.binary, args...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return text, exit.ExitCode()
	}
	must(t, err)
	return text, 0
}

func (v version) read(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(v.source, name))
	must(t, err)
	return string(data)
}

func (v version) serve(t *testing.T, configPath string) *daemontest.Process {
	t.Helper()
	daemon, err := daemontest.StartProcess(v.binary, configPath)
	must(t, err)
	t.Cleanup(func() {
		if _ = daemon.End(os.Kill); t.Failed() {
			t.Logf("%s logged:\n%s", v.name, daemon.Log())
		}
	})
	return daemon
}
