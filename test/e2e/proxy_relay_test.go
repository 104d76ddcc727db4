package e2e

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

func TestRealClientsGetTheSameResults(t *testing.T) {
	on(t, []*site{slapd, ds389, stockSamba}, daemontest.Config{}, func(l *lab) {
		field := l.ownAttribute()
		modify := "dn: %s\nchangetype: modify\nreplace: " + field + "\n" + field + ": new\n"
		cookie := regexp.MustCompile(`cookie=\S+`)
		for _, c := range []struct {
			input, tool string
			args        []string
			works       bool
		}{
			{"", "ldapsearch", []string{"-LLL", "-E", "pr=1/noprompt", "-b", l.server.PeopleDN, "(|(cn=alice)(cn=bob))", "cn", "mail"}, true},
			{"", "ldapsearch", []string{"-b", "cn=nowhere," + testenv.BaseDN}, false},
			{"", "ldapwhoami", nil, !l.isAD()},
			{"", "ldapwhoami", []string{"-e", "!1.2.3.4"}, false},
			{"", "ldapcompare", []string{l.dn, "cn:" + l.user}, false},
			{fmt.Sprintf(modify, l.dn), "ldapmodify", nil, true},
			{fmt.Sprintf(modify, l.server.UserDN("bob")), "ldapmodify", nil, false},
			{"", "ldappasswd", []string{"-a", wrong, "-s", newPassword}, false},
			{"", "ldappasswd", []string{"-a", right, "-s", right}, l.site.vendor == "openldap"},
		} {
			args := append([]string{"-D", l.dn, "-w", right}, c.args...)
			direct, directCode := l.tool(l.server.URL, c.input, c.tool, args...)
			proxied, proxiedCode := l.tool(l.daemon.Proxy, c.input, c.tool, args...)
			if cookie.ReplaceAllString(direct, "") != cookie.ReplaceAllString(proxied, "") || directCode != proxiedCode || c.works && directCode != 0 {
				l.Errorf("%s %v\ndirectly (%d):\n%s\nthrough the proxy (%d):\n%s", c.tool, c.args, directCode, direct, proxiedCode, proxied)
			}
		}
	})
}

const apacheConfig = `ServerName localhost
Listen %[1]s
PidFile %[2]s/pid
DefaultRuntimeDir %[2]s
ErrorLog /dev/stderr
DocumentRoot %[2]s
`

const apacheLocation = `<Location /%s>
AuthType Basic
AuthName test
AuthBasicProvider ldap
AuthLDAPURL "%s/%s?cn"
AuthLDAPBindDN "%s"
AuthLDAPBindPassword "%s"
Require valid-user
</Location>
`

func (l *lab) startApache() string {
	binary, folder := daemontest.Need(l, "apache2", "apache2"), daemontest.Folder(l)
	must(l, os.Chmod(folder, 0o755))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(l, err)
	must(l, listener.Close())
	text := fmt.Sprintf(apacheConfig, listener.Addr(), folder)
	for _, module := range []string{"mpm_event", "authn_core", "authz_core", "authz_user", "auth_basic", "ldap", "authnz_ldap"} {
		text += fmt.Sprintf("LoadModule %s_module /usr/lib/apache2/modules/mod_%[1]s.so\n", module)
	}
	text += "LDAPCacheEntries 0\nLDAPOpCacheEntries 0\n"
	_, searcher := l.newUser()
	for page, url := range map[string]string{"direct": l.server.URL, "proxied": l.daemon.Proxy} {
		text += fmt.Sprintf(apacheLocation, page, url, l.server.PeopleDN, searcher, right)
		must(l, os.WriteFile(filepath.Join(folder, page), nil, 0o644))
	}
	must(l, os.WriteFile(filepath.Join(folder, "httpd.conf"), []byte(text), 0o644))
	log, err := os.Create(filepath.Join(folder, "log"))
	must(l, err)
	cmd := tied.Command(binary, "-d", folder, "-f", "httpd.conf", "-X")
	cmd.Stderr = log
	daemontest.WithoutRoot(l, cmd, folder)
	must(l, cmd.Start())
	l.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGKILL)
		_, _ = cmd.Wait(), log.Close()
		if logged, _ := os.ReadFile(log.Name()); l.Failed() {
			l.Logf("Apache logged:\n%s", logged)
		}
	})
	return listener.Addr().String()
}

func TestApacheAuthenticatesThroughTheProxy(t *testing.T) {
	on(t, []*site{slapd, stockSamba}, daemontest.Config{}, func(l *lab) {
		address := l.startApache()
		get := func(page, user, password string) int {
			response, err := http.Get(fmt.Sprintf("http://%s:%s@%s/%s", user, password, address, page))
			if err != nil {
				return 0
			}
			must(l, response.Body.Close())
			return response.StatusCode
		}
		daemontest.Eventually(l, "Apache answers", func() bool { return get("direct", l.user, right) != 0 })
		for _, c := range []struct {
			user, password  string
			direct, proxied int
		}{
			{l.user, right, 200, 200}, {"nobody", right, 401, 401}, {l.user, wrong, 401, 401}, {l.user, right, 200, 200},
			{l.user, wrong, 401, 401}, {l.user, wrong, 401, 401}, {l.user, wrong, 401, 401}, {l.user, right, 200, 401},
		} {
			if direct, proxied := get("direct", c.user, c.password), get("proxied", c.user, c.password); direct != c.direct || proxied != c.proxied {
				l.Fatalf("%+v: got %d directly, and %d through the proxy", c, direct, proxied)
			}
		}
		l.wantState(3, true)
	})
}

