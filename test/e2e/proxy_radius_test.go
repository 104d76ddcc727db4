package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/apptest"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

func TestFreeRADIUSCannotCheckAHashByItself(t *testing.T) {
	on(t, []*site{slapd, ds389}, daemontest.Config{}, func(l *lab) {
		start := func(lists, authorize string) *apptest.RADIUS {
			l.restartWith(fmt.Sprintf(lists, l.server.AdminDN))
			return apptest.FreeRADIUS(l, apptest.RADIUSOptions{
				URL: l.daemon.Proxy, BindDN: l.server.AdminDN, Password: l.server.AdminPassword, BaseDN: l.server.PeopleDN, Authorize: authorize,
			})
		}
		want := func(radius *apptest.RADIUS, password string, accepted bool, failures int) {
			l.Helper()
			if radius.Accepts(l.user, password) != accepted {
				l.Fatalf("%s: accepted is not %v", password, accepted)
			}
			l.wantState(failures, failures == 3)
		}

		// Debian's site, which never binds, lets nobody in. docs/install.md says so.
		want(start("exempt = ['%s']", "pap"), right, false, 0)
		want(start("exempt = ['%s']", apptest.AlwaysBind), right, true, 0)

		radius := start("exempt = ['%s']", apptest.BindWithoutHash)
		want(radius, wrong, false, 1)
		want(radius, right, true, 0)
		for failures := 1; failures <= 3; failures++ {
			want(radius, wrong, false, failures)
		}
		want(radius, right, false, 3)
		if log := l.daemon.Log(); strings.Count(log, "proxy.hash_readers") != 1 || !strings.Contains(log, l.server.AdminDN) {
			l.Errorf("the log doesn't say once who asked:\n%s", log)
		}

		// The same server as a hash reader lets the locked user in, so it is the withholding that stopped it.
		want(start("exempt = ['%s']\nhash_readers = ['%[1]s']", apptest.BindWithoutHash), right, true, 3)
	})
}
