package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/sync/errgroup"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

func TestParsePastTime(t *testing.T) {
	now := time.Date(2026, 1, 10, 12, 0, 0, 0, time.FixedZone("CET", 3600))
	for text, want := range map[string]string{
		"90m": "2026-01-10T09:30:00Z", "1d12h": "2026-01-08T23:00:00Z", "2026-01-02": "2026-01-01T23:00:00Z",
		"2026-01-02 15:04": "2026-01-02T14:04:00Z", "2026-01-02T15:04:05-05:00": "2026-01-02T20:04:05Z",
		"2026-01-02 15:04:05 CET": "2026-01-02T14:04:05Z", "2026-01-02 15:04:05 UTC": "2026-01-02T15:04:05Z",
		"2026-01-02 15:04:05 PST": "", "2026-01-11": "", "-2h": "", "5": "", "yesterday": "", "": "",
	} {
		got, err := parsePastTime(text, now)
		if (err != nil) != (want == "") || err == nil && got.UTC().Format(time.RFC3339) != want {
			t.Errorf("%q: got %v, %v; want %q", text, got, err, want)
		}
	}
}

// attacked starts a daemon on slapd, and locks out each of its numbered users.
func attacked(t *testing.T, options testenv.Options) (*testenv.Server, *daemontest.Daemon) {
	server := daemontest.Directory(t, testenv.OpenLDAP, options)
	d := daemontest.Start(t, daemontest.Config{Server: server, Policy: "max_failures = 0"})
	var group errgroup.Group
	group.SetLimit(16)
	for i := range options.Users {
		group.Go(func() error {
			_, err := d.Login.SignIn(t.Context(), client.SignInRequest{User: fmt.Sprint("u", i), Password: "Wrong-pass-1"})
			if client.CodeOf(err) != client.CodeWrongPassword {
				return fmt.Errorf("u%d: %w", i, err)
			}
			return nil
		})
	}
	daemontest.Must(t, group.Wait())
	t.Setenv("FACTORLOCK_URL", d.API)
	t.Setenv("FACTORLOCK_TOKEN", daemontest.AdminToken)
	return server, d
}

// interrupter cancels a command at its first output.
type interrupter struct{ cancel context.CancelFunc }

func (i interrupter) Write(data []byte) (int, error) { i.cancel(); return len(data), nil }

func wantRun(t *testing.T, code int, args []string, parts ...string) {
	t.Helper()
	var output bytes.Buffer
	got := run(t.Context(), args, &output, &output)
	for _, part := range parts {
		if got != code || !strings.Contains(output.String(), part) {
			t.Fatalf("%v: want exit %d and %q; got %d and:\n%.3000s", args, code, part, got, &output)
		}
	}
}

func TestUnlockAllNamesThoseWhoNeedANewPassword(t *testing.T) {
	server := daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{Users: 1})
	d := daemontest.Start(t, daemontest.Config{Server: server, Policy: "max_failures = 0", Tables: "[smart]\nkey = '" + strings.Repeat("k", 32) + "'"})
	t.Setenv("FACTORLOCK_URL", d.API)
	t.Setenv("FACTORLOCK_TOKEN", daemontest.AdminToken)
	flow, err := d.Login.Start(t.Context(), client.FlowRequest{User: "u0", Source: "203.0.113.9"})
	daemontest.Must(t, err)
	_, err = d.Login.Password(t.Context(), flow.ID, testenv.UserPassword)
	daemontest.Must(t, err)
	attempt, err := d.Login.Reserve(t.Context(), flow.ID, "MTAN")
	daemontest.Must(t, err)
	_, err = d.Login.Report(t.Context(), flow.ID, attempt, client.Failure)
	daemontest.Must(t, err)
	for _, args := range [][]string{{"unlock", "--all", "--dry-run"}, {"unlock", "--all"}} {
		wantRun(t, 0, args, "!!! u0 needs a new password")
	}
}

func TestUnlockAllGoesOnAfterAnInterruption(t *testing.T) {
	users := 2*bulkPage + 10
	if os.Getenv("FACTORLOCK_LONG") != "" {
		users = 10_000
	}
	for store, schema := range map[string]bool{"directory": true, "bbolt": false} {
		t.Run(store, func(t *testing.T) {
			_, d := attacked(t, testenv.Options{Users: users, Schema: schema})
			wantRun(t, 0, []string{"unlock", "--all", "--dry-run"}, fmt.Sprintf("Would unlock %d accounts", users))

			started := time.Now()
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			var said bytes.Buffer
			if code := run(ctx, []string{"unlock", "--all"}, interrupter{cancel}, &said); code != exitFailure || !strings.Contains(said.String(), "Run the same command again") {
				t.Fatalf("got exit %d and %s", code, &said)
			}
			left := users - bulkPage
			wantRun(t, 0, []string{"unlock", "--all"}, fmt.Sprintf("%d of %d done", bulkPage, left), fmt.Sprintf("Unlocked %d accounts", left))
			t.Logf("unlocked %d accounts in %v", users, time.Since(started))

			wantRun(t, 0, []string{"locked"}, "No account is locked")
			daemontest.Must(t, d.Close())
			if audited := strings.Count(d.Audit(), `"event":"unlock"`); audited != users {
				t.Errorf("%d of %d unlocks are in the audit log", audited, users)
			}
		})
	}
}

func TestUnlockAllNamesWhoStaysLocked(t *testing.T) {
	server, _ := attacked(t, testenv.Options{Users: 3, Schema: true})
	conn, err := server.ConfigAdmin()
	daemontest.Must(t, err)
	defer func() { _ = conn.Close() }()
	readOnly := ldap.NewModifyRequest("olcDatabase={1}mdb,cn=config", nil)
	readOnly.Add("olcAccess", []string{fmt.Sprintf(`{0}to dn.exact=%q attrs=factorlockState by * read`, server.UserDN("u1"))})
	daemontest.Must(t, conn.Modify(readOnly))

	wantRun(t, exitFailure, []string{"unlock", "--all"}, "u1 is still locked: ", "u2 is unlocked", "Unlocked 2 accounts", "1 account could not be unlocked")
	wantRun(t, exitLocked, []string{"status", "--exit-code", "u1"}, "can't sign in anywhere: too many")
}

func TestUnlockAllSaysWhatItLeaves(t *testing.T) {
	server := daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{NativeLimit: 5})
	d := daemontest.Start(t, daemontest.Config{Server: server, Policy: "enforce = false\nmax_failures = 20\n", Tables: "[smart]\nkey = '" + strings.Repeat("k", 32) + "'"})
	t.Setenv("FACTORLOCK_URL", d.API)
	t.Setenv("FACTORLOCK_TOKEN", daemontest.AdminToken)
	for i := range 5 {
		_, _ = d.Login.SignIn(t.Context(), client.SignInRequest{User: "bob", Password: fmt.Sprint("guess-", i), Source: "203.0.113.9"})
	}
	for _, args := range [][]string{{"unlock", "--all", "--dry-run"}, {"unlock", "--all"}} {
		wantRun(t, 0, args, " 0 accounts", "1 other account will stay locked", "the directory’s own locks", `"factorlock unlock USER"`)
	}
	wantRun(t, 0, []string{"unlock", "bob"}, "bob can sign in everywhere")
}
