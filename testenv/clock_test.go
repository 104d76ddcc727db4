package testenv

import (
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
)

func TestOwnLockSetAtTheStartOfASecond(t *testing.T) {
	s := start(t, OpenLDAP, Options{Users: 3, NativeLimit: 1})
	conn := bind(t, s, s.ServiceDN, s.ServicePassword)
	for name := range userNames(3) {
		time.Sleep(time.Until(time.Now().Truncate(time.Second).Add(time.Second)))
		wantCode(t, conn.Bind(s.UserDN(name), "wrong"), ldap.LDAPResultInvalidCredentials)
		must(t, s.AwaitOwnLocks())
		wantCode(t, conn.Bind(s.UserDN(name), UserPassword), ldap.LDAPResultInvalidCredentials)
	}
}
