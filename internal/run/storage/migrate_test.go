package storage_test

import (
	"errors"
	"os"
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/run/storage"
	"github.com/factorlock/factorlock/testenv"
)

func thereAndBack(s *site) {
	want := s.fill(inSidecar)
	must(s, s.server.ExtendSchema())
	for _, step := range []struct {
		to                   capability.Mode
		moved, leftInEntries int
	}{{inDirectory, 2, 2}, {inDirectory, 0, 2}, {inSidecar, 2, 0}, {inSidecar, 0, 0}} {
		s.migrate(step.to, step.moved)
		s.holds(step.to, want)
		if n := s.recordsInDirectory(); n != step.leftInEntries {
			s.Fatalf("after %+v the directory holds %d records", step, n)
		}
	}
	// A lifted lock must not come back from the store that it once was in.
	s.serve(inSidecar, func(d *daemontest.Daemon) {
		var err error
		want["alice"], err = d.Admin.Unlock(s.Context(), "alice", "")
		must(s, err)
	})
	s.migrate(inDirectory, 1)
	s.holds(inDirectory, want)
}

func TestMigrateBothWays(t *testing.T) { onBothSidecars(t, testenv.Options{}, thereAndBack) }

func TestMigrateBothWaysOnSamba(t *testing.T) {
	t.Parallel()
	thereAndBack(newSite(t, daemontest.Directory(t, testenv.Samba, testenv.Options{})))
}

func TestMigrateFromTheFileToPostgres(t *testing.T) {
	t.Parallel()
	s := newSite(t, daemontest.Embedded(t, testenv.ProfileMSAD))
	want, withoutURL := s.fill(inSidecar), *s
	s.postgres = daemontest.Postgres(t).URL
	s.refusesToStart("migrate --to sidecar")
	s.migrate(inSidecar, 2)
	withoutURL.refusesToStart("moved out of the side-car")
	must(t, os.Remove(s.file()))
	s.holds(inSidecar, want)

	s.serve(inSidecar, func(*daemontest.Daemon) { s.refusesToMigrate(inSidecar, "stop every daemon first") })
}

func TestMigrateRefusesAFileThatADaemonHolds(t *testing.T) {
	t.Parallel()
	s := newSite(t, daemontest.Embedded(t, testenv.ProfileOpenLDAP))
	want := s.with(modeSidecar).fill(inSidecar)
	s.serve(inSidecar, func(d *daemontest.Daemon) {
		s.refusesToMigrate(inDirectory, "another factorlock has")
		s.shows(d, want)
	})
}

// Nothing shows that a daemon uses the directory, until it writes.
func TestMigrateNoticesADaemonThatWritesToTheDirectory(t *testing.T) {
	s := slapdSite(t, testenv.Options{Schema: true})
	var want accounts
	s.serve(inDirectory, func(d *daemontest.Daemon) {
		s.fail(d, "alice", 2)
		_, err := s.run(storage.Migration{To: inSidecar, Progress: func(step string, _, _ int) {
			if step == "verifying" {
				s.fail(d, "alice", 1)
			}
		}})
		s.wantError(err, "a daemon is still running")
		want = accounts{"alice": s.status(d, "alice")}
	})
	s.migrate(inDirectory, 1)
	s.holds(inDirectory, want)
}

func TestDryRunChangesNothing(t *testing.T) {
	s := slapdSite(t, testenv.Options{Schema: true})
	dryRun := func(to capability.Mode) {
		snapshot := func() []string {
			file, _ := os.ReadFile(s.file())
			return append(s.entryVersions(), string(file), s.read(s.file()+".last"))
		}
		before := snapshot()
		moved, err := s.run(storage.Migration{To: to, DryRun: true})
		if must(t, err); moved.Records != 2 || !slices.Equal(before, snapshot()) {
			t.Fatalf("a dry run to the %s changed something, or miscounted: %+v", to, moved)
		}
	}
	s.fill(inDirectory)
	dryRun(inSidecar)
	s.migrate(inSidecar, 2)
	dryRun(inDirectory)
}

func TestMigrateFollowsRenamedUsersAndLeavesDeletedOnes(t *testing.T) {
	s := slapdSite(t, testenv.Options{Schema: true})
	s.with(modeSidecar).fill(inSidecar)
	s.asAdmin(func(conn *ldap.Conn) error {
		return errors.Join(
			conn.ModifyDN(ldap.NewModifyDNRequest(s.server.UserDN("alice"), "uid=alicia", true, "")),
			conn.Del(ldap.NewDelRequest(s.server.UserDN("bob"), nil)))
	})
	must(t, errors.Join(s.server.AddUser("alice"), s.server.AddUser("bob")))
	if moved := s.migrate(inDirectory, 1); moved.Departed != 1 {
		t.Errorf("got %+v, want one departed user", moved)
	}
	s.serve(inDirectory, func(d *daemontest.Daemon) {
		for user, want := range map[string]bool{"alicia": true, "alice": false, "bob": false} {
			if got := s.status(d, user).Locked; got != want {
				t.Errorf("%s is locked: %v", user, got)
			}
		}
	})
}

func TestOneUnwritableEntryStopsTheMigrationBeforeItBegins(t *testing.T) {
	s := slapdSite(t, testenv.Options{Schema: true})
	want := s.with(modeSidecar).fill(inSidecar)
	s.allow(`to dn.exact="` + s.server.UserDN("bob") + `" attrs=factorlockState by * read`)
	s.refusesToMigrate(inDirectory, "lacks the right to write factorlockState of "+s.server.UserDN("bob"))
	if n := s.recordsInDirectory(); n != 0 {
		t.Errorf("%d records were moved", n)
	}
	s.holds(inSidecar, want)
}

func TestRecordsOnBothSidesKeepTheHigherCountAndEveryLock(t *testing.T) {
	for _, to := range []capability.Mode{inDirectory, inSidecar} {
		t.Run(string(to), func(t *testing.T) {
			s := newSite(t, daemontest.Embedded(t, testenv.ProfileOpenLDAP))
			s.with(modeSidecar).fill(inSidecar)
			newSite(t, s.server).serve(inDirectory, func(d *daemontest.Daemon) {
				s.fail(d, "alice", 1)
				s.fail(d, "bob", 2)
			})
			s.migrate(to, 2)
			s.serve(to, func(d *daemontest.Daemon) {
				for user, count := range map[string]int{"alice": 3, "bob": 2} {
					if got := s.status(d, user); !got.Locked || got.Counters["PASSWORD"] != count {
						t.Errorf("got %+v, want a lock and %d failures", got, count)
					}
				}
			})
		})
	}
}

func TestDamagedRecordStillRefusesItsUserAfterAMigration(t *testing.T) {
	s := slapdSite(t, testenv.Options{Schema: true})
	s.fill(inDirectory)
	s.asAdmin(func(conn *ldap.Conn) error {
		damage := ldap.NewModifyRequest(s.server.UserDN("alice"), nil)
		damage.Replace("factorlockState", []string{"\x00\xff"})
		return conn.Modify(damage)
	})
	toPostgres := *s
	toPostgres.postgres = daemontest.Postgres(t).URL
	toPostgres.refusesToMigrate(inSidecar, "can't hold its bytes); no record was moved")

	s.migrate(inSidecar, 2)
	s.serve(inSidecar, func(d *daemontest.Daemon) {
		_, err := d.Admin.Status(t.Context(), "alice")
		s.wantError(err, "damaged")
	})
}
