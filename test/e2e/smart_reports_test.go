package e2e

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

const sprayOfThree = "[smart]\nkey = '0123456789abcdef0123456789abcdef'\nspray = {accounts = 3}\n"

func (l *lab) tryFrom(source, name, password string) error {
	_, err := l.daemon.Login.SignIn(l.Context(), client.SignInRequest{User: name, Password: password, Source: source})
	return err
}

func (l *lab) awaitMetric(series string, want float64) {
	l.Helper()
	daemontest.Eventually(l, fmt.Sprint(series, " is ", want), func() bool { return l.daemon.Metric(series) == want })
}

// attackAndSpray locks strangers out of the user's account, gets her own password blocked, and has her use it.
func (l *lab) attackAndSpray() {
	must(l, l.tryFrom("home", l.user, right))
	for i := range 3 {
		l.wantCode(l.tryFrom("far", l.user, fmt.Sprint(wrong, i)), client.CodeWrongPassword)
	}
	for i := range 3 {
		_ = l.tryFrom(fmt.Sprint("bot", i), fmt.Sprint("invented", i), right)
	}
	l.wantCode(l.tryFrom("bot", "bob", right), client.CodeBlocked)
	must(l, l.tryFrom("home", l.user, right))
}

func TestMetricsAndAuditOfSmartLockoutAfterAReloadTurnsItOn(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{}, func(l *lab) {
		want := map[string]float64{
			`repeated_passwords_total`: 9, `stranger_lockouts_total{method="PASSWORD"}`: 1, `strangers_locked_users`: 1,
			`blocks{kind="password"}`: 1, `blocks{kind="source"}`: 0, `sprayed_passwords_used_total`: 1,
			`blocked_attempts_total{kind="password"}`: 1, `blocked_attempts_total{kind="source"}`: 0,
			`lockouts_total{method="PASSWORD"}`: 0, `locked_users`: 0, `attempts_total{method="PASSWORD",result="failure"}`: 4,
		}
		for series := range want {
			l.wantMetric("factorlock_"+series, 0)
		}
		edit(l, l.daemon.ConfigPath, "[audit]", sprayOfThree+"[audit]")
		must(l, l.daemon.Daemon.Reload())
		if log := l.daemon.Log(); strings.Contains(log, "need a restart") || !strings.Contains(log, "only tells applications apart") {
			l.Errorf("the reload logged:\n%s", log)
		}
		for range 10 {
			l.wantCode(l.tryFrom("phone", "bob", wrong), client.CodeWrongPassword)
		}
		l.attackAndSpray()
		for series, value := range want {
			l.awaitMetric("factorlock_"+series, value)
		}

		blocks, err := l.daemon.Admin.Blocks(l.Context())
		must(l, err)
		_, err = l.daemon.Admin.LiftBlock(l.Context(), blocks[0].ID)
		must(l, err)
		l.wantMetric(`factorlock_blocks{kind="password"}`, 0)
		_, err = l.daemon.Admin.Forget(l.Context(), l.user, "home")
		must(l, err)
		_, scrape := l.daemon.Get("/metrics")
		must(l, l.daemon.Close())
		wantText(l, l.daemon.Audit(), `"scope":"strangers"`, `"stranger":true`, `"reason":"repeated_password"`, `"reason":"blocked"`,
			`"event":"block"`, `"event":"sprayed_password_used"`, `"event":"unblock"`, `"block_id":"`+blocks[0].ID, `"forgotten":"home"`)
		if all := l.daemon.Audit() + l.daemon.Log() + scrape; strings.Contains(all, wrong) || strings.Contains(all, right) {
			l.Errorf("a password is in:\n%s", all)
		}
	})
}

func TestReloadSaysThatWhoIsBelievedNeedsARestart(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{}, func(l *lab) {
		original, err := os.ReadFile(l.daemon.ConfigPath)
		must(l, err)
		for _, c := range [][2]string{{"http", "forwarders"}, {"proxy", "forwarders"}, {"proxy", "proxy_protocol"}} {
			header, logged := "["+c[0]+"]\n", len(l.daemon.Log())
			must(l, os.WriteFile(l.daemon.ConfigPath, []byte(strings.Replace(string(original), header, header+c[1]+" = ['192.0.2.1']\n", 1)), 0o600))
			must(l, l.daemon.Daemon.Reload())
			wantText(l, l.daemon.Log()[logged:], `need a restart" tables=[`+c[0]+"]")
		}
	})
}
