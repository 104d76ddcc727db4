package testenv

import (
	"crypto/tls"
	"crypto/x509"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
)

func TestRealServers(t *testing.T) {
	for _, kind := range []Kind{OpenLDAP, DS389, Samba} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			s := start(t, kind, Options{Users: 2, Schema: true, NativeLimit: 3})
			t.Run("record", func(t *testing.T) { checkRecord(t, s) })
			t.Run("least privilege", func(t *testing.T) { checkLeastPrivilege(t, s) })
			t.Run("native lock", func(t *testing.T) { checkNativeLock(t, s) })
			t.Run("own password", func(t *testing.T) { checkOwnPassword(t, s) })
			t.Run("TLS", func(t *testing.T) { checkTLS(t, s) })
			t.Run("users", func(t *testing.T) { checkUsers(t, s) })
		})
	}
}

func TestExtendSchema(t *testing.T) {
	for _, kind := range []Kind{OpenLDAP, DS389, Samba} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			s := start(t, kind, Options{})
			err := s.replace(s.UserDN("alice"), attrs{stateAttribute: {"early"}})
			if err == nil {
				t.Fatal("the stock schema took a record")
			}
			must(t, s.ExtendSchema())
			checkRecord(t, s)
		})
	}
}

// checkRecord shows that the service account can compare and swap alice's record, and that she can't touch it.
func checkRecord(t *testing.T, s *Server) {
	dn := s.UserDN("alice")
	service, alice := bind(t, s, s.ServiceDN, s.ServicePassword), bind(t, s, dn, UserPassword)
	first := []ldap.Change{add(stateAttribute, "one")}
	modify(t, service, dn, ldap.LDAPResultNoSuchAttribute, del(stateAttribute, "probe"))
	if s.Kind != Samba {
		modify(t, service, dn, ldap.LDAPResultObjectClassViolation, first...)
		first = append(first, add("objectClass", "factorlockAccount"))
	}
	modify(t, service, dn, 0, first...)
	big := strings.Repeat("x", 8192)
	modify(t, service, dn, 0, del(stateAttribute, "one"), add(stateAttribute, big))
	modify(t, service, dn, ldap.LDAPResultNoSuchAttribute, del(stateAttribute, "one"), add(stateAttribute, "lost"))
	second, ok := map[Kind]uint16{Samba: ldap.LDAPResultAttributeOrValueExists, DS389: ldap.LDAPResultObjectClassViolation}[s.Kind]
	if !ok {
		second = ldap.LDAPResultConstraintViolation
	}
	modify(t, service, dn, second, add(stateAttribute, "second"))

	modify(t, alice, dn, 0, set("description", "mine"))
	for _, c := range []ldap.Change{del(stateAttribute), del(stateAttribute, big), set(stateAttribute), set(stateAttribute, "clean")} {
		modify(t, alice, dn, ldap.LDAPResultInsufficientAccessRights, c)
	}
	if s.Kind == OpenLDAP || s.Kind == DS389 {
		modify(t, alice, dn, ldap.LDAPResultObjectClassViolation, del("objectClass", "factorlockAccount"))
	}
	if read(t, alice, dn, stateAttribute) != "" || len(find(t, alice, BaseDN, "("+stateAttribute+"=*)")) != 0 {
		t.Error("alice can see her record")
	}
	if got := find(t, service, BaseDN, "("+stateAttribute+"=*)", stateAttribute); len(got) != 1 || got[0].GetAttributeValue(stateAttribute) != big {
		t.Errorf("the service account found %d records, want alice's, unchanged", len(got))
	}
	modify(t, service, dn, 0, del(stateAttribute, big))
}

func checkLeastPrivilege(t *testing.T, s *Server) {
	const denied = ldap.LDAPResultInsufficientAccessRights
	service, dn := bind(t, s, s.ServiceDN, s.ServicePassword), s.UserDN("alice")
	password, id, schema := "userPassword", "entryUUID", "subschemaSubentry"
	newPassword := "Other-pass-2"
	switch s.Kind {
	case Samba:
		password, id = "unicodePwd", "objectGUID"
		newPassword = unicodePwd(newPassword)
	case DS389:
		id = "nsUniqueId"
	}
	modify(t, service, dn, denied, set(password, newPassword))
	modify(t, service, dn, denied, set("mail", "other@example.test"))
	modify(t, service, s.HelpDeskDN, denied, add("member", dn))
	if s.Kind != Samba {
		modify(t, service, dn, denied, add("objectClass", "extensibleObject"))
		modify(t, service, dn, denied, del("objectClass", "inetOrgPerson"))
	}
	if read(t, service, dn, password) != "" {
		t.Error("the service account can read a password")
	}
	for _, attribute := range []string{id, "mail", "cn", "objectClass"} {
		if read(t, service, dn, attribute) == "" {
			t.Errorf("the service account can't read %s", attribute)
		}
	}
	if read(t, service, read(t, service, "", schema), "attributeTypes") == "" {
		t.Error("the service account can't read the schema")
	}
}

