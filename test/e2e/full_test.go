package e2e

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

const hog = "127.0.0.66"

// hold opens connections from one address, makes one request on each, and leaves them open.
func (l *lab) hold(url, path string, connections int) {
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(hog)}}
	for range connections {
		conn, err := dialer.Dial("tcp", strings.TrimPrefix(url, "http://"))
		must(l, err)
		l.Cleanup(func() { _ = conn.Close() })
		_, err = io.WriteString(conn, "GET "+path+" HTTP/1.1\r\nHost: a\r\n\r\n")
		must(l, err)
		_, err = bufio.NewReader(conn).ReadString('\n')
		must(l, err)
	}
}

func TestOneAddressCannotTakeAnHTTPListener(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{}, func(l *lab) {
		l.hold(l.daemon.API, "/v1/capabilities", 4100)
		l.wantSignIn(l.user, right, client.Success)
		l.hold(l.daemon.Metrics, "/healthz", 260)
		if status, _ := l.daemon.Get("/metrics"); status != http.StatusOK {
			l.Errorf("a scrape got %d", status)
		}
		wantText(l, l.daemon.Log(), "listener=http connections=4096 most_from="+hog, "listener=metrics connections=256 most_from="+hog)
	})
}

func TestOneAccountCannotTakeTheProxy(t *testing.T) {
	keys, secure := proxyTLS(t)
	on(t, []*site{slapd}, daemontest.Config{Proxy: keys + "\nmax_connections = 16\nproxy_protocol = ['127.0.0.2']"}, func(l *lab) {
		_, mallory := l.newUser()
		for _, dial := range []func(address string) *ldap.Conn{
			func(address string) *ldap.Conn { return l.dial(l.daemon.Proxy, from(address)) },
			func(address string) *ldap.Conn {
				return l.dial(l.daemon.ProxyTLS, from(address), ldap.DialWithTLSConfig(secure))
			},
			func(address string) *ldap.Conn {
				socket, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP("127.0.0.2")}}).Dial("tcp", strings.TrimPrefix(l.daemon.Proxy, "ldap://"))
				must(l, err)
				return l.over(socket, v1Header(address))
			},
		} {
			idle := dial("127.0.0.7")
			must(l, idle.Bind(l.dn, right))
			for range 24 {
				must(l, dial(hog).Bind(mallory, right))
			}
			// Even someone who shares his address is served.
			must(l, dial(hog).Bind(l.dn, right))
			if who, err := idle.WhoAmI(nil); err != nil || !strings.EqualFold(who.AuthzID, "dn:"+l.dn) {
				l.Errorf("an idle client got %+v, %v", who, err)
			}
		}
		wantText(l, l.daemon.Log(), "listener=proxy connections=16 most_from="+hog, `most_as="`+mallory+`" account_holds=15`)
	})
}
