package e2e

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

func (l *lab) reloadEdited(before, after string) {
	text, err := os.ReadFile(l.daemon.ConfigPath)
	must(l, err)
	must(l, os.WriteFile(l.daemon.ConfigPath, []byte(strings.Replace(string(text), before, after, 1)), 0o600))
	must(l, l.daemon.Daemon.Reload())
}

func (l *lab) wantCounted(counter string, want float64) {
	l.Helper()
	if got := l.daemon.Metric("factorlock_" + counter); got != want {
		l.Errorf("%s is %v, want %v", counter, got, want)
	}
}

func (l *lab) wantAuditLine(text string) {
	l.Helper()
	daemontest.Eventually(l, "the audit log holds "+text, func() bool { return strings.Contains(l.daemon.Audit(), text) })
}

func TestAWebServersOldTokenAndUnlistedAddressShow(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{}, func(l *lab) {
		ask := func(want int) {
			request, err := http.NewRequestWithContext(l.Context(), http.MethodGet, l.daemon.API+"/v1/forward-auth", nil)
			must(l, err)
			request.Header = http.Header{"Factorlock-Token": {daemontest.LoginToken}, "X-Forwarded-For": {"198.51.100.4"}}
			request.SetBasicAuth(l.user, right)
			response, err := http.DefaultClient.Do(request)
			must(l, err)
			if must(l, response.Body.Close()); response.StatusCode != want {
				l.Fatalf("got %s, want %d", response.Status, want)
			}
		}
		ask(http.StatusNoContent)
		ask(http.StatusNoContent)
		if n := strings.Count(l.daemon.Log(), "list a web server in http.forwarders"); n != 1 {
			l.Errorf("the unlisted web server was logged %d times", n)
		}
		l.wantCounted("refused_tokens_total", 0)
		_, err := l.daemon.Login.Lock(l.Context(), l.user, "")
		l.wantCode(err, client.CodeForbidden)

		l.reloadEdited(daemontest.LoginToken, "the-portal-has-a-new-token")
		ask(http.StatusForbidden)
		_, err = l.signIn(l.user, right)
		l.wantCode(err, client.CodeUnauthenticated)
		l.wantCounted("refused_tokens_total", 3)
		l.wantAuditLine(`"event":"reload","enforce":true,"changed":["http"]}`)
	})
}

func TestAReloadThatEndsEnforcementShows(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{Policy: "enforce = true\nmax_failures = 2"}, func(l *lab) {
		l.reloadEdited("max_failures = 2", "max_failures = 200")
		l.wantAuditLine(`"event":"reload","enforce":true,"changed":["policy"]}`)
		l.wantCounted("enforcement_stops_total", 0)

		l.reloadEdited("enforce = true", "enforce = false")
		l.wantAuditLine(`"event":"reload","enforce":false,"changed":["enforce"]}`)
		must(l, l.daemon.Daemon.Reload())
		l.wantAuditLine(`"event":"reload","enforce":false}`)
		l.wantCounted("enforcement_stops_total", 1)
		l.wantCounted("enforcing", 0)
	})
}