func TestPipelinedRequestsAndAbandon(t *testing.T) {
	on(t, []*site{slapd, ds389, stockSamba}, daemontest.Config{}, func(l *lab) {
		const searches = 60
		w := l.wire()
		w.send(1, ldapwire.EncodeBind(l.dn, []byte(right)))
		for id := 2; id < 2+searches; id++ {
			w.send(id, searchOp(l.dn, ldap.ScopeBaseObject, ldapwire.AnyEntry))
		}
		w.send(100, ldapwire.EncodeBind(l.dn, []byte(wrong)))
		w.wantResult(1, 0)
		seen := map[byte]int{}
		for range 2 * searches {
			seen[w.receive().Op.Tag]++
		}
		if seen[ldapwire.OpSearchEntry] != searches || seen[ldapwire.OpSearchDone] != searches {
			l.Fatalf("got these operations: %v", seen)
		}
		w.wantResult(100, invalid)

		// No late answer to an abandoned request may pass for that of a bind with the same ID.
		w.send(101, ldapwire.EncodeBind(l.dn, []byte(right)))
		w.wantResult(101, 0)
		w.send(102, searchOp(l.server.PeopleDN, ldap.ScopeWholeSubtree, ldapwire.AnyEntry))
		w.send(103, ldapwire.EncodeInt(ldapwire.OpAbandon, 102))
		w.send(102, ldapwire.EncodeBind(l.dn, []byte(wrong)))
		message := w.receive()
		for message.Op.Tag != ldapwire.OpBindResponse {
			message = w.receive()
		}
		if result, _ := message.ParseResult(); result.Code != invalid {
			l.Errorf("the bind got %+v", result)
		}
		l.wantState(1, false)
	})
}

func TestLargeValuesPassWhole(t *testing.T) {
	on(t, []*site{slapd}, daemontest.Config{}, func(l *lab) {
		conn := l.wantBind(l.dn, right, 0)
		photo := strings.Repeat("\x30\x00\xff", 1<<20)
		change := ldap.NewModifyRequest(l.dn, nil)
		change.Replace("jpegPhoto", []string{photo})
		must(l, conn.Modify(change))
		found, err := conn.Search(&ldap.SearchRequest{BaseDN: l.dn, Filter: "(cn=*)", Attributes: []string{"jpegPhoto"}})
		must(l, err)
		if got := found.Entries[0].GetAttributeValue("jpegPhoto"); got != photo {
			l.Errorf("got %d bytes back, and not those sent", len(got))
		}

		// A client that stops reading holds up neither others nor its user's turn.
		stalled := l.wire()
		for id := 1; id <= 10; id++ {
			stalled.send(id, searchOp(l.dn, ldap.ScopeBaseObject, ldapwire.AnyEntry))
		}
		stalled.send(11, ldapwire.EncodeBind(l.dn, []byte(wrong)))
		l.wantBind(l.dn, right, 0)
		for range 20 {
			stalled.receive()
		}
		stalled.wantResult(11, invalid)
		l.wantState(1, false)
		must(l, l.admin().Del(ldap.NewDelRequest(l.dn, nil)))
	})
}

func TestBadBytesCloseOnlyTheirConnection(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{}, func(l *lab) {
		other := l.wantBind(l.dn, right, 0)
		deep := ldapwire.AnyEntry
		for range 100 {
			deep = ldapwire.Encode(0xa2, deep)
		}
		for what, data := range map[string][]byte{
			"one byte":          {'G'},
			"2 GiB":             {0x30, 0x84, 0x7f, 0xff, 0xff, 0xff},
			"1 MiB, anonymous":  {0x30, 0x83, 0x10, 0, 0},
			"indefinite length": {0x30, 0x80},
			"deep":              ldapwire.EncodeMessage(1, searchOp("", 0, deep), nil),
			"a response":        ldapwire.EncodeMessage(1, ldapwire.Result{}.Encode(ldapwire.OpBindResponse), nil),
		} {
			w := l.wire()
			_, err := w.Write(data)
			must(l, err)
			if answer, err := io.ReadAll(w); err != nil || !bytes.Contains(answer, []byte("malformed LDAP message")) {
				l.Errorf("%s: got %q, %v", what, answer, err)
			}
		}
		must(l, other.Bind(l.dn, right))
	})
}

func TestConnectionLimits(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{Proxy: "max_connections = 2"}, func(l *lab) {
		bound, silent := l.wantBind(l.dn, right, 0), l.wire()
		l.wantBind(l.dn, right, 0)
		if _, err := io.ReadAll(silent); err != nil {
			l.Error(err)
		}
		must(l, bound.Bind(l.dn, right))
		if open := l.daemon.Metric("factorlock_proxy_connections"); open != 2 {
			l.Errorf("%v connections are open", open)
		}

		l.config.Proxy = "idle_timeout = '1s'"
		l.daemon = daemontest.Start(l, l.config)
		daemontest.Eventually(l, "an idle client is disconnected", l.wantBind(l.dn, right, 0).IsClosing)
	})
}
