package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/testenv"
)

// Neither is a real FreeIPA: one imitates its plug-ins, and the other has its tree and access rules.
var (
	embeddedIPA = embeddedSite(testenv.ProfileFreeIPA, "389ds", "sidecar")
	ds389IPA    = realSite("389ds-ipa", "389ds", "directory", testenv.DS389, testenv.Options{FreeIPA: true, Schema: true})
	ipaSites    = []*site{embeddedIPA, ds389IPA}
)

const (
	ipaRealm     = "cn=EXAMPLE.TEST,cn=kerberos," + testenv.BaseDN
	ipaConfig    = "cn=ipaConfig,cn=etc," + testenv.BaseDN
	ipaThreshold = 6
)

func ago(d time.Duration) string { return time.Now().Add(-d).UTC().Format("20060102150405Z") }

// lockInIPA writes what the plug-in would, where there is none.
func (l *lab) lockInIPA() {
	if l.site == embeddedIPA {
		l.failDirectly(ipaThreshold)
		return
	}
	l.set(l.dn, "krbLoginFailedCount", "6")
	l.set(l.dn, "krbLastFailedAuth", ago(0))
}

func TestFreeIPAIsRecognisedAndItsPolicyCompared(t *testing.T) {
	on(t, append([]*site{ds389}, ipaSites...), daemontest.Config{Policy: "max_failures = 5"}, func(l *lab) {
		want := map[bool]string{true: "freeipa"}[l.site != ds389]
		got, err := l.daemon.Login.Capabilities(l.Context())
		if err != nil || got.Vendor != "389ds" || got.Product != want || got.Mode != l.site.mode {
			l.Fatalf("got %+v, %v", got, err)
		}
		if log := l.daemon.Log(); strings.Contains(log, "locks on failure 6, and our budget is 6") != (want != "") || strings.Contains(log, "lacks") || strings.Contains(log, "may not read") {
			l.Errorf("the log has:\n%s", log)
		}
	})
}

func TestCompatCopyIsTheSameAccount(t *testing.T) {
	on(t, ipaSites, daemontest.Config{}, func(l *lab) {
		compat := "uid=" + l.user + ",cn=users,cn=compat," + testenv.BaseDN
		l.wantSignIn(l.user, right, client.Success)
		if who, err := l.wantBind(compat, right, 0).WhoAmI(nil); err != nil || !strings.Contains(who.AuthzID, "cn=accounts") {
			l.Fatalf("got %+v, %v", who, err)
		}
		l.wantSignIn(compat, wrong, client.Failure)
		l.wantBind(strings.ToUpper(strings.ReplaceAll(compat, ",", ", ")), wrong, invalid)
		l.wantBind(l.dn, wrong, invalid)
		l.wantState(3, true)
		l.wantBind(compat, right, invalid)

		// A user of a trusted domain has only the copy.
		foreign := "uid=" + l.user + "@ad.test,cn=users,cn=compat," + testenv.BaseDN
		l.addEntry(l.admin(), foreign,
			"objectClass: account", "objectClass: posixAccount", "cn: x", "uid: "+l.user+"@ad.test", "userPassword: "+right, "uidNumber: 1", "gidNumber: 1", "homeDirectory: /")
		l.wantBind(foreign, right, invalid)
		_, err := l.signIn(l.user+"@ad.test", right)
		l.wantCode(err, client.CodeUnknownUser)

		for _, base := range []string{l.server.PeopleDN, "cn=users,cn=compat," + testenv.BaseDN} {
			c, err := directory.Connect(l.Context(), directory.Config{
				URLs: l.config.URLs, BindDN: l.server.ServiceDN, BindPassword: l.server.ServicePassword, BaseDN: base, UserFilter: "(uid={user})",
			})
			must(l, err)
			l.Cleanup(c.Close)
			if entry, err := c.Users(nil).Find(l.Context(), l.user, lockout.ScopeUsers); err != nil || entry.DN != l.dn {
				l.Errorf("under %s: got %+v, %v", base, entry, err)
			}
		}
	})
}

