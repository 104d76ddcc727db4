package e2e

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/testenv"
)

// restartWith starts another daemon, with these lines in [proxy].
func (l *lab) restartWith(proxy string) {
	l.config.Proxy = proxy
	l.daemon = daemontest.Start(l, l.config)
}

// hash is what the directory stores for the right password.
func (l *lab) hash() string {
	found, err := l.admin().Search(&ldap.SearchRequest{BaseDN: l.dn, Filter: "(cn=*)", Attributes: []string{"userPassword"}})
	must(l, err)
	return found.Entries[0].GetEqualFoldAttributeValue("userPassword")
}

// asAdmin runs one of OpenLDAP's clients as the administrator, who may read everything.
func (l *lab) asAdmin(url, input, tool string, args ...string) string {
	l.Helper()
	output, code := l.tool(url, input, tool, append([]string{"-D", l.server.AdminDN, "-w", l.server.AdminPassword, "-o", "ldif-wrap=no"}, args...)...)
	if code != 0 {
		l.Fatalf("%s %v at %s: %s", tool, args, url, output)
	}
	return output
}

// wantWithheld runs a client directly, where it must get the secret, and through the proxy, where it must get only the rest.
func (l *lab) wantWithheld(secret, rest, input, tool string, args ...string) {
	l.Helper()
	has := func(output, attribute string) bool {
		for line := range strings.Lines(strings.ToLower(output)) {
			for _, form := range []string{"\n%s:", "\n%s;", "<%s:", "<%s="} { // The last two are a dereference's.
				if strings.Contains("\n"+strings.TrimPrefix(line, "# "), fmt.Sprintf(form, strings.ToLower(attribute))) {
					return true
				}
			}
		}
		return false
	}
	if direct := l.asAdmin(l.server.URL, input, tool, args...); !has(direct, secret) {
		l.Errorf("%s %v: the directory itself gives no %s, so this shows nothing:\n%.2000s", tool, args, secret, direct)
	}
	if proxied := l.asAdmin(l.daemon.Proxy, input, tool, args...); has(proxied, secret) || !has(proxied, rest) {
		l.Errorf("%s %v: want %s, and no %s:\n%.2000s", tool, args, rest, secret, proxied)
	}
}

func TestNoHashLeavesTheProxyHoweverItIsAskedFor(t *testing.T) {
	on(t, []*site{slapd, ds389}, daemontest.Config{}, func(l *lab) {
		l.restartWith(fmt.Sprintf("exempt = ['%s']", l.server.AdminDN))
		search := func(secret string, args ...string) {
			l.Helper()
			l.wantWithheld(secret, "sn", "", "ldapsearch", append([]string{"-LLL", "-b", l.dn, "(cn=*)", "sn"}, args...)...)
		}
		search("userPassword", "USERPASSWORD")
		search("userPassword", "*", "+")
		search("userPassword", "*", "-E", "pr=1/noprompt")
		if l.site == slapd {
			search("userPassword", "2.5.4.35")
			search("userPassword", "@person")
			search("userPassword", "*", "-E", "mv=((userPassword=*)(sn=*))")
		} else {
			search("2.5.4.35", "2.5.4.35")
			search("nscpEntryWSI", "nscpEntryWSI")
			l.set(l.dn, "objectClass", "top", "inetOrgPerson", "extensibleObject")
			for _, secret := range []string{"sambaNTPassword", "ntUserNtPassword", "passwordHistory", "userPassword;lang-en"} {
				l.set(l.dn, secret, "0123")
				search(secret, secret)
			}
			search("pwdHistory", "pwdHistory")
			l.wantWithheld("nsslapd-rootpw", "cn", "", "ldapsearch", "-LLL", "-b", "cn=config", "-s", "base")
			l.wantWithheld("userPassword", "sn", "", "ldapsearch", "-b", l.server.HelpDeskDN, "-E", "deref=member:userPassword,sn")
		}
		modify := fmt.Sprintf("dn: %s\nchangetype: modify\nreplace: description\ndescription: new\n", l.dn)
		for _, control := range []string{"preread=userPassword,sn", "postread=userPassword,sn"} {
			l.wantWithheld("userPassword", "sn", modify, "ldapmodify", "-e", control)
		}
	})
}

