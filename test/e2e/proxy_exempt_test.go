package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/run/daemon"
	"github.com/factorlock/factorlock/testenv"
)

// moveToBranch puts the user into a new OU, and returns its DN.
func (l *lab) moveToBranch() string {
	branch := "ou=services-" + l.user + "," + testenv.BaseDN
	add := ldap.NewAddRequest(branch, nil)
	add.Attribute("objectClass", []string{"organizationalUnit"})
	must(l, l.admin().Add(add))
	rdn, _, _ := strings.Cut(l.dn, ",")
	must(l, l.admin().ModifyDN(ldap.NewModifyDNRequest(l.dn, rdn, true, branch)))
	l.dn = rdn + "," + branch
	return branch
}

func (l *lab) wantExempt() {
	alias := map[string]string{"openldap": "userid" + l.dn[3:], "389ds": l.dn, "msad": `EXAMPLE\` + l.user}[l.site.vendor]
	for range 3 {
		l.wantBind(l.dn, wrong, invalid)
		l.wantBind(alias, wrong, invalid)
	}
	l.wantState(0, false)
	l.wantBind(alias, right, 0)
}

func TestExemptBranchIsJudgedOnTheEntry(t *testing.T) {
	on(t, []*site{slapd, ds389, stockSamba}, daemontest.Config{}, func(l *lab) {
		branch := l.moveToBranch()
		l.restartWith(fmt.Sprintf("exempt_under = ['%s']", strings.ToUpper(branch)))
		l.wantExempt()

		l.relay.ResetCounts()
		if l.wantBind("cn=nobody,"+branch, wrong, invalid); l.relay.Counts().Binds["cn=nobody,"+strings.ToLower(branch)] > 0 {
			l.Error("a name in the branch that is no entry was passed on")
		}
		l.user, l.dn = l.newUser()
		l.wantBind(l.dn, wrong, invalid)
		l.wantState(1, false)
	})
}

func TestAdviceOnTheProxysLists(t *testing.T) {
	on(t, []*site{slapd, stockSamba}, daemontest.Config{}, func(l *lab) {
		branch := l.moveToBranch()
		for _, c := range []struct{ key, dn, want string }{
			{"exempt", l.dn, ""},
			{"exempt", branch, "move it to proxy.exempt_under"},
			{"exempt", l.server.PeopleDN, "move it to proxy.exempt_under"},
			{"exempt_under", branch, ""},
			{"exempt_under", l.dn, "is no branch"},
			{"exempt_under", testenv.BaseDN, "holds a whole directory.base_dn"},
			{"exempt_under", "ou=nowhere," + testenv.BaseDN, "check its spelling"},
			{"hash_readers", l.dn, "are not counted"},
		} {
			l.config.Proxy = fmt.Sprintf("%s = ['%s']", c.key, c.dn)
			path, err := l.config.Write(l.TempDir())
			must(l, err)
			cfg, err := config.Load(path)
			must(l, err)
			client, err := daemon.Connect(l.Context(), cfg.Directory)
			must(l, err)
			advice, err := daemon.Advise(l.Context(), client, cfg)
			client.Close()
			must(l, err)
			if got := strings.Join(advice.Warnings, "\n"); strings.Contains(got, "proxy."+c.key) != (c.want != "") || !strings.Contains(got, c.want) {
				l.Errorf("%s: want %q in the warnings:\n%s", l.config.Proxy, c.want, got)
			}
		}
	})
}
