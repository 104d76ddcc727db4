package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/testenv"
)

func TestNoControlOrSizeTellsRealNamesFromInvented(t *testing.T) {
	on(t, []*site{slapd, ds389, stockSamba}, daemontest.Config{Policy: "max_failures = 999\nmax_consecutive = 1000"}, func(l *lab) {
		root, err := l.admin().Search(&ldap.SearchRequest{Filter: "(objectClass=*)", Attributes: []string{"supportedControl"}})
		must(l, err)
		conn := l.dial(l.daemon.Proxy)
		same := func(what, password string, controls ...ldap.Control) {
			var codes [2]int
			for i, name := range []string{l.dn, l.server.UserDN("nobody")} {
				must(l, conn.Bind(l.server.UserDN("bob"), right))
				_, err := conn.SimpleBind(ldap.NewSimpleBindRequest(name, password, controls))
				codes[i] = codeOf(err)
			}
			if codes[0] != codes[1] {
				l.Errorf("%s: a real name gets %d, an invented one %d", what, codes[0], codes[1])
			}
		}
		for _, oid := range append(root.Entries[0].GetAttributeValues("supportedControl"), "1.2.3.4", "", "x") {
			same(oid, wrong, ldap.NewControlString(oid, true, ""))
			same(oid, wrong, ldap.NewControlString(oid, false, "\x30\x05junk"))
		}
		same("5 MB", strings.Repeat("x", 5<<20))
	})
}

func TestRefusalThatIgnoresThePasswordLooksLikeAWrongOne(t *testing.T) {
	on(t, []*site{ds389, stockSamba}, daemontest.Config{}, func(l *lab) {
		if l.isAD() {
			l.set("CN=Protected Users,"+l.server.PeopleDN, "member", l.dn)
		} else {
			l.set(l.dn, "nsAccountLock", "true")
		}
		conn := l.dial(l.daemon.Proxy)
		invented := conn.Bind(l.server.UserDN("nobody"), wrong).Error()
		for _, password := range []string{right, wrong} {
			if err := conn.Bind(l.dn, password); err == nil || err.Error() != invented {
				l.Errorf("got %v, where an invented name gets %s", err, invented)
			}
		}
		l.wantState(0, false)
	})
}

func TestLDAPv2Bind(t *testing.T) {
	t.Parallel()
	l := newLab(t, slapdNative, daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{NativeLimit: nativeLimit}), daemontest.Config{})
	bind := func(name, password string, want int) {
		w := l.wire()
		w.send(1, ldapwire.Encode(ldapwire.OpBind, ldapwire.EncodeInt(ldapwire.TagInteger, 2),
			ldapwire.EncodeText(name), ldapwire.EncodeString(ldapwire.TagSimplePassword, password)))
		w.wantResult(1, want)
	}
	nobody := l.server.UserDN("nobody")
	bind(l.dn, right, ldap.LDAPResultProtocolError)
	bind(l.dn, wrong, ldap.LDAPResultProtocolError)
	bind(nobody, wrong, ldap.LDAPResultProtocolError)
	output, _ := l.tool(l.daemon.Proxy, "", "ldapsearch", "-P", "2", "-D", l.dn, "-w", right)
	wantText(t, output, "Protocol error", "use LDAPv3 instead")
	l.wantState(0, false)
	wantText(t, l.daemon.Log(), "historical protocol version")
	conn, err := l.server.ConfigAdmin()
	must(t, err)
	allow := ldap.NewModifyRequest("cn=config", nil)
	allow.Add("olcAllows", []string{"bind_v2"})
	allow.Add("olcDisallows", []string{"bind_anon"})
	must(t, conn.Modify(allow))
	must(t, conn.Close())
	bind(l.dn, right, 0)
	bind(l.dn, wrong, invalid)
	bind(nobody, wrong, invalid)
	l.wantState(1, false)
}

func TestBindEndsAPersistentSearchAndStillWaitsOutTheDelay(t *testing.T) {
	const drain, delay = 10 * time.Second, time.Second
	on(t, []*site{ds389}, daemontest.Config{FailureDelay: delay.String()}, func(l *lab) {
		conn := l.wantBind(l.dn, right, 0)
		persistent := ldap.NewControlString("2.16.840.1.113730.3.4.3", true, "\x30\x09\x02\x01\x0f\x01\x01\x00\x01\x01\x00")
		changes := conn.SearchAsync(l.Context(), &ldap.SearchRequest{BaseDN: l.dn, Filter: "(cn=*)", Controls: []ldap.Control{persistent}}, 1000)
		if !changes.Next() {
			l.Fatal(changes.Err())
		}
		start, answered := time.Now(), make(chan error)
		go func() { answered <- conn.Bind(l.dn, wrong) }()
		for {
			select {
			case err := <-answered:
				if l.wantResult(err, invalid); time.Since(start) < drain+delay {
					l.Errorf("answered after %v", time.Since(start))
				}
				return
			case <-time.After(time.Second):
				l.set(l.dn, "description", time.Now().String())
			}
		}
	})
}
