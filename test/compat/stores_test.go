package compat

import (
	"errors"
	"os"
	"testing"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// Each version serves what the other wrote: an upgrade, and the way back.
func TestStoresPassBetweenVersions(t *testing.T) { withEachRelease(t, storesPass) }

func storesPass(t *testing.T, release, today version) {
	inEachStore(t, release, func(t *testing.T, config daemontest.Config, _ string) {
		path, err := config.Write(t.TempDir())
		must(t, err)
		handOver(t, path, release, today, cast{"u0", "u1", "u2", "u3"})
		handOver(t, path, today, release, cast{"u4", "u5", "u6", "u7"})
	})
}

// inEachStore gives the test a config in which the third failure locks, and for PostgreSQL its URL.
func inEachStore(t *testing.T, release version, test func(t *testing.T, config daemontest.Config, database string)) {
	for _, store := range []string{"directory", "bbolt", "postgres"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			// Smart lockout needs ppolicy to see that a password hasn't changed.
			server := daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{Users: 8, NativeLimit: 100})
			config, database := daemontest.Config{Server: server, Policy: "max_failures = 2\nattempt_timeout = '10m'"}, ""
			switch store {
			case "directory":
				release.extendSchema(t, server)
			case "postgres":
				database = daemontest.Postgres(t).URL
				config.Store = "postgres_url = '" + database + "'"
			}
			test(t, config, database)
		})
	}
}

type cast struct{ counting, lockedByFailures, lockedByAdmin, signingIn string }

func handOver(t *testing.T, configPath string, writer, reader version, users cast) {
	d := caller{t, writer.serve(t, configPath)}
	d.guess(users.counting, 2)
	d.guess(users.lockedByFailures, 3)
	_, err := d.Admin.Lock(t.Context(), users.lockedByAdmin, "laptop lost")
	must(t, err)
	d.guess(users.signingIn, 1)
	flow := d.start(users.signingIn)
	_, err = d.Login.Password(t.Context(), flow, testenv.UserPassword)
	must(t, err)
	attempt, err := d.Login.Reserve(t.Context(), flow, "MTAN")
	must(t, err)
	written := d.state(users.counting, users.lockedByFailures, users.lockedByAdmin, users.signingIn)
	_ = d.End(os.Kill)

	d = caller{t, reader.serve(t, configPath)}
	d.shows(written, 2)
	if gauge := d.Metric("factorlock_locked_users"); gauge != float64(len(written.Locked)) {
		t.Errorf("%s counts %v locked users, and lists %d", reader.name, gauge, len(written.Locked))
	}
	_, err = d.Login.Report(t.Context(), flow, attempt, client.Success)
	must(t, err)
	if account, err := d.Login.Complete(t.Context(), flow); err != nil || account.Counters["PASSWORD"] != 0 {
		t.Errorf("%s completed the flow of %s with %v, %v", reader.name, writer.name, account.Counters, err)
	}
	d.guess(users.counting, 1)
	for _, user := range []string{users.counting, users.lockedByFailures, users.lockedByAdmin} {
		_, err := d.Login.Start(t.Context(), client.FlowRequest{User: user})
		if refusal, ok := errors.AsType[*client.Error](err); !ok || refusal.Code != client.CodeLocked {
			t.Errorf("%s answers %v for the locked user %s", reader.name, err, user)
		}
	}
	must(t, d.End(os.Interrupt))
}
