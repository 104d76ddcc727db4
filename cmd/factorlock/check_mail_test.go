package main

import (
	"io"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/dev/apptest"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

func TestCheckAndTheMetricsFollowTheMailAndRADIUSServers(t *testing.T) {
	t.Parallel()
	pit, totp := apptest.StartMailpit(t), apptest.StartTOTP(t, "alice")
	c := daemontest.Config{Server: daemontest.Embedded(t, testenv.ProfileOpenLDAP), Tables: pit.Table() + totp.Table("TOTP")}
	path, err := c.Write(t.TempDir())
	daemontest.Must(t, err)
	wantCheck := func(mailTo string, wants ...string) {
		t.Helper()
		var out strings.Builder
		command := checkCommand()
		command.SetArgs([]string{"--config", path, "--mail-to", mailTo})
		command.SetOut(&out)
		command.SetErr(&out)
		_ = command.ExecuteContext(t.Context())
		for _, want := range wants {
			if !strings.Contains(out.String(), want) {
				t.Errorf("want %q in:\n%s", want, &out)
			}
		}
	}
	wantCheck("it@example.test", "took a test mail", "for mail, is up", "for TOTP, is up", "OK")
	pit.Await("it@example.test", 1)
	wantCheck("a@example.test,b@example.test", "is not one address")

	pit.Stop()
	totp.Stop()
	wantCheck("it@example.test", "connection refused")
	cfg, err := config.Load(path)
	daemontest.Must(t, err)
	var out strings.Builder
	daemontest.Must(t, check(t.Context(), &out, cfg))
	if got := out.String(); !strings.Contains(got, "Warning: no mail can be sent") || !strings.Contains(got, "Warning: no code of TOTP can be checked") {
		t.Errorf("got:\n%s", got)
	}
	if sendTestMail(t.Context(), io.Discard, nil, "it@example.test") == nil {
		t.Error("a mail went without a server")
	}

	d := daemontest.Start(t, c)
	failing := func(want float64) func() bool {
		return func() bool {
			return d.Metric("factorlock_mail_failing") == want && d.Metric("factorlock_radius_failing") == want
		}
	}
	daemontest.Eventually(t, "both are failing", failing(1))
	next := apptest.StartTOTP(t, "alice")
	c.Tables = apptest.StartMailpit(t).Table() + next.Table("TOTP")
	_, err = c.Write(strings.TrimSuffix(d.ConfigPath, "config.toml"))
	daemontest.Must(t, err)
	daemontest.Must(t, d.Daemon.Reload())
	daemontest.Eventually(t, "the new server is probed", func() bool { return strings.Contains(next.Log(), "Sent Access-Reject") })
	daemontest.Eventually(t, "neither is failing", failing(0))
	if !strings.Contains(d.Audit(), `["policy","mail"]`) || strings.Contains(d.Log(), "need a restart") {
		t.Errorf("the reload left:\n%s%s", d.Audit(), d.Log())
	}
}