func TestNoHashLeavesInAnEntryOfAnySize(t *testing.T) {
	on(t, []*site{slapd}, daemontest.Config{}, func(l *lab) {
		own, hash := l.wantBind(l.dn, right, 0), l.hash()
		for _, size := range []int{1, 15_500, 17_000, 300_000, 3 << 20} {
			photo := strings.Repeat("x", size)
			l.set(l.dn, "jpegPhoto", photo)
			l.set(l.dn, "userPassword", hash) // Now it comes after the photo.
			for _, conn := range []*ldap.Conn{own, l.dial(l.daemon.Proxy)} {
				found, err := conn.Search(&ldap.SearchRequest{BaseDN: l.dn, Filter: "(cn=*)"})
				must(l, err)
				if entry := found.Entries[0]; entry.GetAttributeValue("jpegPhoto") != photo || entry.GetAttributeValue("userPassword") != "" {
					l.Errorf("with a photo of %d bytes, the photo changed or the hash came", size)
				}
			}
		}
		must(l, l.admin().Del(ldap.NewDelRequest(l.dn, nil)))
	})
}

func TestNoHashLeavesInAPersistentSearch(t *testing.T) {
	on(t, []*site{ds389}, daemontest.Config{}, func(l *lab) {
		l.restartWith(fmt.Sprintf("exempt = ['%s']", l.server.AdminDN))
		persistent := ldapwire.Encode(ldapwire.TagControls, ldapwire.Encode(ldapwire.TagSequence,
			ldapwire.EncodeText("2.16.840.1.113730.3.4.3"), ldapwire.EncodeText("\x30\x09\x02\x01\x0f\x01\x01\x00\x01\x01\xff")))
		w := l.wire()
		w.send(1, ldapwire.EncodeBind(l.server.AdminDN, []byte(l.server.AdminPassword)))
		w.wantResult(1, 0)
		_, err := w.Write(ldapwire.EncodeMessage(2, searchOp(l.dn, ldap.ScopeBaseObject, ldapwire.AnyEntry), persistent))
		must(l, err)
		w.receive()
		l.set(l.dn, "userPassword", newPassword)
		if change := w.receive(); change.Controls.Raw == nil || !bytes.Contains(change.Op.Raw, []byte(l.user)) || bytes.Contains(change.Op.Raw, []byte(l.hash())) {
			l.Errorf("the change came as %q with %q", change.Op.Raw, change.Controls.Raw)
		}
	})
}

func TestNoSecretLeavesInDirSync(t *testing.T) {
	on(t, []*site{stockSamba}, daemontest.Config{}, func(l *lab) {
		l.set(l.dn, "unixUserPassword", "0123")
		args := []string{"-b", testenv.BaseDN, "(sAMAccountName=" + l.user + ")", "unixUserPassword", "sAMAccountName"}
		l.wantWithheld("unixUserPassword", "sAMAccountName", "", "ldapsearch", args...)
		l.wantWithheld("unixUserPassword", "sAMAccountName", "", "ldapsearch", append(args, "-E", "!dirSync=0/0")...)
	})
}

const slapdOverlays = `dn: cn=module{0},cn=config
changetype: modify
add: olcModuleLoad
olcModuleLoad: syncprov
olcModuleLoad: deref
olcModuleLoad: accesslog

dn: olcDatabase=mdb,cn=config
changetype: add
objectClass: olcMdbConfig
olcSuffix: cn=log
olcRootDN: %s
olcDbDirectory: %s

dn: olcOverlay=syncprov,olcDatabase={1}mdb,cn=config
changetype: add
objectClass: olcSyncProvConfig

dn: olcOverlay=deref,olcDatabase={1}mdb,cn=config
changetype: add
objectClass: olcOverlayConfig

dn: olcOverlay=accesslog,olcDatabase={1}mdb,cn=config
changetype: add
objectClass: olcAccessLogConfig
olcAccessLogDB: cn=log
olcAccessLogOps: writes
olcAccessLogOld: (objectClass=*)
`

