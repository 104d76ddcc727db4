package e2e

import (
	"fmt"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/apptest"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

const (
	roomyPolicy = "max_failures = 50"
	v2Signature = "\r\n\r\n\x00\r\nQUIT\n"
)

// from dials from another address of the loopback network.
func from(address string) ldap.DialOpt {
	return ldap.DialWithDialer(&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(address)}})
}

func v1Header(address string) string { return "PROXY TCP4 " + address + " 192.0.2.1 1234 389\r\n" }

// after connects to the proxy, and sends a header, in as many parts as are given.
func (l *lab) after(header ...string) *ldap.Conn { return l.over(l.wire().Conn, header...) }

func (l *lab) over(socket net.Conn, header ...string) *ldap.Conn {
	for _, part := range header {
		_, err := io.WriteString(socket, part)
		must(l, err)
	}
	conn := ldap.NewConn(socket, false)
	conn.Start()
	l.Cleanup(func() { _ = conn.Close() })
	return conn
}

func tracking(fields ...string) ldap.Control {
	var encoded [][]byte
	for _, field := range fields {
		encoded = append(encoded, ldapwire.EncodeText(field))
	}
	return ldap.NewControlString("1.3.6.1.4.1.21008.108.63.1", false, string(ldapwire.Encode(ldapwire.TagSequence, encoded...)))
}

func trackingOf(address string) ldap.Control {
	return tracking(address, "host.example.test", "1.3.6.1.4.1.21008.108.63.1.3", "alice")
}

func bindWith(conn *ldap.Conn, dn, password string, controls ...ldap.Control) error {
	_, err := conn.SimpleBind(ldap.NewSimpleBindRequest(dn, password, controls))
	return err
}

// wantSource has fail make one failure, and checks where that came from.
func (l *lab) wantSource(want string, fail func()) {
	l.Helper()
	before := l.status().Counters["PASSWORD"]
	fail()
	l.wantState(before+1, false)
	if got := l.status().RecentFailures[0].Source; got != want {
		l.Errorf("the source is %q, want %q", got, want)
	}
}

func (l *lab) wantBindFrom(want string, conn *ldap.Conn, controls ...ldap.Control) {
	l.Helper()
	l.wantSource(want, func() { l.wantResult(bindWith(conn, l.dn, wrong, controls...), invalid) })
}

func TestHAProxyGivesThePersonsAddress(t *testing.T) {
	keys, secure := proxyTLS(t)
	keys += "\nproxy_protocol = ['127.0.0.1/32']"
	on(t, []*site{slapd}, daemontest.Config{Policy: roomyPolicy, Proxy: keys}, func(l *lab) {
		plain, ldaps := strings.TrimPrefix(l.daemon.Proxy, "ldap://"), strings.TrimPrefix(l.daemon.ProxyTLS, "ldaps://")
		for _, version := range []string{"send-proxy", "send-proxy-v2"} {
			balancer := apptest.HAProxy(l, "option ldap-check\nserver one "+plain+" check "+version)
			conn := l.dial("ldap://"+balancer, from("127.0.0.7"))
			l.wantBindFrom("127.0.0.7", conn)
			must(l, conn.StartTLS(secure))
			l.wantBindFrom("127.0.0.7", conn)

			balancer = apptest.HAProxy(l, "server one "+ldaps+" check "+version)
			conn = l.dial("ldaps://"+balancer, from("127.0.0.8"), ldap.DialWithTLSConfig(secure))
			l.wantBindFrom("127.0.0.8", conn)
			must(l, conn.Bind(l.dn, right))
		}
		if log := l.daemon.Log(); strings.Contains(log, "PROXY") || strings.Contains(log, "handshake") {
			l.Errorf("health checks were logged:\n%s", log)
		}

		l.wantBindFrom("127.0.0.9", l.dial(l.daemon.ProxyTLS, from("127.0.0.9"), ldap.DialWithTLSConfig(secure)))
		if conn, err := ldap.DialURL(l.daemon.ProxyTLS, ldap.DialWithTLSConfig(secure)); err == nil {
			l.Errorf("a balancer got TLS without a header (%v)", conn.Close())
		}
	})
}

