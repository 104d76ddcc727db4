package e2e

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/run/daemon"
	"github.com/factorlock/factorlock/internal/run/prepare"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/testenv"
)

func (l *lab) found(client *directory.Client, name string) lockout.User {
	l.Helper()
	entry, err := client.Users(nil).Find(l.Context(), name, lockout.ScopeUsers)
	must(l, err)
	return entry.User
}

func (l *lab) wantProtected(client *directory.Client, name string, want bool, problem string, groups ...string) {
	l.Helper()
	got, err := client.Protected(l.Context(), l.found(client, name), groups)
	if got != want || (err == nil) != (problem == "") || !strings.Contains(fmt.Sprint(err), problem) {
		l.Errorf("%s in %q: got %t and %v, want %t and %q", name, groups, got, err, want, problem)
	}
}

func (l *lab) checkWith(c daemontest.Config) (warnings string, _ error) {
	c.Server = l.server
	path, err := c.Write(l.TempDir())
	must(l, err)
	cfg, err := config.Load(path)
	must(l, err)
	checked, err := daemon.Check(l.Context(), cfg)
	return strings.Join(checked.Warnings, "\n"), err
}

// hide takes the right to read an attribute of one entry from the service account.
func (l *lab) hide(dn, attribute string) {
	if l.server.Kind == testenv.DS389 {
		l.set(dn, "aci", `(targetattr="`+attribute+`")(version 3.0; acl "hide"; deny (read,search,compare) userdn="ldap:///`+l.server.ServiceDN+`";)`)
		return
	}
	conn, err := l.server.ConfigAdmin()
	must(l, err)
	defer func() { _ = conn.Close() }()
	databases, err := conn.Search(&ldap.SearchRequest{BaseDN: "cn=config", Scope: ldap.ScopeSingleLevel, Filter: "(olcSuffix=" + testenv.BaseDN + ")"})
	must(l, err)
	rule := ldap.NewModifyRequest(databases.Entries[0].DN, nil)
	rule.Add("olcAccess", []string{`{0}to dn.exact="` + dn + `" attrs=` + attribute + ` by * none`})
	must(l, conn.Modify(rule))
}

func TestProtectedGroupsOutsideActiveDirectory(t *testing.T) {
	on(t, []*site{slapd, ds389}, daemontest.Config{}, func(l *lab) {
		client, admin := l.directoryClient(), l.admin()
		group := func(name string, attributes ...string) string {
			return l.addEntry(admin, "cn="+name+"-"+l.user+","+testenv.BaseDN, attributes...)
		}
		const names = "objectClass: groupOfNames"
		primary, primaryDN := l.newUser()
		posix := ldap.NewModifyRequest(primaryDN, nil)
		posix.Add("objectClass", []string{"posixAccount"})
		for attribute, value := range map[string]string{"uidNumber": "7001", "gidNumber": "7001", "homeDirectory": "/"} {
			posix.Replace(attribute, []string{value})
		}
		must(l, admin.Modify(posix))
		byName, _ := l.newUser()
		wheel := group("wheel", "objectClass: posixGroup", "gidNumber: 7001", "memberUid: "+byName)
		inner := group("inner (*)", "objectClass: groupOfUniqueNames", "uniqueMember: "+l.dn)
		gone := "uid=gone," + l.server.PeopleDN
		outer := group("outer", names, "member: "+inner, "member: "+wheel, "member: "+gone)
		for name, want := range map[string]bool{l.user: true, primary: true, byName: true, "alice": false} {
			l.wantProtected(client, name, want, "", l.server.HelpDeskDN, outer)
		}
		l.wantProtected(client, l.user, false, "")
		l.wantProtected(client, "alice", true, "no such group", "cn=none,"+testenv.BaseDN)
		l.wantProtected(client, "alice", true, "no such group", l.server.PeopleDN)
		deepDN := l.server.UserDN(byName)
		for depth := range 11 {
			deepDN = group(fmt.Sprint("deep", depth), names, "member: "+deepDN)
		}
		l.wantProtected(client, byName, true, "nested over", deepDN)

		warnings, err := l.checkWith(daemontest.Config{Policy: "protected_groups = ['" + outer + "']"})
		must(l, err)
		wantText(l, warnings, "uid=gone,", "gone or hidden")
		_, err = l.checkWith(daemontest.Config{Policy: "protected_groups = ['cn=none," + testenv.BaseDN + "']"})
		wantText(l, fmt.Sprint(err), "protected_groups names cn=none,")

		l.hide(primaryDN, "gidNumber")
		l.wantProtected(client, primary, true, "lacks the right to read", outer)
		l.hide(inner, "uniqueMember")
		l.wantProtected(l.directoryClient(), l.user, true, "lacks the right to read uniqueMember", outer)
		l.hide(outer, "member")
		l.wantProtected(client, "alice", true, "lacks the right to read member", outer)
		warnings, err = l.checkWith(daemontest.Config{Policy: "protected_groups = ['" + outer + "']"})
		must(l, err)
		wantText(l, warnings, "so every account counts as protected")

		alice := l.found(client, "alice")
		l.relay.Close()
		if got, err := client.Protected(l.Context(), alice, []string{wheel}); !got || !errors.Is(err, directory.ErrUnreachable) {
			l.Errorf("without the directory: %t, %v", got, err)
		}
	})
}

