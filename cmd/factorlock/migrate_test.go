package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

func TestMigrateTakesTheJournalAlong(t *testing.T) {
	t.Parallel()
	url := "\npostgres_url = '" + daemontest.Postgres(t).URL + "'"
	config := daemontest.Config{Server: daemontest.Embedded(t, testenv.ProfileMSAD), Tables: "[journal]\npath = 'history.db'"}
	d := daemontest.Start(t, config)
	_, err := d.Admin.Lock(t.Context(), "alice", "")
	daemontest.Must(t, err)
	daemontest.Must(t, d.Close())
	folder := filepath.Dir(d.ConfigPath)
	says := func(command, want string) {
		t.Helper()
		path, err := config.Write(folder)
		daemontest.Must(t, err)
		var out strings.Builder
		if code := run(t.Context(), append(strings.Fields(command), "--config", path), &out, &out); code != 0 || !strings.Contains(out.String(), want) {
			t.Fatalf("%s: want %q, got %d:\n%s", command, want, code, &out)
		}
	}
	config.Store = url
	says("migrate --to sidecar", "The journal stays in")
	config.Tables += url
	says("check", "history.db still holds")
	says("migrate --to sidecar --dry-run", "Would move the journal's")
	says("migrate --to sidecar", "Moved the journal's")
	says("migrate --to sidecar", "no journal to move")
	if _, err := os.Stat(filepath.Join(folder, "history.db")); err == nil {
		t.Error("the file is still there")
	}
}
