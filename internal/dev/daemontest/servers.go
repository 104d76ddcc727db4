package daemontest

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

// Must ends the test on an error. A server that isn't installed skips it instead, unless CI is set.
func Must(t testing.TB, err error) {
	t.Helper()
	if errors.Is(err, testenv.ErrNotInstalled) && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	if err != nil {
		t.Fatal(err)
	}
}

// Slow skips the test under -short. [Need] and [Folder] call it, so -short needs nothing but Go.
func Slow(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
	}
}

// Need returns the path of a program, and treats a missing one as [Must] does.
func Need(t testing.TB, program, debianPackage string) string {
	t.Helper()
	Slow(t)
	for _, name := range []string{program, "/usr/sbin/" + program} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Must(t, errors.Join(errors.New(program+" (Debian package "+debianPackage+")"), testenv.ErrNotInstalled))
	return ""
}

// Folder is a temporary one for a real server. Its path is short, since servers put sockets in it.
func Folder(t testing.TB) string {
	t.Helper()
	Slow(t)
	folder, err := os.MkdirTemp("", "factorlock-")
	Must(t, err)
	t.Cleanup(func() { Must(t, os.RemoveAll(folder)) })
	return folder
}

// WithoutRoot starts a server as nobody, and gives it its folder. One that dropped root itself would outlive a killed test.
func WithoutRoot(t testing.TB, cmd *exec.Cmd, folder string) {
	t.Helper()
	const nobody = 65534
	if os.Geteuid() != 0 {
		return
	}
	tied.RunAs(cmd, nobody, nobody)
	Must(t, filepath.WalkDir(folder, func(path string, _ fs.DirEntry, err error) error {
		return errors.Join(err, os.Lchown(path, nobody, nobody))
	}))
}

func stopLater(t testing.TB, server interface{ Stop() error }, err error) {
	t.Helper()
	Must(t, err)
	t.Cleanup(func() { Must(t, server.Stop()) })
}

// Directory starts a real server for the length of the test.
func Directory(t testing.TB, kind testenv.Kind, options testenv.Options) *testenv.Server {
	t.Helper()
	server, err := testenv.Start(kind, Folder(t), options)
	stopLater(t, server, err)
	return server
}

// Embedded starts the embedded directory for the length of the test.
func Embedded(t testing.TB, profile testenv.Profile) *testenv.Server {
	t.Helper()
	server, err := testenv.StartEmbedded(profile, testenv.Options{})
	stopLater(t, server, err)
	return server
}

// Postgres starts PostgreSQL for the length of the test.
func Postgres(t testing.TB) *testenv.Postgres {
	t.Helper()
	server, err := testenv.StartPostgres(Folder(t))
	stopLater(t, server, err)
	return server
}

// Relay puts a relay that counts and breaks requests in front of a server, and returns it with the URLs to use.
func Relay(t testing.TB, server *testenv.Server) (*testenv.Relay, []string) {
	t.Helper()
	relay, err := testenv.StartLDAPRelay(strings.TrimPrefix(server.URL, "ldap://"))
	Must(t, err)
	t.Cleanup(relay.Close)
	return relay, []string{"ldap://" + relay.Addr()}
}

// Eventually fails the test unless the condition comes true within a generous time.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(40 * time.Second); !condition(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
