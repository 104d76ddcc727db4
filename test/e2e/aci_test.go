package e2e

import (
	"fmt"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
)

// denyOn389 sets an entry's one access rule. 389 DS answers before it applies that, so this waits until the service
// account's rights to the user's attributes are down to left, such as "rsc" for read, search and compare.
func (l *lab) denyOn389(dn, rights, left string, attributes ...string) {
	l.Helper()
	l.set(dn, "aci", fmt.Sprintf(`(targetattr="%s")(version 3.0; acl "deny"; deny (%s) userdn="ldap:///anyone";)`, strings.Join(attributes, " || "), rights))
	effectiveRights := ldap.NewControlString("1.3.6.1.4.1.42.2.27.9.5.2", true, string(ldapwire.EncodeText("dn:"+l.server.ServiceDN)))
	admin := l.admin()
	daemontest.Eventually(l, "the rule is in force", func() bool {
		found, err := admin.Search(&ldap.SearchRequest{
			BaseDN: l.dn, Filter: "(objectClass=*)", Attributes: attributes[:1], Controls: []ldap.Control{effectiveRights},
		})
		must(l, err)
		return strings.EqualFold(found.Entries[0].GetAttributeValue("attributeLevelRights"), attributes[0]+":"+left)
	})
}