func checkNativeLock(t *testing.T, s *Server) {
	native := map[Kind]struct {
		policyDN, limit, count, locked string
		unlock                         []ldap.Change
	}{
		OpenLDAP: {slapdPolicyDN, "pwdMaxFailure", "pwdFailureTime", "(pwdAccountLockedTime=*)", []ldap.Change{del("pwdAccountLockedTime")}},
		DS389:    {"cn=config", "passwordMaxFailure", "passwordRetryCount", "(accountUnlockTime=*)", []ldap.Change{set("passwordRetryCount"), set("accountUnlockTime")}},
		Samba:    {BaseDN, "lockoutThreshold", "badPwdCount", "(lockoutTime>=1)", []ldap.Change{set("lockoutTime", "0")}},
	}[s.Kind]
	service, dn := bind(t, s, s.ServiceDN, s.ServicePassword), s.UserDN("u0")
	if got := read(t, service, native.policyDN, native.limit); got != "3" {
		t.Errorf("%s = %q, want 3", native.limit, got)
	}
	for _, password := range []string{"a", "b", "c", UserPassword} {
		if _, err := s.connect(dn, password); err == nil {
			t.Fatalf("bound with %q", password)
		}
		must(t, s.AwaitOwnLocks())
	}
	if len(find(t, service, BaseDN, native.locked)) != 1 || read(t, service, dn, native.count) == "" {
		t.Error("the service account can't see the lock")
	}
	if s.Kind == Samba {
		if got := read(t, service, dn, "msDS-User-Account-Control-Computed"); got != "16" {
			t.Errorf("computed flags = %q, want 16", got)
		}
	}
	modify(t, service, dn, 0, native.unlock...)
	bind(t, s, dn, UserPassword)
}

func checkOwnPassword(t *testing.T, s *Server) {
	const newPassword = "Other-pass-2"
	dn, changes := s.UserDN("bob"), []ldap.Change{set("userPassword", newPassword)}
	if s.Kind == Samba {
		changes = []ldap.Change{del("unicodePwd", unicodePwd(UserPassword)), add("unicodePwd", unicodePwd(newPassword))}
	}
	modify(t, bind(t, s, dn, UserPassword), dn, 0, changes...)
	bind(t, s, dn, newPassword)
}

func checkTLS(t *testing.T, s *Server) {
	ca, err := os.ReadFile(s.CAFile)
	must(t, err)
	u, err := url.Parse(s.URL)
	must(t, err)
	config := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: u.Hostname()}
	config.RootCAs.AppendCertsFromPEM(ca)
	for _, way := range []struct {
		url      string
		startTLS bool
	}{{s.URL, false}, {s.URL, true}, {s.TLSURL, false}} {
		conn, err := ldap.DialURL(way.url, ldap.DialWithTLSConfig(config))
		must(t, err)
		if way.startTLS {
			must(t, conn.StartTLS(config))
		}
		must(t, conn.Bind(s.ServiceDN, s.ServicePassword))
		must(t, conn.Close())
	}
}

// checkUsers adds an awkward name, and looks for it after a restart.
func checkUsers(t *testing.T, s *Server) {
	const name = `o'neil, (j*) +\x`
	must(t, s.AddUser(name))
	must(t, s.Stop())
	if s.answers() == nil {
		t.Error("a stopped server answers")
	}
	must(t, s.Restart())
	user := bind(t, s, s.UserDN(name), UserPassword)
	if got := find(t, user, BaseDN, "(cn="+ldap.EscapeFilter(name)+")"); len(got) != 1 {
		t.Errorf("found %d users named %s", len(got), name)
	}
	if got := read(t, user, s.UserDN("u1"), "mail"); got != "u1@example.test" {
		t.Errorf("mail = %q", got)
	}
	if got := read(t, bind(t, s, s.ServiceDN, s.ServicePassword), s.HelpDeskDN, "member"); got != s.UserDN("bob") {
		t.Errorf("the help desk is %q, want bob", got)
	}
}
