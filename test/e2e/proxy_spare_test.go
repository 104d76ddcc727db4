package e2e

import (
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

func TestNextClientTakesOverAConnectionButNeverItsIdentity(t *testing.T) {
	on(t, []*site{slapd, ds389, stockSamba}, daemontest.Config{}, func(l *lab) {
		_, other := l.newUser()
		editAsUser := func(conn *ldap.Conn) error {
			request := ldap.NewModifyRequest(l.dn, nil)
			request.Replace(l.ownAttribute(), []string{"mine"})
			return conn.Modify(request)
		}
		leave := func(conn *ldap.Conn) {
			must(l, conn.Unbind())
			daemontest.Eventually(l, "the client has left", func() bool { return l.daemon.Metric("factorlock_proxy_connections") == 0 })
		}
		for name, arrive := range map[string]func() *ldap.Conn{
			"without a bind":        func() *ldap.Conn { return l.dial(l.daemon.Proxy) },
			"as an invented name":   func() *ldap.Conn { return l.wantBind("uid=nobody,"+other, right, invalid) },
			"with a wrong password": func() *ldap.Conn { return l.wantBind(l.dn, wrong, invalid) },
			"as another user":       func() *ldap.Conn { return l.wantBind(other, right, 0) },
		} {
			leave(l.wantBind(l.dn, right, 0))
			conn := arrive()
			if editAsUser(conn) == nil {
				l.Errorf("a client that came %s acted as the one before", name)
			}
			leave(conn)
		}

		// On a slow machine a spare can run out between two clients, so one take-over in a few shows it.
		for try := 0; ; try++ {
			leave(l.wantBind(other, right, 0))
			before := l.relay.Connections()
			conn := l.wantBind(l.dn, right, 0)
			after := l.relay.Connections()
			must(l, editAsUser(conn))
			if leave(conn); after <= before {
				break
			} else if try == 3 {
				l.Fatal("each client costs a new connection to the directory")
			}
		}
	})
}