func TestFreeIPASystemAccountBindsThroughTheProxy(t *testing.T) {
	on(t, []*site{ds389IPA}, daemontest.Config{}, func(l *lab) {
		l.user = "uid=wiki-" + l.user + ",cn=sysaccounts,cn=etc," + testenv.BaseDN
		l.addEntry(l.admin(), l.user, "objectClass: account", "objectClass: simpleSecurityObject", "userPassword: "+right)
		l.wantBind(l.user, right, 0)
		l.wantBind(l.user, wrong, invalid)
		l.wantState(1, false)
	})
}

func TestFreeIPAsOwnLock(t *testing.T) {
	on(t, ipaSites, daemontest.Config{}, func(l *lab) {
		l.lockInIPA()
		account := l.status()
		if lock := account.Lock; lock == nil || lock.Reason != "directory" || lock.Until.Sub(*lock.Since) != 10*time.Minute || *account.Directory.Failures != ipaThreshold || !l.isListed() {
			l.Fatalf("got %+v, listed %v", account, l.isListed())
		}
		_, err := l.signIn(l.user, right)
		l.wantCode(err, client.CodeLocked)
		if l.wantBind(l.dn, right, invalid); l.bindsUpstream() != 0 {
			l.Error("a locked user's bind reached the directory")
		}
		_, err = l.daemon.Admin.Unlock(l.Context(), l.user, "")
		must(l, err)
		if account := l.status(); account.Locked || *account.Directory.Failures != 0 || l.isListed() {
			l.Fatalf("after the unlock: %+v", account)
		}
		// Another server still has the count, and goes by the time of the unlock.
		l.set(l.dn, "krbLoginFailedCount", "6")
		l.wantState(0, false)
		l.wantBind(l.dn, right, 0)
	})
}

func TestFreeIPAsLockFollowsItsPolicies(t *testing.T) {
	t.Parallel()
	l := newLab(t, ds389IPA, daemontest.Directory(t, testenv.DS389, testenv.Options{FreeIPA: true}), daemontest.Config{})
	policy := func(name, threshold string) string {
		dn := "cn=" + name + "," + ipaRealm
		l.addEntry(l.admin(), dn, "objectClass: nsContainer", "objectClass: krbPwdPolicy", "krbPwdMaxFailure: "+threshold, "krbPwdLockoutDuration: 0")
		return dn
	}
	strict, lax := policy("a-strict", "2"), policy("lax", "0")
	wantLock := func(why string, want bool) {
		t.Helper()
		if entry, err := l.connect().Users(nil).Find(t.Context(), l.user, lockout.ScopeUsers); err != nil || (entry.Native.Lock != nil) != want {
			t.Errorf("%s: got %+v, %v", why, entry.Native.Lock, err)
		}
	}
	l.lockInIPA()
	l.set(l.dn, "krbLoginFailedCount", "5")
	wantLock("below the threshold", false)
	l.lockInIPA()
	l.set(l.dn, "krbLastFailedAuth", ago(11*time.Minute))
	wantLock("run out", false)

	// FreeIPA gives a group's policy to its members as a computed attribute.
	template := "cn=template," + ipaRealm
	l.addEntry(l.admin(), template, "objectClass: extensibleObject", "objectClass: cosTemplate", "krbPwdPolicyReference: "+strict)
	l.addEntry(l.admin(), "cn=policies,"+l.server.PeopleDN,
		"objectClass: ldapSubentry", "objectClass: cosSuperDefinition", "objectClass: cosPointerDefinition", "cosTemplateDn: "+template, "cosAttribute: krbPwdPolicyReference default")
	daemontest.Eventually(t, "the group's policy locks for good", func() bool {
		l.daemon = daemontest.Start(t, l.config)
		lock := l.status().Lock
		return lock != nil && lock.Until == nil
	})
	l.set(l.dn, "krbPwdPolicyReference", lax)
	wantLock("a policy without a threshold", false)
	l.set(l.dn, "krbPwdPolicyReference", strict)
	l.set(ipaConfig, "ipaConfigString", "KDC:Disable Lockout")
	wantLock("lockout is off", false)
	l.set(ipaConfig, "ipaConfigString")
	wantLock("lockout is on", true)

	l.denyOn389(l.server.PeopleDN, "write", "rsc", "krbLoginFailedCount", "krbLastAdminUnlock")
	l.wantMissingRight("write")
	l.denyOn389(l.server.PeopleDN, "all", "none", "krbLastFailedAuth", "krbLastAdminUnlock")
	l.wantMissingRight("read")
}

