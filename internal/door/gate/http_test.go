package gate

import (
	"bufio"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/internal/door/forwarded"
)

// lines is a log that a test can wait for.
type lines chan string

func (l lines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

// site answers with the person's address. At /wait it sends only the headers. 127.0.0.2 is its balancer.
type site struct {
	*testing.T
	address string
	log     lines
}

func newSite(t *testing.T, forwarder string) *site {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s, forwarders := &site{t, listener.Addr().String(), make(lines, 100)}, []netip.Prefix{netip.MustParsePrefix(forwarder + "/32")}
	server := &http.Server{ReadHeaderTimeout: time.Minute, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		source, _ := forwarded.Source(r, forwarders)
		if w.Header().Set("Source", source); r.URL.Path == "/wait" {
			_ = http.NewResponseController(w).Flush()
			<-r.Context().Done()
		}
	})}
	g := New(Options{Name: "http", Size: 8, Balancers: []netip.Prefix{netip.MustParsePrefix("127.0.0.2/32")}, Logger: slog.New(slog.NewTextHandler(s.log, nil))})
	go func() { _ = g.Serve(server, listener, nil, forwarders) }()
	t.Cleanup(func() { _ = server.Close() })
	return s
}

func (s *site) send(from, text string) net.Conn {
	conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}}).Dial("tcp", s.address)
	if err != nil {
		s.Fatal(err)
	}
	s.Cleanup(func() { _ = conn.Close() })
	_, _ = io.WriteString(conn, text)
	return conn
}

const closed = "closed"

func (s *site) ask(from, header, path, claim string) (source string) {
	conn := s.send(from, fmt.Sprintf("%sPOST %s HTTP/1.1\r\nHost: a\r\nX-Forwarded-For: %s\r\n\r\n", header, path, claim))
	response, err := http.ReadResponse(bufio.NewReader(conn), nil) //nolint:bodyclose // The connection stays open until the test ends.
	if err != nil {
		return closed
	}
	return response.Header.Get("Source")
}

func (s *site) wantLogged(text string) {
	s.Helper()
	select {
	case line := <-s.log:
		if !strings.Contains(line, text) {
			s.Errorf("want %q in %s", text, line)
		}
	case <-time.After(time.Minute):
		s.Errorf("%q was not logged", text)
	}
}

func header(client string) string { return "PROXY TCP4 " + client + " 192.0.2.200 1234 443\r\n" }

func TestABalancerNamesItsClient(t *testing.T) {
	const balancer, claim = "127.0.0.2", "203.0.113.9"
	for _, c := range []struct{ from, header, want, logged string }{
		{"127.0.0.3", "", "127.0.0.3", ""},
		{balancer, header("192.0.2.1"), "192.0.2.1", ""},
		{balancer, "\r\n\r\n\x00\r\nQUIT\n\x21\x11\x00\x0c\xc6\x33\x64\x04\xc0\x00\x02\x01\x04\xd2\x01\x85", "198.51.100.4", ""},
		{balancer, header("10.0.0.9"), claim, ""},
		{balancer, header(balancer), "", ""},
		{balancer, "PROXY UNKNOWN\r\n", "", ""},
		{balancer, "", closed, "is in http.proxy_protocol, so it must begin with a header"},
		{balancer, header("192.0.2.777"), closed, "the header is broken"},
		{balancer, header("192.0.2.1") + header("10.0.0.9"), closed, "only once"},
		{"127.0.0.3", header("10.0.0.9"), closed, "only from peers in http.proxy_protocol"},
	} {
		s := newSite(t, "10.0.0.9")
		s.send(balancer, "PROXY TCP4 198.51.") // It holds up nobody.
		if got := s.ask(c.from, c.header, "/", claim); got != c.want {
			t.Errorf("%q from %s: got %q, want %q", c.header, c.from, got, c.want)
		}
		if c.logged != "" {
			s.wantLogged(c.logged)
		}
	}

	s := newSite(t, balancer)
	if named, own := s.ask(balancer, header("192.0.2.1"), "/", claim), s.ask(balancer, header(balancer), "/", claim); named != "192.0.2.1" || own != claim {
		t.Errorf("with a web server on the balancer's machine, a client is at %q and that server's at %q", named, own)
	}
}

func TestOnePersonCannotTakeAReverseProxysConnections(t *testing.T) {
	for from, header := range map[string]string{"127.0.0.9": "", "127.0.0.2": header("127.0.0.9")} {
		s := newSite(t, "127.0.0.9")
		for range 20 {
			s.ask(from, header, "/wait", "192.0.2.1")
		}
		if got := s.ask(from, header, "/", "192.0.2.2"); got != "192.0.2.2" {
			t.Errorf("another person got %q", got)
		}
		s.wantLogged("most_from=192.0.2.1 address_holds=8")
	}
}
