package storage_test

import (
	"os"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/run/storage"
	"github.com/factorlock/factorlock/testenv"
)

const (
	inDirectory = capability.Directory
	inSidecar   = capability.Sidecar

	modeDirectory = `mode = "directory"`
	modeSidecar   = `mode = "sidecar"`
)

func TestSidecarInUseStaysAfterTheSchemaIsExtended(t *testing.T) {
	s := slapdSite(t, testenv.Options{})
	want := s.fill(inSidecar)
	must(t, s.server.ExtendSchema())
	s.holds(inSidecar, want)
	s.with(modeDirectory).refusesToStart("migrate --to directory")
	s.with(`fallback = "unsupported"`).holds(inSidecar, want)
}

func TestDirectoryInUseIsNotLeftByAChangeOfConfig(t *testing.T) {
	s := slapdSite(t, testenv.Options{Schema: true})
	want := s.fill(inDirectory)
	s.with(modeSidecar).refusesToStart("migrate --to sidecar")
	s.allow(`to attrs=displayName by * write`)
	s.with(`attribute = "displayName"`).refusesToStart("last kept in the directory's attribute factorlockstate")

	withoutSchema := *s
	withoutSchema.server = daemontest.Embedded(t, testenv.ProfileMSAD)
	withoutSchema.refusesToStart("last kept in the directory")
	withoutSchema.with(`fallback = "unsupported"`).refusesToStart("last kept in the directory")
	withoutSchema.refusesToMigrate(inSidecar, "last kept in the directory")
	s.holds(inDirectory, want)
}

func TestDeletedFileIsNotReplacedByAnEmptyStore(t *testing.T) {
	s := slapdSite(t, testenv.Options{Schema: true})
	want := s.with(modeSidecar).fill(inSidecar)
	must(t, os.Rename(s.file(), s.file()+".away"))
	s.refusesToStart("is now missing")
	s.with(modeSidecar).refusesToStart("is now missing")
	s.refusesToMigrate(inDirectory, "is now missing")
	if _, err := os.Stat(s.file()); err == nil {
		t.Fatal("a new file was made")
	}
	must(t, os.Rename(s.file()+".away", s.file()))
	s.holds(inSidecar, want)

	// The way out that the message names.
	must(t, os.Remove(s.file()))
	must(t, os.Remove(s.file()+".last"))
	s.serve(inDirectory, func(*daemontest.Daemon) {})
}

func TestPostgresInUseIsNotLeftByAccident(t *testing.T) {
	t.Parallel()
	s := newSite(t, daemontest.Embedded(t, testenv.ProfileOpenLDAP))
	withoutURL := *s
	s.postgres = daemontest.Postgres(t).URL
	want := s.with(modeSidecar).fill(inSidecar)

	withoutURL.refusesToStart("store.postgres_url is no longer set")
	withoutURL.refusesToMigrate(inDirectory, "store.postgres_url is no longer set")
	s.with(modeDirectory).refusesToStart("migrate --to directory")
	s.holds(inSidecar, want)

	s.sql(`DROP TABLE factorlock_meta, factorlock_records`)
	s.refusesToStart("tables are now missing")
	s.with(modeSidecar).refusesToStart("tables are now missing")
	s.refusesToMigrate(inDirectory, "tables are now missing")
}

func TestOldCopyOfTheFileDoesNotTakeOverFromTheDirectory(t *testing.T) {
	t.Parallel()
	s := newSite(t, daemontest.Embedded(t, testenv.ProfileOpenLDAP))
	s.with(modeSidecar).serve(inSidecar, func(*daemontest.Daemon) {})
	backup := s.read(s.file())
	s.migrate(inDirectory, 0)
	want := s.fill(inDirectory)

	must(t, os.WriteFile(s.file(), []byte(backup), 0o600))
	s.refusesToStart("are still there")
	s.migrate(inDirectory, 0)
	s.holds(inDirectory, want)
}

func TestMigrationDuringTheStartIsNoticed(t *testing.T) {
	t.Parallel()
	s := newSite(t, daemontest.Embedded(t, testenv.ProfileOpenLDAP))
	want := s.with(modeSidecar).fill(inSidecar)
	client, cfg := s.connect()
	plan, err := storage.Decide(t.Context(), client, cfg)
	must(t, err)
	s.migrate(inDirectory, 2)
	_, err = plan.Open(t.Context())
	s.wantError(err, "a migration has run")
	s.holds(inDirectory, want)
}

func TestDirectoryDownAtTheStartIsWaitedFor(t *testing.T) {
	s := slapdSite(t, testenv.Options{Schema: true})
	must(t, s.server.Stop())
	d := daemontest.Launch(t, s.configPath())
	daemontest.Eventually(t, "it has tried", func() bool { return strings.Contains(d.Log(), "not ready; trying again") })
	_, err := d.Login.Start(t.Context(), client.FlowRequest{User: "alice"})
	if client.CodeOf(err) != client.CodeUnavailable || d.IsReady() {
		t.Fatalf("a flow got %v; ready: %v", err, d.IsReady())
	}
	must(t, s.server.Restart())
	daemontest.Eventually(t, "it is ready", d.IsReady)
	if _, err := os.Stat(s.file()); err == nil || d.Metric(`factorlock_store_mode{mode="directory"}`) != 1 {
		t.Error("it fell back on a side-car")
	}
}

func TestPostgresDownAtTheStartIsWaitedFor(t *testing.T) {
	t.Parallel()
	s, server := newSite(t, daemontest.Embedded(t, testenv.ProfileOpenLDAP)), daemontest.Postgres(t)
	s.postgres = server.URL
	want := s.with(modeSidecar).fill(inSidecar)
	must(t, server.Stop())
	d := daemontest.Launch(t, s.configPath())
	daemontest.Eventually(t, "it has tried", func() bool { return strings.Contains(d.Log(), "not ready; trying again") })
	if d.IsReady() {
		t.Fatal("it is ready without its store")
	}
	must(t, server.Restart())
	must(t, d.Wait())
	s.shows(d, want)
}

func TestVersion1Notes(t *testing.T) {
	t.Parallel()
	server := daemontest.Embedded(t, testenv.ProfileMSAD)
	for sample, text := range map[string]string{
		"file": "last kept in the file", "postgres": "last kept in PostgreSQL", "directory": "attribute factorlockstate",
	} {
		s := newSite(t, server)
		must(t, os.WriteFile(s.file()+".last", []byte(s.read("testdata/v1/"+sample+".last")), 0o600))
		s.refusesToStart(text)
	}
}

func TestUnreadableNoteStopsTheStart(t *testing.T) {
	t.Parallel()
	s := newSite(t, daemontest.Embedded(t, testenv.ProfileMSAD))
	for _, note := range []string{"", "{", `{"version":1}`, `{"version":1,"store":"fild"}`, `{"version":2,"store":"file"}`} {
		must(t, os.WriteFile(s.file()+".last", []byte(note), 0o600))
		s.refusesToStart("damaged or from a newer factorlock")
	}
}