func TestFreeIPAsAdministratorsAreNotUnlocked(t *testing.T) {
	on(t, []*site{ds389IPA}, daemontest.Config{}, func(l *lab) {
		// As in a new realm, the first user is one.
		admins, first := "cn=admins,cn=groups,cn=accounts,"+testenv.BaseDN, l.server.UserDN("alice")
		l.addEntry(l.admin(), admins, "objectClass: groupOfNames", "member: "+first, "member: "+l.dn)
		l.Cleanup(func() { must(l, l.admin().Del(ldap.NewDelRequest(admins, nil))); l.set(first, "memberOf") })
		l.set(first, "memberOf", admins)
		l.set(l.dn, "memberOf", admins)
		must(l, l.connect().CheckNativeRights(l.Context()))
		l.lockInIPA()
		_, err := l.daemon.Admin.Unlock(l.Context(), l.user, "")
		l.wantCode(err, client.CodeUnavailable)
		wantText(l, err.Error(), "unlock the account in the directory")
		l.set(l.dn, "memberOf")
	})
}

func TestFreeIPAsLockThatOnlyTheBindShows(t *testing.T) {
	on(t, []*site{embeddedIPA}, daemontest.Config{}, func(l *lab) {
		l.answerWith(func(request ldapwire.Message) *ldapwire.Result {
			return map[string]*ldapwire.Result{
				right: {Code: 53, Diagnostic: "Too many failed logins.\n"}, wrong: {Code: 53, Diagnostic: "Entry permanently locked.\n"},
			}[l.passwordIn(request)]
		})
		for _, password := range []string{right, wrong} {
			_, err := l.signIn(l.user, password)
			l.wantCode(err, client.CodeLocked)
			l.wantBind(l.dn, password, invalid)
		}
		l.wantState(0, false)
	})
}

func TestFreeIPAsExpiredPasswordProvesNothing(t *testing.T) {
	on(t, []*site{embeddedIPA}, daemontest.Config{}, func(l *lab) {
		l.set(l.dn, "krbPasswordExpiration", ago(time.Hour))
		wantText(l, l.bindDirectly(wrong).Error(), "Password is expired")
		l.wantUncountedRefusals("account_restricted")
	})
}

func TestFreeIPAsOTPControlsArePassedOn(t *testing.T) {
	on(t, []*site{embeddedIPA}, daemontest.Config{Policy: "max_failures = 4"}, func(l *lab) {
		bind := func(password, control string, critical bool, want int) {
			l.Helper()
			controls := []ldap.Control{ldap.NewControlString("2.16.840.1.113730.3.8.10."+control, critical, "")}
			_, err := l.dial(l.daemon.Proxy).SimpleBind(ldap.NewSimpleBindRequest(l.dn, password, controls))
			l.wantResult(err, want)
		}
		for _, critical := range []bool{false, true} {
			bind(right, "7", critical, invalid)
			bind(right, "6", critical, invalid)
			l.wantState(2, false)
			bind(right+"123456", "7", critical, 0)
		}
		l.wantBind(l.dn, right, 0)
	})
}

func TestFreeIPAShowsPasswordChangesButNotWithOTP(t *testing.T) {
	on(t, []*site{ds389IPA}, daemontest.Config{}, func(l *lab) {
		c := l.connect()
		must(l, c.CheckPasswordChanges(l.Context()))
		before := l.passwordChanged(c)
		if l.set(l.dn, "krbLastPwdChange", ago(time.Minute)); before.IsZero() || !l.passwordChanged(c).After(before) {
			l.Errorf("got %v, then %v", before, l.passwordChanged(c))
		}
		if l.set(l.dn, "ipaUserAuthType", "otp"); !l.passwordChanged(c).IsZero() {
			l.Error("a user of one-time codes has a time")
		}
		l.set(l.dn, "ipaUserAuthType")
		l.set(ipaConfig, "ipaUserAuthType", "otp")
		defer l.set(ipaConfig, "ipaUserAuthType")
		if c = l.connect(); !l.passwordChanged(c).IsZero() || c.CheckPasswordChanges(l.Context()) == nil {
			l.Error("one-time codes for everyone go unnoticed")
		}
	})
}
