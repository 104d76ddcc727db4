package e2e

import (
	"strings"
	"sync/atomic"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/testenv"
)

func TestFreeIPAsChangeOfAnothersPasswordProvesNothing(t *testing.T) {
	on(t, []*site{embeddedIPA}, daemontest.Config{}, func(l *lab) {
		var sawOld atomic.Bool
		code := new(atomic.Int32)
		l.answerWith(func(request ldapwire.Message) *ldapwire.Result {
			if request.Op.Tag != ldapwire.OpExtended {
				return nil
			}
			sawOld.Store(strings.Contains(string(request.Op.Body), wrong))
			return &ldapwire.Result{Code: int(code.Load())}
		})
		l.wantSignIn(l.user, wrong, client.Failure)
		_, admin := l.newUser()
		change := func(as string, answer int) {
			l.Helper()
			conn := l.wantBind(as, right, 0)
			code.Store(int32(answer))
			_, err := conn.PasswordModify(ldap.NewPasswordModifyRequest(l.dn, wrong, newPassword))
			if l.wantResult(err, answer); sawOld.Load() != (as == l.dn) {
				l.Errorf("as %s, the old password was sent: %v", as, sawOld.Load())
			}
			l.wantState(1, false)
		}
		change(admin, 0)
		change(admin, ldap.LDAPResultNoSuchObject)
		change(l.dn, invalid) // Her own bind resets the counter, and her wrong old password counts.
	})
}

func TestFreeIPAsUserWithoutAPasswordIsNeitherTriedNorCounted(t *testing.T) {
	t.Parallel()
	l := newLab(t, ds389IPA, daemontest.Directory(t, testenv.DS389, testenv.Options{FreeIPA: true}), daemontest.Config{})
	for _, c := range []struct {
		global, switches, own string
		refused               bool
	}{
		{"", "", "radius", true}, {"", "", "PKINIT hardened", true}, {"", "", "radius password", false}, {"", "", "radius otp", false}, {"", "", "hardened", false},
		{"radius", "", "", true}, {"radius", "", "password", false}, {"disabled", "", "radius", false}, {"", "EnforceLDAPOTP", "radius", false},
	} {
		t.Log(c)
		l.set(ipaConfig, "ipaUserAuthType", strings.Fields(c.global)...)
		l.set(ipaConfig, "ipaConfigString", strings.Fields(c.switches)...)
		l.daemon = daemontest.Start(t, l.config)
		l.user, l.dn = l.newUser()
		l.set(l.dn, "ipaUserAuthType", strings.Fields(c.own)...)
		if c.refused {
			if l.wantUncountedRefusals("account_restricted"); l.bindsUpstream() != 0 {
				t.Error("an uncounted password reached the directory")
			}
			l.set(l.dn, "ipaUserAuthType", "password")
		}
		l.wantBind(l.dn, right, 0)
		l.wantSignIn(l.user, wrong, client.Failure)
	}
}
