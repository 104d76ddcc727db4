package faults

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

func TestPostgresURLIsRotatedWhileServing(t *testing.T) {
	for _, how := range []string{"a changed file", "a reload"} {
		t.Run(how, func(t *testing.T) { rotatePostgresURL(newRig(t, inPostgres), how == "a reload") })
	}
}

func rotatePostgresURL(r *rig, byReload bool) {
	var d *daemon
	setURL := func(old, replacement string) {
		url := strings.Replace(r.postgres.URL, old, replacement, 1)
		r.config.Store = "postgres_url_file = 'url'"
		must(r, os.WriteFile(filepath.Join(r.folder, "url"), []byte(url), 0o600))
		if byReload {
			r.config.Store = "postgres_url = '" + url + "'"
		}
		if byReload && d != nil {
			_, err := r.config.Write(r.folder)
			must(r, err)
			must(r, d.Signal(syscall.SIGHUP))
		}
	}
	// Each wait also shows that there is no outage.
	await := func(logged string, reloadSuccess float64) {
		daemontest.Eventually(r, "the log says "+logged, func() bool {
			if account, err := d.Admin.Status(r.Context(), "alice"); err != nil || !account.Locked {
				r.Fatalf("got %+v, %v", account, err)
			}
			return strings.Contains(d.Log(), logged) && d.Metric("factorlock_config_reload_success") == reloadSuccess
		})
	}
	r.sql(`CREATE ROLE first LOGIN SUPERUSER`)
	r.sql(`CREATE DATABASE empty`)
	setURL("factorlock@", "first@")
	d = r.start()
	_, err := d.Admin.Lock(r.Context(), "alice", "")
	must(r, err)

	setURL("/postgres?", "/empty?")
	await("leads away from the counts and locks", 0)
	setURL("factorlock@", "second@")
	await("refused the connection", 0)
	r.sql(`CREATE ROLE second LOGIN SUPERUSER`)
	await("the new store.postgres_url is in use", 1)

	r.sql(`ALTER ROLE first NOLOGIN; SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'first'`)
	if _, err = d.Admin.Lock(r.Context(), "bob", ""); err != nil || strings.Contains(d.Log(), "need a restart") {
		r.Errorf("after the change: %v", err)
	}
}
