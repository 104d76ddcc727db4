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
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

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

var (
	firstRelease   = released("4a0a33d") // 0.1
	smartRelease   = released("731ef04") // 0.2
	journalRelease = released("6c1a093") // 0.3
	// releases gains a line with each new one.
	releases = []func(*testing.T) version{firstRelease, smartRelease, journalRelease}
)

func todaysBuild(t *testing.T) version {
	t.Helper()
	binary, err := daemontest.Binary()
	must(t, err)
	return version{name: "today", source: root, binary: binary}
}

func released(commit string) func(*testing.T) version {
	return built(commit, func(v *version) error {
		v.source = filepath.Join(scratch, commit)
		if _, err := output(root, "git", "archive", "--prefix", commit+"/", "--output", v.source+".tar", commit); err != nil {
			return fmt.Errorf("%w: git, and a clone whose history has the release %s: %w", testenv.ErrNotInstalled, commit, err)
		}
		_, err := output(scratch, "tar", "-xf", commit+".tar")
		return err
	})
}

// built compiles a version when the first test asks for it.
func built(name string, getSource func(*version) error) func(*testing.T) version {
	once := sync.OnceValues(func() (version, error) {
		v := version{name: name, binary: filepath.Join(scratch, name+".bin")}
		err := getSource(&v)
		if err == nil {
			_, err = output(v.source, "go", "build", "-buildvcs=false", "-o", v.binary, "./cmd/factorlock")
		}
		return v, err
	})
	return func(t *testing.T) version {
		t.Helper()
		daemontest.Slow(t)
		v, err := once()
		must(t, err)
		return v
	}
}

func withEachRelease(t *testing.T, test func(t *testing.T, release, today version)) {
	t.Parallel()
	for _, build := range releases {
		release := build(t)
		t.Run(release.name, func(t *testing.T) {
			t.Parallel()
			test(t, release, todaysBuild(t))
		})
	}
}

func output(folder, program string, args ...string) (string, error) {
	var complaints bytes.Buffer
	command := tied.Command(program, args...)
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