func TestNoHashLeavesThroughOpenLDAPsOverlays(t *testing.T) {
	t.Parallel()
	server := daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{NativeLimit: nativeLimit})
	l := newLab(t, slapdNative, server, daemontest.Config{Proxy: fmt.Sprintf("exempt = ['%s']", server.AdminDN)})
	overlays := fmt.Sprintf(slapdOverlays, server.AdminDN, daemontest.Folder(t))
	if output, code := l.tool(server.URL, overlays, "ldapmodify", "-D", "cn=admin,cn=config", "-w", server.AdminPassword); code != 0 {
		t.Fatal(output)
	}
	l.set("cn=policy,"+testenv.BaseDN, "pwdInHistory", "3")
	_, err := l.wantBind(l.dn, right, 0).PasswordModify(ldap.NewPasswordModifyRequest("", right, newPassword))
	must(t, err)

	l.wantWithheld("pwdHistory", "entryUUID", "", "ldapsearch", "-b", l.dn, "+")
	l.wantWithheld("userPassword", "sn", "", "ldapsearch", "-b", server.PeopleDN, "-E", "!sync=ro")
	l.wantWithheld("userPassword", "sn", "", "ldapsearch", "-b", server.HelpDeskDN, "-E", "!deref=member:userPassword,sn")
	l.wantWithheld("userPassword", "member", "", "ldapsearch", "-b", server.HelpDeskDN, "-E", "!deref=member:userPassword")
	l.wantWithheld("reqMod", "reqDN", "", "ldapsearch", "-b", "cn=log")
	l.wantWithheld("reqOld", "reqDN", "", "ldapsearch", "-b", "cn=log")
}

func TestOnlyABoundHashReaderGetsSecrets(t *testing.T) {
	on(t, []*site{slapd}, daemontest.Config{}, func(l *lab) {
		admin := l.server.AdminDN
		conn := l.dial(l.daemon.Proxy)
		restart := func(reader string) {
			l.restartWith(fmt.Sprintf("exempt = ['%s']\nhash_readers = ['%s']", admin, strings.ToUpper(reader)))
			conn = l.dial(l.daemon.Proxy)
		}
		want := func(what string, secrets bool, controls ...ldap.Control) {
			l.Helper()
			found, err := conn.Search(&ldap.SearchRequest{BaseDN: l.dn, Filter: "(cn=*)", Controls: controls})
			must(l, err)
			if got := found.Entries[0].GetAttributeValue("userPassword"); got != "" != secrets {
				l.Errorf("%s got the hash %q", what, got)
			}
			keytab := ldap.NewExtendedRequest("2.16.840.1.113730.3.8.10.5", nil)
			keytab.Controls = controls
			if _, err = conn.Extended(keytab); strings.Contains(err.Error(), "proxy.hash_readers") == secrets {
				l.Errorf("%s asked for a keytab, and got %v", what, err)
			}
		}
		asUser := ldap.NewControlString("2.16.840.1.113730.3.4.18", true, "dn:"+l.dn)

		restart(l.dn)
		must(l, conn.Bind("userid"+l.dn[3:], right))
		want("the reader, in another spelling,", true)
		_, err := conn.Compare(l.dn, "userPassword", right)
		l.wantResult(err, ldap.LDAPResultUnwillingToPerform)
		must(l, conn.Bind(admin, l.server.AdminPassword))
		want("the next user of the connection", false)
		want("someone who acts as the reader", false, asUser)

		restart(admin)
		must(l, conn.Bind(admin, l.server.AdminPassword))
		want("the reader", true)
		want("the reader, acting as someone else,", false, asUser)
		l.wantResult(conn.Bind(admin, wrong), invalid)
		want("the reader, after a failed bind,", false)
	})
}
