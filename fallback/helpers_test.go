package fallback_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/lockout"
)

var must = daemontest.Must

func userNumber(n int) lockout.User {
	name := fmt.Sprint("u", n)
	return lockout.User{ID: fmt.Sprintf("id-%06d", n), Name: name, DN: "uid=" + name + ",dc=example,dc=test"}
}

var lastUser atomic.Int32

func newUser(*testing.T) lockout.User { return userNumber(int(lastUser.Add(1))) }

func put(t *testing.T, store lockout.Store, user lockout.User, record []byte) {
	t.Helper()
	old, err := store.Load(t.Context(), user)
	must(t, err)
	must(t, store.Swap(t.Context(), user, old, record))
}

func contents(t *testing.T, store lockout.Store) map[lockout.User]string {
	t.Helper()
	all := map[lockout.User]string{}
	must(t, store.Scan(t.Context(), func(user lockout.User, record []byte) error {
		all[user] += string(record)
		return nil
	}))
	return all
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

func writeFile(t *testing.T, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "factorlock.db")
	must(t, os.WriteFile(path, data, 0o600))
	return path
}

func openBolt(t *testing.T, path string) *fallback.Bolt {
	t.Helper()
	store, err := fallback.OpenBolt(path)
	must(t, err)
	t.Cleanup(func() { must(t, store.Close()) })
	return store
}

func newBolt(t *testing.T) (*fallback.Bolt, string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "factorlock.db")
	return openBolt(t, path), path
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got the error %v, want one with %q", err, text)
	}
}