// nginx names the client's address family, and then its own address in whichever family that has.
func TestNginxBehindAnotherBalancerGivesThePersonsAddress(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{Policy: roomyPolicy, Proxy: "proxy_protocol = ['127.0.0.1/32']"}, func(l *lab) {
		address, socket := apptest.NginxStream(l, strings.TrimPrefix(l.daemon.Proxy, "ldap://"))
		for network, listener := range map[string]string{"tcp": address, "unix": socket} {
			for want, header := range map[string]string{"198.51.100.4": v1Header("198.51.100.4"), "2001:db8::4": "PROXY TCP6 2001:db8::4 2001:db8::1 1 389\r\n"} {
				client, err := net.Dial(network, listener)
				must(l, err)
				l.wantBindFrom(want, l.over(client, header))
			}
		}
	})
}

func TestProxyHeaderForms(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{Policy: roomyPolicy, Proxy: "proxy_protocol = ['127.0.0.1/32']\nforwarders = ['127.0.0.1/32', '10.0.0.0/8']"}, func(l *lab) {
		slow := l.wire()
		_, err := io.WriteString(slow, "PROXY TCP4 198.51.")
		must(l, err)

		const addresses = "\x00\x0c\xc6\x33\x64\x04\xc0\x00\x02\x01\x04\xd2\x01\x85"
		for header, want := range map[string]string{
			v1Header("198.51.100.4"):                               "198.51.100.4",
			"PROXY TCP6 ::ffff:198.51.100.5 2001:db8::1 1 389\r\n": "198.51.100.5",
			v2Signature + "\x21\x11" + addresses:                   "198.51.100.4",
			"PROXY TCP6 198.51.100.7 2001:db8::1 1 389\r\n":        "198.51.100.7",
			"PROXY TCP4 198.51.100.8 2001:db8::1 1 389\r\n":        "198.51.100.8",
			"PROXY UNKNOWN ::1 ::1 1 389\r\n":                      "",
			"PROXY UNKNOWN\r\n":                                    "",
			v2Signature + "\x20\x00\x00\x00":                       "",
			v2Signature + "\x20\x11" + addresses:                   "",
			v2Signature + "\x21\x00\x00\x00":                       "",
		} {
			// The balancer is a forwarder, but its clients are not.
			l.wantBindFrom(want, l.after(header), trackingOf("203.0.113.9"))
		}
		l.wantBindFrom("203.0.113.9", l.after(v1Header("10.0.0.1")), trackingOf("203.0.113.9"))
		l.wantBindFrom("", l.after(v1Header("10.0.0.1")))

		l.wantSource("198.51.100.6", func() {
			_, err = io.WriteString(slow, "100.6 192.0.2.1 1234 389\r\n")
			must(l, err)
			slow.send(1, ldapwire.EncodeBind(l.dn, []byte(wrong)))
			slow.wantResult(1, invalid)
		})
	})
}

func TestGoBetweenIsNeverTheSource(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{Policy: roomyPolicy, Proxy: "proxy_protocol = ['127.0.0.1/32']\nforwarders = ['10.0.0.0/8']"}, func(l *lab) {
		forwarder := l.after(v1Header("10.0.0.1"))
		// Itself in four spellings, another forwarder, and the balancer.
		for _, named := range []string{"10.0.0.1", "[::ffff:10.0.0.1]:1", "127.0.1.1", "::1", "10.0.0.2", "127.0.0.1"} {
			l.wantBindFrom("", forwarder, trackingOf(named))
		}
		l.wantBindFrom("198.51.100.4", forwarder, trackingOf("198.51.100.4"))
		l.wantBindFrom("", l.after(v1Header("127.0.0.1")))
	})
}

