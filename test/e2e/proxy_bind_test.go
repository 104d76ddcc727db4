package e2e

import (
	"crypto/tls"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/testenv"
)

const invalid = ldap.LDAPResultInvalidCredentials

func TestProxyBudgetUnderParallelBinds(t *testing.T) {
	on(t, proxySites, daemontest.Config{}, func(l *lab) {
		bindAll := func(n int, password string, want int) {
			if got := parallel(n, func(int) bool { return codeOf(l.dial(l.daemon.Proxy).Bind(l.dn, password)) == want }); got != n {
				l.Errorf("%d of %d binds got the result %d", got, n, want)
			}
		}
		if bindAll(50, right, 0); l.relay.Counts().Modifies != 0 {
			l.Error("a right password on a clean account was written down")
		}
		l.relay.ResetCounts()
		if bindAll(100, wrong, invalid); l.bindsUpstream() != 3 {
			l.Errorf("%d wrong binds reached the directory", l.bindsUpstream())
		}
		l.wantState(3, true)
	})
}

func TestBothDoorsShareOneCounter(t *testing.T) {
	on(t, allSites, daemontest.Config{}, func(l *lab) {
		l.wantBind(l.dn, wrong, invalid)
		l.wantBind(l.dn, right, 0)
		l.wantState(0, false)
		l.wantBind(l.dn, wrong, invalid)
		l.wantSignIn(l.user, wrong, client.Failure)
		l.wantBind(l.dn, wrong, invalid)
		l.wantState(3, true)
		if last := l.status().RecentFailures[0]; last.By != "proxy" || last.Source != "127.0.0.1" {
			l.Errorf("the last failure is %+v", last)
		}
		l.wantBind(l.dn, right, invalid)
		_, err := l.daemon.Admin.Unlock(l.Context(), l.user, "")
		must(l, err)
		l.wantBind(l.dn, right, 0)
	})
}

func TestDirectoryOperationsOfEachRequest(t *testing.T) {
	on(t, []*site{slapd, samba, stockSamba}, daemontest.Config{}, func(l *lab) {
		conn := l.dial(l.daemon.Proxy)
		write := 0
		if l.site.mode == "directory" {
			write = 1
		}
		costs := func(what string, searches, binds, modifies int, do func()) {
			l.Helper()
			l.relay.ResetCounts()
			do()
			got := l.relay.Counts()
			if got.Searches != searches || l.bindsUpstream() != binds || got.Modifies != modifies {
				l.Errorf("%s: %d searches, %d binds, %d modifies; want %d, %d, %d", what, got.Searches, l.bindsUpstream(), got.Modifies, searches, binds, modifies)
			}
		}
		costs("clean bind", 1, 1, 0, func() { must(l, conn.Bind(l.dn, right)) })
		costs("wrong bind", 1, 1, write, func() { l.wantResult(conn.Bind(l.dn, wrong), invalid) })
		costs("right bind after a failure", 1, 1, write, func() { must(l, conn.Bind(l.dn, right)) })
		costs("invented name", 1, 0, 0, func() { l.wantResult(conn.Bind(l.server.UserDN("nobody"), wrong), invalid) })

		api, ctx, startSearches := l.daemon.Login, l.Context(), 1
		if !l.isAD() {
			startSearches = 2 // The second shows that the absent record is not merely hidden.
		}
		var flow, attempt string
		var err error
		costs("start", startSearches, 0, 0, func() { flow = l.start(l.user) })
		costs("password", 1, 1, write, func() { _, err = api.Password(ctx, flow, right); must(l, err) })
		costs("reserve", 1, 0, write, func() { attempt, err = api.Reserve(ctx, flow, "MTAN"); must(l, err) })
		costs("report", 1, 0, write, func() { _, err = api.Report(ctx, flow, attempt, client.Success); must(l, err) })
		costs("complete", 1, 0, write, func() { _, err = api.Complete(ctx, flow); must(l, err) })
	})
}