func TestProtectedGroupsInADomain(t *testing.T) {
	on(t, []*site{stockSamba}, daemontest.Config{}, func(l *lab) {
		client, admin := l.directoryClient(), l.admin()
		group := func(name string, attributes ...string) string {
			return l.addEntry(admin, "cn="+name+"-"+l.user+","+testenv.BaseDN, append(attributes, "objectClass: group")...)
		}
		primary, primaryDN := l.newUser()
		listed, listedDN := l.newUser()
		inner := group("inner (*)", "member: "+l.dn, "member: "+primaryDN)
		outer, list := group("outer", "member: "+inner), group("list", "groupType: 2", "member: "+listedDN)
		token, err := admin.Search(&ldap.SearchRequest{BaseDN: inner, Filter: "(objectClass=*)", Attributes: []string{"primaryGroupToken"}})
		must(l, err)
		l.set(primaryDN, "primaryGroupID", token.Entries[0].GetAttributeValue("primaryGroupToken")) // This takes it out of member.
		l.set(l.dn, "userAccountControl", "514")
		for name, want := range map[string]bool{l.user: true, primary: true, listed: true, "alice": false} {
			l.wantProtected(client, name, want, "", list, outer)
		}
		l.wantProtected(client, "alice", true, "no such group", l.dn)

		groups, err := client.AdministratorGroups(l.Context())
		must(l, err)
		wantText(l, strings.Join(groups, "\n"), "CN=Domain Admins,", "CN=Enterprise Admins,", "CN=Account Operators,")
		for _, dn := range groups {
			if strings.HasPrefix(dn, "CN=Administrators,") || strings.HasPrefix(dn, "CN=Domain Admins,") {
				l.wantProtected(client, "Administrator", true, "", dn)
			}
		}
		l.wantProtected(client, "alice", false, "", groups...)
		_, err = l.checkWith(daemontest.Config{Policy: "protected_groups = ['CN=None," + testenv.BaseDN + "']"})
		wantText(l, fmt.Sprint(err), "protected_groups names CN=None,")
	})
}

func TestProtectedGroupsOnFreeIPA(t *testing.T) {
	on(t, []*site{ds389IPA}, daemontest.Config{}, func(l *lab) {
		client := l.directoryClient()
		admins := "cn=admins,cn=groups,cn=accounts," + testenv.BaseDN
		if entry, _ := client.Read(l.Context(), admins, "1.1"); entry == nil {
			admin := l.admin()
			l.addEntry(admin, admins, "objectClass: groupOfNames")
			defer func() { must(l, admin.Del(ldap.NewDelRequest(admins, nil))) }()
		}
		groups, err := client.AdministratorGroups(l.Context())
		if must(l, err); !slices.Equal(groups, []string{admins}) {
			l.Fatalf("got %q", groups)
		}
		l.wantProtected(client, l.user, false, "", groups...)
		l.wantProtected(client, "bob", true, "", l.server.HelpDeskDN)
	})
}

func TestMailAttributes(t *testing.T) {
	on(t, []*site{slapd, ds389, stockSamba}, daemontest.Config{}, func(l *lab) {
		client, second := l.directoryClient(), "description"
		site := prepare.Site{Server: prepare.Server(l.server.Kind), URL: l.server.URL, Base: testenv.BaseDN, Account: l.server.ServiceDN, KeepPolicy: true}
		// On OpenLDAP, the script's own rule for an attribute hides what "self" may do to it.
		own := map[testenv.Kind]string{testenv.OpenLDAP: "title", testenv.DS389: "mail", testenv.Samba: "telephoneNumber"}[l.server.Kind]
		if l.isAD() {
			second = "proxyAddresses"
		} else if l.server.Kind == testenv.OpenLDAP {
			l.hide(l.dn, second)
		}
		site.MailAttributes = []string{second}
		script, err := site.Script()
		must(l, err)
		must(l, l.server.RunScript(script))
		l.set(l.dn, second, "SMTP:home@example.test", "X500:/o=Example", "a@example.test, b@example.test", strings.ToUpper(l.user)+"@example.test")
		addresses, err := client.AddressesOf(l.Context(), l.found(client, l.user), []string{"mail", second})
		if must(l, err); !slices.Equal(addresses, []string{l.user + "@example.test", "home@example.test"}) {
			l.Errorf("got %q", addresses)
		}
		if addresses, err := client.AddressesOf(l.Context(), lockout.User{ID: "former", DN: l.dn}, []string{"mail"}); addresses != nil || err != nil {
			l.Errorf("a former owner of the DN gets %q, %v", addresses, err)
		}
		for attribute, writes := range map[string]bool{"mail": own == "mail", own: true} {
			if got, err := capability.UsersMayWrite(l.Context(), client, attribute); got != writes || err != nil {
				l.Errorf("users write %s: %t, %v", attribute, got, err)
			}
		}
		warnings, err := l.checkWith(daemontest.Config{Tables: "[mail]\nserver = 'smtp://" + l.relay.Addr() + "'\ntimeout = '100ms'\nfrom = 'it@example.test'\nattributes = ['mial', '" + own + "']"})
		must(l, err)
		wantText(l, warnings, "users can write "+own, "mial is not in the directory's schema", "no mail can be sent")
	})
}
