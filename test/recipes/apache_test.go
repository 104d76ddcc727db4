package recipes

import (
	"net/http"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// keepMemberOf adds OpenLDAP's overlay, and then bob again, so that it sees him.
const keepMemberOf = `printf '%s\n' 'dn: cn=module{0},cn=config' 'changetype: modify' 'add: olcModuleLoad' 'olcModuleLoad: memberof' '' \
  "dn: olcOverlay=memberof,$DB" 'changetype: add' 'objectClass: olcMemberOfConfig' | ldapmodify $CONFIG
printf '%s\n' "dn: cn=helpdesk,$BASE" 'changetype: modify' 'replace: member' "member: uid=bob,ou=people,$BASE" | ldapmodify -x -H $URL -D $ADMIN -y admin.pw`

func TestApache(t *testing.T) {
	onMachine(t, "apache.md", func(m *machine) {
		const file = "/etc/apache2/conf-enabled/factorlock.conf"
		m.startFactorlock(strings.ReplaceAll(m.step("config"), pageBase, testenv.BaseDN))
		m.sh(m.step("install"), "PASSWORD="+m.addAccount("apache"))
		m.sh(`sed -i s/` + pageBase + `/` + testenv.BaseDN + `/ ` + file + `; mkdir -p /run/lock; echo page > /var/www/html/private`)
		var status int
		signIn := func(from, user, password string) bool {
			request := m.request(http.MethodGet, "/private", user, password)
			request.URL.Scheme = "http"
			got, err := try(from, request)
			if status = 0; err == nil {
				status = got.StatusCode
			}
			return status == http.StatusOK
		}
		start := func() {
			m.sh("apache2ctl start")
			daemontest.Eventually(m, "Apache lets bob in", func() bool { return signIn(home, "bob", right) })
		}

		// What the page warns of.
		m.sh("sed -i 's/^LDAPCacheEntries/#&/' " + file)
		start()
		_, err := m.helpDesk().Lock(m.Context(), "bob", "")
		m.must(err)
		m.want("the default cache lets a locked user in", signIn(home, "bob", right))
		m.unlock("bob")
		const stop = "; apache2ctl stop; while [ -e /run/apache2/apache2.pid ]; do sleep 0.05; done"
		m.sh("sed -i 's/^#LDAP/LDAP/' " + file + stop)

		m.must(m.directory.RunScript(keepMemberOf))
		m.sh(`cp `+file+` /run/everyone.conf; sed -i "s|AuthLDAPURL.*|$LINE|" `+file, "LINE="+m.ourGroup(strings.TrimSpace(m.step("group"))))
		start()
		m.admitsOnlyBob(func(user, password string) string {
			request := m.request(http.MethodGet, "/private", user, password)
			request.URL.Scheme = "http"
			return m.send(home, request).whole()
		})
		m.sh("cp /run/everyone.conf " + file + stop)

		start()
		m.keeps(promises{
			signIn: signIn, source: "127.0.0.1", logged: "Password Mismatch",
			outage: func() { m.want("an outage is told as one", status >= http.StatusInternalServerError) },
		})
	}, needed{"/usr/sbin/apache2", "apache2"})
}