func TestEveryBindNameIsCountedOrRefused(t *testing.T) {
	on(t, realSites, daemontest.Config{Policy: "max_failures = 20"}, func(l *lab) {
		_, rest, _ := strings.Cut(l.dn, "=")
		counted := []string{strings.ToUpper(l.dn), strings.ReplaceAll(l.dn, ",", ", ")}
		refused := []string{"", l.server.PeopleDN, "nobody", `OTHER\` + l.user, "*"}
		switch l.site.vendor {
		case "openldap":
			counted = append(counted, "userid="+rest, "0.9.2342.19200300.100.1.1="+rest, `uid=\61`+rest[1:], "uid=ａ"+rest[1:])
			refused = append(refused, l.user, l.server.AdminDN)
		case "msad":
			counted = append(counted, l.user, l.user+"@example.test", l.user+"@EXAMPLE", `EXAMPLE\`+l.user, "<GUID="+l.status().ID+">")
			counted = append(counted, "example.test/Users/"+l.user)
		}
		for i, name := range counted {
			l.wantBind(name, wrong, invalid)
			l.wantState(i+1, false)
		}
		for _, name := range counted {
			l.wantBind(name, right, 0)
		}
		l.relay.ResetCounts()
		for _, name := range refused {
			l.wantBind(name, right, invalid)
		}
		binds := l.relay.Counts().Binds
		if delete(binds, strings.ToLower(l.server.ServiceDN)); len(binds) > 0 {
			l.Errorf("passed on: %v", binds)
		}
	})
}

func TestRefusalsLookLikeAWrongPassword(t *testing.T) {
	const delay = 60 * time.Millisecond
	on(t, realSites, daemontest.Config{FailureDelay: delay.String(), Policy: "backoff = { base = '1h' }"}, func(l *lab) {
		_, locked := l.newUser()
		_, err := l.daemon.Admin.Lock(l.Context(), locked, "")
		must(l, err)
		direct := l.dial(l.server.URL).Bind(l.dn, wrong).Error()
		for _, bind := range [][2]string{{l.dn, wrong}, {l.dn, right}, {l.server.UserDN("nobody"), wrong}, {locked, wrong}, {locked, right}} {
			start := time.Now()
			result, err := l.dial(l.daemon.Proxy).SimpleBind(ldap.NewSimpleBindRequest(bind[0], bind[1], []ldap.Control{ldap.NewControlBeheraPasswordPolicy()}))
			if took := time.Since(start); fmt.Sprint(err) != direct || len(result.Controls) > 0 || took < delay {
				l.Errorf("%v got %q with %v after %v; the directory says %q", bind, err, result.Controls, took, direct)
			}
		}
		l.wantState(1, false)
	})
}

func TestFailedOrRefusedBindLeavesTheConnectionAnonymous(t *testing.T) {
	on(t, []*site{embedded, slapd, ds389, stockSamba}, daemontest.Config{}, func(l *lab) {
		_, locked := l.newUser()
		_, err := l.daemon.Admin.Lock(l.Context(), locked, "")
		must(l, err)
		conn := l.dial(l.daemon.Proxy)
		for what, c := range map[string]struct {
			bind func() error
			want int
		}{
			"wrong":     {func() error { return conn.Bind(l.dn, wrong) }, invalid},
			"locked":    {func() error { return conn.Bind(locked, right) }, invalid},
			"invented":  {func() error { return conn.Bind("cn=nobody", right) }, invalid},
			"empty":     {func() error { return conn.UnauthenticatedBind(l.dn) }, ldap.LDAPResultUnwillingToPerform},
			"SASL":      {conn.ExternalBind, ldap.LDAPResultAuthMethodNotSupported},
			"NTLM":      {func() error { return conn.NTLMBind("EXAMPLE", l.user, right) }, ldap.LDAPResultAuthMethodNotSupported},
			"anonymous": {func() error { return conn.UnauthenticatedBind("") }, 0},
		} {
			change := ldap.NewModifyRequest(l.dn, nil)
			change.Replace(l.ownAttribute(), []string{what})
			must(l, conn.Bind(l.dn, right))
			must(l, conn.Modify(change))
			if err := c.bind(); codeOf(err) != c.want {
				l.Errorf("%s: got %v, want %d", what, err, c.want)
			}
			if code := codeOf(conn.Modify(change)); code <= 0 || code >= ldap.ErrorNetwork {
				l.Errorf("after the %s bind, a Modify got %d", what, code)
			}
		}
	})
}

func TestProxyOutageIsUnavailableAndNotCounted(t *testing.T) {
	on(t, proxySites, daemontest.Config{}, func(l *lab) {
		conn := l.dial(l.daemon.Proxy)
		l.relay.SetFault(testenv.Refuse)
		for range 5 {
			l.wantResult(conn.Bind(l.dn, wrong), ldap.LDAPResultUnavailable)
		}
		l.relay.SetFault(testenv.None)
		l.relay.FaultAfterBind(l.dn, testenv.Refuse)
		if l.wantResult(conn.Bind(l.dn, right), ldap.LDAPResultUnavailable); l.bindsUpstream() != 1 {
			l.Errorf("one attempt was %d binds", l.bindsUpstream())
		}
		l.wantState(0, false)
		must(l, conn.Bind(l.dn, right))

		// A client must not go on as nobody, believing that it is bound.
		l.relay.Cut()
		daemontest.Eventually(l, "the client is disconnected", conn.IsClosing)
	})
}

func TestExemptAccountsAreNeverCounted(t *testing.T) {
	on(t, realSites, daemontest.Config{}, func(l *lab) {
		l.config.Proxy = fmt.Sprintf("exempt = ['%s', '%s']", strings.ToUpper(l.dn), l.server.AdminDN)
		l.daemon = daemontest.Start(l, l.config)
		l.wantExempt()
		l.wantBind(l.server.AdminDN, l.server.AdminPassword, 0)
	})
}

func TestEntryOutsideTheUserFilterIsCounted(t *testing.T) {
	on(t, []*site{slapd}, daemontest.Config{Directory: "user_filter = '(&(uid={user})(cn=bob))'"}, func(l *lab) {
		_, err := l.signIn(l.user, right)
		l.wantCode(err, client.CodeUnknownUser)
		l.wantBind(l.dn, wrong, invalid)
		l.user = l.dn
		l.wantState(1, false)
	})
}

func TestPasswordPolicyControlsReachTheClient(t *testing.T) {
	on(t, []*site{slapdNative}, daemontest.Config{}, func(l *lab) {
		l.expirePassword()
		l.set("cn=policy-"+l.user+","+l.server.PeopleDN, "pwdGraceAuthNLimit", "1000")
		daemontest.Eventually(l, "the grace warning arrives", func() bool {
			output, code := l.tool(l.daemon.Proxy, "", "ldapwhoami", "-D", l.dn, "-w", right, "-e", "ppolicy")
			return code == 0 && strings.Contains(output, "grace logins remain")
		})
		if result, err := l.dial(l.daemon.Proxy).SimpleBind(ldap.NewSimpleBindRequest(l.dn, right, nil)); err != nil || len(result.Controls) > 0 {
			l.Errorf("a client that asked for no control got %+v, %v", result, err)
		}
	})
}

// proxyTLS returns the keys that give the proxy a certificate, and what a client needs to trust it.
func proxyTLS(t *testing.T) (keys string, secure *tls.Config) {
	caFile, certFile, keyFile, err := testenv.NewCertificate(t.TempDir())
	must(t, err)
	roots, err := config.ReadCAs(caFile)
	must(t, err)
	secure = &tls.Config{RootCAs: roots, ServerName: "127.0.0.1"}
	keys = fmt.Sprintf("listen_tls = '127.0.0.1:0'\ntls_cert = '%s'\ntls_key = '%s'", certFile, keyFile)
	return keys, secure
}

func TestTLSEndsAtTheProxy(t *testing.T) {
	keys, secure := proxyTLS(t)
	on(t, proxySites, daemontest.Config{Proxy: keys}, func(l *lab) {
		must(l, l.dial(l.daemon.ProxyTLS, ldap.DialWithTLSConfig(secure)).Bind(l.dn, right))
		conn := l.wantBind(l.dn, right, 0)
		must(l, conn.StartTLS(secure))
		l.wantResult(conn.Bind(l.dn, wrong), invalid)
		l.wantState(1, false)

		// A request that follows StartTLS in the clear is never served.
		w := l.wire()
		startTLS := ldapwire.Encode(ldapwire.OpExtended, ldapwire.EncodeString(ldapwire.TagExtendedName, ldapwire.OIDStartTLS))
		_, err := w.Write(append(ldapwire.EncodeMessage(1, startTLS, nil), ldapwire.EncodeMessage(2, ldapwire.EncodeBind(l.dn, []byte(wrong)), nil)...))
		must(l, err)
		w.wantResult(0, ldap.LDAPResultProtocolError)
		l.wantState(1, false)
	})
}
