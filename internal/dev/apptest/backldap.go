package apptest

import (
	"fmt"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

const backLDAPConfig = `include /etc/ldap/schema/core.schema
modulepath /usr/lib/ldap
moduleload back_ldap
database ldap
suffix ` + testenv.BaseDN + `
uri %s
chase-referrals no
%s
`

// BackLDAP runs slapd as a gateway to another server, with further settings, and returns its URL.
func BackLDAP(t testing.TB, upstream, settings string) string {
	t.Helper()
	url := "ldap://" + freeTCPAddr(t)
	cmd := tied.Command(daemontest.Need(t, "slapd", "slapd"), "-d", "none", "-f", "slapd.conf", "-h", url)
	start(t, cmd, map[string]string{"slapd.conf": fmt.Sprintf(backLDAPConfig, upstream, settings)}, func(a *App) bool {
		return strings.Contains(a.Log(), "slapd starting") && listens(strings.TrimPrefix(url, "ldap://"))
	})
	return url
}
