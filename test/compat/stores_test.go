package compat

import (
	"encoding/json"
	"errors"
	"os"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// Each version serves what the other wrote: an upgrade, and the way back.
func TestStoresPassBetweenVersions(t *testing.T) {
	t.Parallel()
	release, today := versions(t)
	for _, store := range []string{"directory", "bbolt", "postgres"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			server := daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{Users: 8, Schema: store == "directory"})
			config := daemontest.Config{Server: server, Policy: "max_failures = 2\nattempt_timeout = '10m'"}
			if store == "postgres" {
				config.Store = "postgres_url = '" + daemontest.Postgres(t).URL + "'"
			}
			path, err := config.Write(t.TempDir())
			must(t, err)
			handOver(t, path, release, today, cast{"u0", "u1", "u2", "u3"})
			handOver(t, path, today, release, cast{"u4", "u5", "u6", "u7"})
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
	written := d.state(users)
	_ = d.End(os.Kill)

	d = caller{t, reader.serve(t, configPath)}
	if diff := cmp.Diff(written, d.state(users)); diff != "" || len(written.Locked) < 2 {
		t.Fatalf("%s serves the %d locks and the counts of %s otherwise:\n%s", reader.name, len(written.Locked), writer.name, diff)
	}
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

type caller struct {
	*testing.T
	*daemontest.Process
}

func (c caller) start(user string) string {
	flow, err := c.Login.Start(c.Context(), client.FlowRequest{User: user, Source: "192.0.2.10"})
	must(c.T, err)
	return flow.ID
}

func (c caller) guess(user string, times int) {
	for range times {
		_, err := c.Login.Password(c.Context(), c.start(user), "wrong")
		must(c.T, err)
	}
}

// account is the part of an account that the release knows.
type account struct {
	ID, Name, DN        string
	Lock                *lock
	Counters, Remaining map[string]int
	RecentFailures      []struct{ Method, At, By, Source string } `json:"recent_failures"`
}

type lock struct{ Reason, Method, Since, Until, By, Note string }

type state struct{ Accounts, Locked []account }

func (c caller) state(users cast) (s state) {
	for _, user := range []string{users.counting, users.lockedByFailures, users.lockedByAdmin, users.signingIn} {
		status, err := c.Admin.Status(c.Context(), user)
		must(c.T, err)
		s.Accounts = append(s.Accounts, c.asReleased(status))
	}
	page, err := c.Admin.Locked(c.Context(), client.Query{})
	must(c.T, err)
	for _, status := range page.Users {
		s.Locked = append(s.Locked, c.asReleased(status))
	}
	return s
}

func (c caller) asReleased(status client.Account) (a account) {
	data, err := json.Marshal(status)
	must(c.T, errors.Join(err, json.Unmarshal(data, &a)))
	return a
}
