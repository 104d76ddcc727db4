package e2e

import (
	"slices"
	"testing"
	"time"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/testenv"
)

// wantStanding compares what a look-up foretells with what the right password then gets.
func (l *lab) wantStanding(when string, expired, disabled bool) {
	l.Helper()
	c := l.connect()
	defer c.Close()
	entry := l.entry(c)
	verdict, err := c.Users(nil).CheckPassword(l.Context(), entry.User, right)
	wasExpired := slices.Contains([]string{"password_expired", "password_must_change"}, verdict.Reason)
	if entry.PasswordExpired != expired || entry.Disabled != disabled || wasExpired != expired || (verdict.Result == lockout.Success) == (expired || disabled) {
		l.Errorf("%s: the entry says expired %v and disabled %v, and the bind gets %+v, %v", when, entry.PasswordExpired, entry.Disabled, verdict, err)
	}
}

func TestEntryShowsAnExpiredPasswordAndADisabledAccount(t *testing.T) {
	onOwnServers(t, func(l *lab) {
		must(l, l.connect().CheckValidity(l.Context()))
		l.wantStanding("at first", false, false)
		policy := "cn=policy-" + l.user + "," + l.server.PeopleDN
		if l.expirePassword(); l.server.Kind == testenv.OpenLDAP {
			time.Sleep(2 * time.Second)
		}
		l.wantStanding("expired", true, false)
		switch l.server.Kind {
		case testenv.OpenLDAP:
			l.set(policy, "pwdGraceAuthNLimit", "1")
			l.wantStanding("with a grace login", false, false)
			l.wantStanding("after the grace login", true, false)
			l.set(policy, "pwdGraceAuthNLimit", "9")
			l.set(policy, "pwdGraceExpiry", "1")
			time.Sleep(time.Second)
			l.wantStanding("after the time of grace", true, false)
			l.set(policy, "pwdMaxAge", "0")
			l.set(l.dn, "pwdReset", "TRUE")
			l.wantStanding("reset", false, false)
			l.set(policy, "pwdMustChange", "TRUE")
			l.wantStanding("reset, and must change", true, false)
			l.user, l.dn = l.newUser()
			l.set(l.dn, "pwdEndTime", ago(time.Hour))
			l.wantStanding("ended", false, true)
			l.addSlapdRule("to attrs=pwdGraceUseTime by * none")
			wantText(l, daemontest.Start(l, l.config).Log(), "lacks the right to read pwdGraceUseTime")
		case testenv.DS389:
			l.set(policy, "passwordGraceLimit", "1")
			l.wantStanding("with a grace login, which serves to change it", true, false)
			l.wantStanding("after the grace login", true, false)
			l.set(policy, "passwordExp", "off")
			l.wantStanding("passwords don't expire", false, false)
			l.set("cn=config", "nsslapd-pwpolicy-local", "off")
			l.set("cn=config", "passwordExp", "on")
			l.wantStanding("under the global policy", true, false)
			l.set(l.dn, "passwordExpirationTime", "19700101000000Z")
			l.set("cn=config", "passwordMustChange", "on")
			l.wantStanding("reset, and must change", true, false)
			l.set("cn=config", "passwordMustChange", "off")
			l.wantStanding("reset", false, false)
			l.wantStanding("used since the reset", false, false)
			l.set(l.dn, "nsAccountLock", "true")
			l.wantStanding("disabled", false, true)
		case testenv.Samba:
			l.user, l.dn = l.newUser()
			l.set(l.dn, "userAccountControl", "512")
			l.set(l.dn, "pwdLastSet", "0")
			l.wantStanding("must change", true, false)
			l.set(l.dn, "userAccountControl", "66048")
			l.wantStanding("the password never expires", false, false)
			l.set(l.dn, "accountExpires", adTicks(time.Now().Add(time.Hour)))
			l.wantStanding("the account ends later", false, false)
			l.set(l.dn, "accountExpires", adTicks(time.Now().Add(-time.Hour)))
			l.wantStanding("the account has ended", false, true)
			l.set(l.dn, "accountExpires", "0")
			l.set(l.dn, "userAccountControl", "66050")
			l.wantStanding("disabled", false, true)
		}
	})
}

// No plug-in refuses anything here, so this shows only that prepare's rights suffice, and how the values are read.
func TestFreeIPAsEntryShowsItsStanding(t *testing.T) {
	t.Parallel()
	l := newLab(t, ds389IPA, daemontest.Directory(t, testenv.DS389, testenv.Options{FreeIPA: true}), daemontest.Config{})
	must(t, l.connect().CheckValidity(t.Context()))
	const policy = "cn=global_policy," + ipaRealm
	l.set(policy, "objectClass", "top", "nsContainer", "krbPwdPolicy", "extensibleObject")
	for _, c := range []struct {
		dn, attribute, value string
		expired, disabled    bool
	}{
		{l.dn, "krbPasswordExpiration", ago(time.Hour), false, false},
		{policy, "passwordGraceLimit", "-1", false, false},
		{policy, "passwordGraceLimit", "0", true, false},
		{policy, "passwordGraceLimit", "2", true, false},
		{l.dn, "krbPasswordExpiration", ago(-time.Hour), false, false},
		{l.dn, "krbPrincipalExpiration", ago(time.Hour), false, true},
		{l.dn, "krbPrincipalExpiration", ago(-time.Hour), false, false},
		{l.dn, "ipaUserAuthType", "radius", false, true},
		{l.dn, "ipaUserAuthType", "password", false, false},
		{l.dn, "nsAccountLock", "TRUE", false, true},
	} {
		l.set(c.dn, c.attribute, c.value)
		if entry := l.entry(l.connect()); entry.PasswordExpired != c.expired || entry.Disabled != c.disabled {
			t.Errorf("%+v: got %v and %v", c, entry.PasswordExpired, entry.Disabled)
		}
	}
}
