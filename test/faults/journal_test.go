package faults

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/testenv"
)

func passwordFrom(t *testing.T, d *daemontest.Doors, name, password, source string) client.Result {
	flow, err := d.Login.Start(t.Context(), client.FlowRequest{User: name, Source: source})
	if err != nil {
		return ""
	}
	verdict, _ := d.Login.Password(t.Context(), flow.ID, password)
	if verdict.Result == client.Success {
		// Only a completed flow is a sign-in.
		if _, err := d.Login.Complete(t.Context(), flow.ID); err != nil {
			return ""
		}
	}
	return verdict.Result
}

func TestJournalSurvivesKillsAndStops(t *testing.T) {
	t.Parallel()
	for _, database := range []string{"sqlite", "postgres"} {
		t.Run(database, func(t *testing.T) {
			t.Parallel()
			folder := t.TempDir()
			options := journal.Options{Path: filepath.Join(folder, "journal.db"), Keep: 24 * time.Hour, Policy: func() *lockout.Policy { return &lockout.Policy{} }}
			tables := "[journal]"
			if database == "postgres" {
				options.PostgresURL = daemontest.Postgres(t).URL
				tables += fmt.Sprintf("\npostgres_url = %q", options.PostgresURL)
			}
			path, err := daemontest.Config{Server: daemontest.Embedded(t, testenv.ProfileOpenLDAP), Tables: tables}.Write(folder)
			must(t, err)
			reader := journal.Start(options)
			defer reader.Close()
			signIns := func(source string) int {
				if found, _ := reader.Source(t.Context(), source, time.Time{}, 0); found.Total == 1 {
					return found.Users[0].SignIns
				}
				return 0
			}
			for i, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGKILL, syscall.SIGTERM} {
				d, err := daemontest.StartProcess(binary, path)
				must(t, err)
				t.Cleanup(func() { _ = d.Signal(syscall.SIGKILL) })
				source, answered, written := fmt.Sprint("192.0.2.", i), 0, 0
				daemontest.Eventually(t, "a sign-in is in the journal", func() bool {
					written = signIns(source)
					if passwordFrom(t, &d.Doors, "alice", testenv.UserPassword, source) == client.Success {
						answered++
					}
					return written > 0
				})
				if _ = d.End(signal); signal == syscall.SIGTERM {
					written = answered
				}
				if got := signIns(source); got < written || got > answered {
					t.Errorf("after %v the journal has %d sign-ins, want %d to %d", signal, got, written, answered)
				}
			}
			must(t, journal.Check(t.Context(), options))
		})
	}
}

func TestServeStartsWithoutItsJournalAndThenFindsIt(t *testing.T) {
	t.Parallel()
	folder := filepath.Join(t.TempDir(), "later")
	d := daemontest.Start(t, daemontest.Config{Server: daemontest.Embedded(t, testenv.ProfileOpenLDAP), Policy: "enforce = false\nmax_failures = 2", Tables: fmt.Sprintf(
		"[smart]\nkey = %q\nspray = { accounts = 3 }\n[journal]\npath = %q", strings.Repeat("k", 32), filepath.Join(folder, "journal.db"))})
	for i := range 3 {
		passwordFrom(t, &d.Doors, "bob", fmt.Sprint("guess", i), "198.51.100.1")
	}
	passwordFrom(t, &d.Doors, "bob", testenv.UserPassword, "198.51.100.1")
	for i := range 24 {
		passwordFrom(t, &d.Doors, fmt.Sprint("invented", i%12), "Winter2026", "203.0.113.66")
	}
	if passwordFrom(t, &d.Doors, "alice", testenv.UserPassword, "203.0.113.66") != client.Success {
		t.Fatal("a sign-in failed with the journal")
	}
	daemontest.Eventually(t, "the fault shows", func() bool {
		return d.Metric("factorlock_journal_failing") == 1 && strings.Contains(d.Log(), "set journal.path")
	})
	must(t, os.Mkdir(folder, 0o700))
	daemontest.Eventually(t, "the journal works", func() bool { return d.Metric("factorlock_journal_failing") == 0 })
	reader := journal.Start(journal.Options{Path: filepath.Join(folder, "journal.db"), Keep: 24 * time.Hour, Policy: func() *lockout.Policy { return &lockout.Policy{} }})
	defer reader.Close()
	must(t, reader.Flush(t.Context()))
	report, err := reader.Report(t.Context(), time.Time{}, nil)
	must(t, err)
	var got []string
	for _, o := range report.OwnersRefused.Items {
		got = append(got, o.User, o.Reason)
	}
	for _, a := range report.Attacks.Items {
		got = append(got, fmt.Sprint(a.Source, " ", a.Names))
	}
	if want := "bob locked alice blocked 203.0.113.66 12"; strings.Join(got, " ") != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
