package ldapproxy

import (
	"bufio"
	"errors"
	"net"
	"net/netip"
	"os"
	"runtime/debug"
	"sync"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/door/gate"
	"github.com/factorlock/factorlock/internal/leaf/address"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/lockout"
)

// drainTimeout is how long searches in flight get before a bind, StartTLS or a shutdown.
const drainTimeout = 10 * time.Second

var (
	errShuttingDown = errors.New("the proxy is shutting down")
	errUpstreamLost = errors.New("the connection to the directory was lost")
)

// session is one client. One goroutine reads its requests; the upstream's pump also writes to it.
type session struct {
	server *Server
	socket net.Conn
	// client is the peer, or the address in its PROXY header. Then balancer is the peer.
	client, balancer netip.Addr
	// origin has no source where the client is not the person; see [session.originOf].
	origin lockout.Origin
	reader *bufio.Reader
	place  gate.Place
	// everBound is set by the first bind that succeeds. The place stays charged to that account.
	everBound bool
	// lookedUp is the last identity that was looked up in hash_readers, and isHashReader the result.
	lookedUp     string
	isHashReader bool
	// forwarder is set if the client may name the person's address.
	forwarder bool
	secure    bool
	// upstream is nil until something needs the directory.
	upstream *upstream

	// writing is held for each whole message to the client, and guards conn.
	writing sync.Mutex
	conn    net.Conn
}

func newSession(server *Server, socket net.Conn) *session {
	peer := address.Named(socket.RemoteAddr().String())
	return &session{server: server, socket: socket, conn: socket, client: peer, origin: lockout.Origin{By: "proxy"}}
}

func (c *session) run(ldaps bool) {
	defer func() {
		if p := recover(); p != nil {
			c.server.Logger.Error("a proxy connection hit a bug", "panic", p, "stack", string(debug.Stack()))
		} else {
			c.leaveUpstream()
		}
		_ = c.socket.Close()
		c.dropUpstream()
	}()
	c.reader = bufio.NewReaderSize(c.conn, 2<<10)
	err := c.identifyClient()
	if err == nil && ldaps {
		err = c.handshake()
	}
	for err == nil {
		err = c.next()
	}
	switch {
	case errors.Is(err, ldapwire.ErrMalformed), errors.Is(err, gate.ErrHeader):
		c.server.Logger.Warn("the proxy closed a connection", "from", c.client, "error", err)
		c.hangUp(ldap.LDAPResultProtocolError, err)
	case errors.Is(err, errUpstreamLost):
		c.hangUp(ldap.LDAPResultUnavailable, errUpstreamLost)
	case c.server.closing.Err() != nil:
		if c.upstream != nil {
			c.upstream.await(0, drainTimeout)
		}
		c.hangUp(ldap.LDAPResultUnavailable, errShuttingDown)
	}
}

// next reads and handles one request. Size and nesting are checked before anything is decoded.
func (c *session) next() error {
	if err := c.awaitRequest(); err != nil {
		return err
	}
	if err := c.refuseProxyHeader(); err != nil {
		return err
	}
	limit, allowed := maxAnonymousMessage, anonymousPatience
	if c.identity() != "" {
		limit, allowed = maxMessage, patience
	}
	if !ldapwire.HasFrame(c.reader) {
		_ = c.socket.SetReadDeadline(time.Now().Add(allowed))
	}
	frame, err := ldapwire.ReadFrame(c.reader, limit)
	if err != nil {
		return err
	}
	c.place.Working()
	if err := ldapwire.CheckNesting(frame, maxNesting); err != nil {
		return err
	}
	message, err := ldapwire.ParseMessage(frame)
	if err != nil || message.ID == 0 {
		return ldapwire.ErrMalformed
	}
	r := request{Message: message, frame: frame, arrived: time.Now()}
	if r.controls, err = message.ParseControls(); err != nil {
		return err
	}
	return c.handle(r)
}

// awaitRequest doesn't count a client as idle while it waits for the directory. Unless the config asks, one that has
// bound may idle for ever: some libraries reconnect without binding again.
func (c *session) awaitRequest() error {
	allowed := c.server.Config.IdleTimeout
	if allowed == 0 && !c.everBound {
		allowed = anonymousIdle
	}
	for {
		err := c.awaitByte(allowed)
		if !errors.Is(err, os.ErrDeadlineExceeded) || c.upstream == nil || !c.upstream.owesAnswers() {
			return err
		}
	}
}

// awaitByte takes 0 for no limit.
func (c *session) awaitByte(allowed time.Duration) error {
	now := time.Now()
	c.place.Waiting(now)
	var deadline time.Time
	if allowed > 0 {
		deadline = now.Add(allowed)
	}
	if err := c.allow(deadline); err != nil {
		return err
	}
	_, err := c.reader.Peek(1)
	return err
}

// allow sets the deadline for reading, and fails if that may have undone a shutdown's.
func (c *session) allow(deadline time.Time) error {
	_ = c.socket.SetReadDeadline(deadline)
	if c.server.closing.Err() != nil {
		return errShuttingDown
	}
	return nil
}

func (c *session) identity() string {
	if c.upstream == nil {
		return ""
	}
	return c.upstream.boundAs()
}

// write needs c.writing held.
func (c *session) write(data []byte) error {
	_ = c.socket.SetWriteDeadline(time.Now().Add(patience))
	_, err := c.conn.Write(data)
	return err
}

func (c *session) send(id int, op, controls []byte) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	return c.write(ldapwire.EncodeMessage(id, op, controls))
}

func (c *session) answer(r request, code int, diagnostic string) error {
	return c.send(r.ID, ldapwire.Result{Code: code, Diagnostic: diagnostic}.Encode(responseTo[r.Op.Tag]), nil)
}

// hangUp sends a notice of disconnection (RFC 4511, section 4.4.1), unless the client isn't reading.
func (c *session) hangUp(code int, cause error) {
	if c.writing.TryLock() {
		defer c.writing.Unlock()
		notice := ldapwire.Result{Code: code, Diagnostic: cause.Error()}.
			Encode(ldapwire.OpExtendedResponse, ldapwire.EncodeString(ldapwire.TagResponseName, oidDisconnection))
		_ = c.socket.SetWriteDeadline(time.Now().Add(time.Second))
		_, _ = c.conn.Write(ldapwire.EncodeMessage(0, notice, nil))
	}
	_ = c.socket.Close()
}
