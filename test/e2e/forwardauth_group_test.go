package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

func TestForwardAuthTriesNoPasswordOfAnOutsider(t *testing.T) {
	on(t, []*site{embedded, slapd, stockSamba}, daemontest.Config{HTTP: localForwarder, Tables: smartTable(20)}, func(l *lab) {
		const secret = "the-secret-of-a-wiki"
		must(l, l.daemon.Close())
		l.config.Tables += fmt.Sprintf("\n[[http.tokens]]\nname = 'wiki'\nrole = 'login'\nsecret = '%s'\nforward_auth_group = '%s'\n", secret, l.server.HelpDeskDN)
		l.daemon = daemontest.Start(l, l.config)
		ask := func(name, password string) string {
			request, began := l.forwardRequest(name, password, home), time.Now()
			request.Header.Set("Factorlock-Token", secret)
			got := l.send(request)
			got.Header.Del("Date")
			return fmt.Sprint(got.StatusCode, got.Header, got.body, " delayed: ", time.Since(began) >= 500*time.Millisecond)
		}
		refusal := ask("bob", wrong)
		wantText(l, refusal, "401", "delayed: true")
		tries := [][2]string{{l.user, right}, {l.user, ""}, {"", right}, {"bob\x00", right}, {"b*", right}, {strings.Repeat("b", 5000), right}}
		for i := range 5 {
			tries = append(tries, [2]string{l.user, fmt.Sprint(wrong, i)})
		}
		l.relay.ResetCounts()
		parallel(len(tries), func(i int) bool {
			if diff := cmp.Diff(refusal, ask(tries[i][0], tries[i][1])); diff != "" {
				l.Errorf("%.20q is refused in another way:\n%s", tries[i], diff)
			}
			return true
		})
		if binds := l.bindsUpstream(); binds != 0 {
			l.Errorf("her password was tried %d times", binds)
		}
		l.wantState(0, false)
		wantText(l, l.daemon.Log(), "outside its forward_auth_group")
		wantText(l, ask("bob", right), "204", "Remote-User:[bob]")
		if got := l.send(l.forwardRequest(l.user, right, home)); got.StatusCode != http.StatusNoContent {
			l.Errorf("another application refuses her: %s", got.Status)
		}
	})
}
