package e2e

import (
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/testenv"
)

// psql is such a client: it tries each password with TLS, and then without.
func TestClientThatSendsEachPasswordTwiceCostsTheDirectoryOneFailure(t *testing.T) {
	onLocking(t, lockingSites, func(l *lab) {
		if l.server.Kind == testenv.OpenLDAP {
			// As for a password that was loaded as a hash.
			request := ldap.NewModifyRequest(l.dn, []ldap.Control{ldap.NewControlString("1.3.6.1.4.1.4203.666.5.12", true, "")})
			request.Replace("pwdChangedTime", nil)
			must(l, l.admin().Modify(request))
		} else {
			l.resetPassword(newPassword)
			l.awaitPasswordChanged(l.connect())
		}
		place := newPlace()
		for range threshold/2 - 1 {
			for _, password := range slices.Repeat([]string{guess()}, 2) {
				_, err := l.signInFrom(l.user, password, place)
				l.wantCode(err, client.CodeWrongPassword)
			}
		}
		l.wantDirectoryCount(threshold/2-1, threshold/2-1)
		_, err := l.signInFrom(l.user, map[bool]string{true: right, false: newPassword}[l.server.Kind == testenv.OpenLDAP], place)
		must(l, err)
	})
}