func TestMissingBrokenOrUnwantedProxyHeaderIsRefused(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{Proxy: "proxy_protocol = ['127.0.0.2/32']"}, func(l *lab) {
		good := v1Header("198.51.100.4")
		for _, c := range []struct{ peer, header, want string }{
			{"127.0.0.2", "", "must begin with a header"},
			{"127.0.0.2", v1Header("198.51.100"), "the header is broken"},
			{"127.0.0.2", "PROXY TCP4 198.51.100.4 192.0.2.1 1234\r\n", "the header is broken"},
			{"127.0.0.2", "PROXY TCP4 198.51.100.4 192.0.2.1 1234 389\n", "the header is broken"},
			{"127.0.0.2", "PROXY " + strings.Repeat("x", 200), "the header is broken"},
			{"127.0.0.2", v2Signature + "\x21\x11\x00\x01x", "the header is broken"},
			{"127.0.0.2", good + good, "only once"},
			{"127.0.0.3", good, "only from peers in proxy.proxy_protocol"},
			{"127.0.0.3", v2Signature + "\x20\x00\x00\x00", "only from peers in proxy.proxy_protocol"},
		} {
			dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(c.peer)}}
			conn, err := dialer.Dial("tcp", strings.TrimPrefix(l.daemon.Proxy, "ldap://"))
			must(l, err)
			_, err = conn.Write(append([]byte(c.header), ldapwire.EncodeMessage(1, ldapwire.EncodeBind(l.dn, []byte(wrong)), nil)...))
			must(l, err)
			answer, _ := io.ReadAll(conn)
			must(l, conn.Close())
			wantText(l, string(answer), c.want)
			wantText(l, l.daemon.Log(), c.want)
		}
		l.wantState(0, false)
	})
}

func TestSessionTrackingIsBelievedFromForwardersOnly(t *testing.T) {
	on(t, []*site{slapd, ds389, stockSamba}, daemontest.Config{Policy: roomyPolicy, Proxy: "forwarders = ['127.0.0.1/32']"}, func(l *lab) {
		l.useTLS()
		conn := l.dial(l.daemon.Proxy)
		for given, want := range map[string]string{
			"198.51.100.4": "198.51.100.4", "198.51.100.5:1234": "198.51.100.5", "[::ffff:198.51.100.6]:1": "198.51.100.6",
			"": "", "0.0.0.0": "", "[2001": "", "my-laptop": "", "127.0.0.1": "",
		} {
			l.wantBindFrom(want, conn, trackingOf(given), trackingOf("203.0.113.9"))
		}
		l.wantBindFrom("198.51.100.4", conn, trackingOf("198.51.100.4"))
		l.wantBindFrom("", conn)
		l.wantBindFrom("127.0.0.2", l.dial(l.daemon.Proxy, from("127.0.0.2")), trackingOf("198.51.100.4"))

		change := func(control ldap.Control) error {
			request := l.changeByModify(wrong, newPassword)
			request.Controls = []ldap.Control{control}
			return conn.Modify(request)
		}
		must(l, bindWith(conn, l.dn, right, trackingOf("198.51.100.4")))
		l.wantSource("198.51.100.7", func() { _ = change(trackingOf("198.51.100.7")) })

		broken := tracking("198.51.100.4")
		for _, err := range []error{change(broken), bindWith(conn, l.dn, wrong, broken), bindWith(conn, l.server.UserDN("nobody"), wrong, broken)} {
			l.wantResult(err, ldap.LDAPResultProtocolError)
			wantText(l, err.Error(), "session tracking control is malformed")
		}
		l.wantState(1, false)
	})
}

func TestOpenLDAPsOwnSessionTracking(t *testing.T) {
	on(t, []*site{slapd}, daemontest.Config{Policy: roomyPolicy, Proxy: "forwarders = ['127.0.0.1/32']"}, func(l *lab) {
		gateway := apptest.BackLDAP(l, l.daemon.Proxy, "session-tracking-request yes")
		l.wantBindFrom("127.0.0.7", l.dial(gateway, from("127.0.0.7")))

		// ldapwhoami sends the address of the host's name. As that name is an address, nothing is looked up.
		inOwnNamespace := func(hostname string, command ...string) ([]byte, error) {
			return tied.Command("unshare", append([]string{"--map-root-user", "--uts", "sh", "-c", `hostname "$0" && exec "$@"`, hostname}, command...)...).CombinedOutput()
		}
		if output, err := inOwnNamespace("host", "true"); err != nil {
			must(l, fmt.Errorf("%w: a namespace for the host's name: %w: %s", testenv.ErrNotInstalled, err, output))
		}
		for hostname, want := range map[string]string{"198.51.100.4": "198.51.100.4", "127.0.0.1": ""} {
			l.wantSource(want, func() {
				output, _ := inOwnNamespace(hostname, daemontest.Need(l, "ldapwhoami", "ldap-utils"),
					"-x", "-H", l.daemon.Proxy, "-D", l.dn, "-w", wrong, "-e", "sessiontracking")
				wantText(l, string(output), "Invalid credentials")
			})
		}
	})
}
