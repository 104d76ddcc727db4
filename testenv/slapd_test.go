package testenv

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/ldapstore"
	"github.com/go-ldap/ldap/v3"
)

// replaceRules swaps the server's access rules for others, and sets up the service account again in front of them.
func replaceRules(t *testing.T, s *Server, frontend, rules []string) {
	config, err := s.ConfigAdmin()
	must(t, err)
	modify(t, config, slapdDatabaseDN, 0, set("olcAccess", rules...), set("olcLimits"))
	modify(t, config, "olcDatabase={-1}frontend,cn=config", 0, set("olcAccess", frontend...))
	must(t, config.Close())
	must(t, bind(t, s, s.AdminDN, s.AdminPassword).Del(ldap.NewDelRequest(s.ServiceDN, nil)))
	must(t, s.prepare(true))
}

func TestSlapdScriptOnOtherRules(t *testing.T) {
	for name, c := range map[string]struct {
		frontend, rules []string
		usersRead       bool
	}{
		"Debian":                 {nil, []string{"to attrs=userPassword by self write by anonymous auth by * none", "to * by * read"}, true},
		"none":                   {nil, nil, true},
		"closed":                 {nil, []string{"to * by self write by anonymous auth"}, false},
		"closed in the frontend": {[]string{`to dn.exact="" by * read`, `to dn.exact="cn=Subschema" by * read`, "to * by self write by anonymous auth"}, nil, false},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t, OpenLDAP, Options{})
			replaceRules(t, s, c.frontend, c.rules)
			checkLeastPrivilege(t, s)
			dn := s.UserDN("alice")
			service, alice := bind(t, s, s.ServiceDN, s.ServicePassword), bind(t, s, dn, UserPassword)
			modify(t, service, dn, 0, add("objectClass", stateClass), add(stateAttribute, "one"))
			modify(t, alice, dn, ldap.LDAPResultInsufficientAccessRights, del(stateAttribute))
			if len(find(t, service, BaseDN, "("+stateAttribute+"=*)")) != 1 || read(t, alice, dn, stateAttribute) != "" {
				t.Error("the record must be visible to the service account alone")
			}
			found, _ := alice.Search(&ldap.SearchRequest{BaseDN: s.UserDN("bob"), Filter: "(sn=bob)"})
			if reads := found != nil && len(found.Entries) == 1; reads != c.usersRead {
				t.Errorf("whether users read each other's entries has changed to %v", reads)
			}
		})
	}
}

func TestSlapdSizeLimit(t *testing.T) {
	s := start(t, OpenLDAP, Options{Users: 600})
	if got := find(t, bind(t, s, s.ServiceDN, s.ServicePassword), BaseDN, "(uid=*)", "1.1"); len(got) != 602 {
		t.Errorf("the service account found %d users", len(got))
	}
	_, err := bind(t, s, s.UserDN("alice"), UserPassword).Search(&ldap.SearchRequest{BaseDN: BaseDN, Scope: ldap.ScopeWholeSubtree, Filter: "(uid=*)"})
	wantCode(t, err, ldap.LDAPResultSizeLimitExceeded)
	if read(t, bind(t, s, s.AdminDN, s.AdminPassword), "cn=Bind,cn=Operations,cn=Monitor", "monitorOpCompleted") == "" {
		t.Error("the administrator can't read the monitor")
	}
}

func TestSlapdConfLoadsSchemaAndItsRules(t *testing.T) {
	must(t, require(slapdPackages))
	schema, err := ldapstore.Schema("openldap", BaseDN)
	must(t, err)
	rules := regexp.MustCompile(`(?m)^#   .*\n`).FindAllString(schema, -1)
	conf := fmt.Sprintf("include /etc/ldap/schema/core.schema\ninclude ./factorlock.schema\nmodulepath /usr/lib/ldap\n"+
		"moduleload back_mdb\ndatabase mdb\nsuffix %s\ndirectory .\n%s", BaseDN, strings.ReplaceAll(strings.Join(rules, ""), "#   ", ""))
	dir := t.TempDir()
	must(t, writeFiles(dir, map[string]string{"factorlock.schema": schema, "slapd.conf": conf}))
	must(t, run(command(dir, "slaptest", "-u", "-f", "slapd.conf")))
}

func TestReplicas(t *testing.T) {
	a, b, err := StartReplicas(serverDir(t), Options{Schema: true})
	must(t, err)
	stopLater(t, a)
	stopLater(t, b)
	dn := a.UserDN("alice")
	must(t, a.Stop())
	modify(t, bind(t, b, b.ServiceDN, b.ServicePassword), dn, 0, add("objectClass", stateClass), add(stateAttribute, "one"))
	must(t, a.Restart())
	must(t, a.awaitValue(dn, stateAttribute, "one"))
	modify(t, bind(t, a, a.ServiceDN, a.ServicePassword), dn, 0, del(stateAttribute, "one"))
}

func TestLDAPProxy(t *testing.T) {
	proxy, err := StartLDAPProxy(t.TempDir(), start(t, OpenLDAP, Options{}))
	must(t, err)
	stopLater(t, proxy)
	conn := bind(t, proxy, proxy.UserDN("alice"), UserPassword)
	if read(t, conn, proxy.UserDN("bob"), "mail") != "bob@example.test" {
		t.Error("can't read through the proxy")
	}
	wantCode(t, conn.Bind(proxy.UserDN("alice"), "wrong"), ldap.LDAPResultInvalidCredentials)
}
