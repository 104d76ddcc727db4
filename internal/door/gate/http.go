package gate

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"github.com/factorlock/factorlock/internal/door/forwarded"
	"github.com/factorlock/factorlock/internal/leaf/address"
)

// Serve is [http.Server.Serve] behind the gate, with TLS unless secure is nil. It wraps the server's handler.
// A request's RemoteAddr is that of a balancer's client. Forwarders are the reverse proxies, as in [forwarded.Source].
func (g *Gate) Serve(server *http.Server, listener net.Listener, secure *tls.Config, forwarders []netip.Prefix) error {
	listener = &httpListener{listener, g, forwarders, server.ReadHeaderTimeout}
	if secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	server.ConnContext = func(ctx context.Context, conn net.Conn) context.Context {
		if secured, ok := conn.(*tls.Conn); ok {
			conn = secured.NetConn()
		}
		return context.WithValue(ctx, connKey{}, conn)
	}
	next := server.Handler
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c := r.Context().Value(connKey{}).(*httpConn)
		c.place.Working()
		defer func() { c.place.Waiting(time.Now()) }()
		if address.In(forwarders, c.client) {
			person, _ := forwarded.Source(r, forwarders) // The handler refuses a broken header.
			c.place.forward(cmp.Or(address.Parse(person), c.client))
		}
		next.ServeHTTP(w, r)
	})
	return server.Serve(listener)
}

// Prove is [Place.Prove] for a request's connection.
func Prove(r *http.Request, account string) {
	if c, ok := r.Context().Value(connKey{}).(*httpConn); ok {
		c.place.Prove(account)
	}
}

type connKey struct{}

type httpListener struct {
	net.Listener
	gate          *Gate
	forwarders    []netip.Prefix
	headerTimeout time.Duration
}

func (l *httpListener) Accept() (net.Conn, error) {
	for {
		socket, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		c := &httpConn{Conn: socket, listener: l, reader: socket, remote: socket.RemoteAddr()}
		if c.client = address.Parse(c.remote.String()); l.gate.Enter(&c.place, socket, c.client) {
			return c, nil
		}
	}
}

// httpConn reads a PROXY header at its first use, which is in its own goroutine, so a slow one holds up nobody else.
type httpConn struct {
	net.Conn
	listener *httpListener
	place    Place

	identified sync.Once
	client     netip.Addr
	remote     net.Addr
	reader     io.Reader
	begun      bool
}

func (c *httpConn) identify() {
	g, balancer := c.listener.gate, c.client
	if !g.IsBalancer(balancer) {
		return
	}
	reader := bufio.NewReaderSize(c.Conn, 256)
	_ = c.SetReadDeadline(time.Now().Add(c.listener.headerTimeout))
	client, err := g.ReadHeader(reader)
	_ = c.SetReadDeadline(time.Time{})
	if err != nil {
		c.refuse(err)
		return
	}
	c.reader, c.client, c.remote = reader, client, net.TCPAddrFromAddrPort(netip.AddrPortFrom(client, 0))
	// The balancer's own machine is no source: it would become familiar for everyone behind it.
	if own := client == balancer || client.IsLoopback() && !balancer.IsLoopback(); !client.IsValid() || own && !address.In(c.listener.forwarders, client) {
		c.remote = unnamed{balancer}
	}
	if !g.Arrive(&c.place, c.Conn, cmp.Or(client, balancer)) {
		c.refuse(net.ErrClosed)
	}
}

func (c *httpConn) refuse(cause error) {
	if errors.Is(cause, ErrHeader) {
		c.listener.gate.Logger.Warn("an HTTP listener closed a connection", "from", c.remote.String(), "error", cause)
	}
	c.reader = c.Conn
	_ = c.Close()
}

func (c *httpConn) RemoteAddr() net.Addr {
	c.identified.Do(c.identify)
	return c.remote
}

func (c *httpConn) Read(data []byte) (int, error) {
	c.identified.Do(c.identify)
	n, err := c.reader.Read(data)
	if !c.begun {
		c.begun = true
		if stray := c.listener.gate.RefuseHeader(data[:n]); stray != nil {
			c.refuse(stray)
			return 0, io.EOF
		}
	}
	return n, err
}

func (c *httpConn) Close() error {
	c.place.Leave()
	return c.Conn.Close()
}

// unnamed is a balancer's client that has no address of its own. It doesn't parse as one.
type unnamed struct{ balancer netip.Addr }

func (unnamed) Network() string  { return "tcp" }
func (u unnamed) String() string { return "through " + u.balancer.String() }
