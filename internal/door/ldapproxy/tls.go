package ldapproxy

import (
	"bytes"
	"crypto/tls"
	"net"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/door/gate"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
)

func (c *session) startTLS(r request) error {
	switch {
	case c.server.TLS == nil:
		return c.answer(r, ldap.LDAPResultProtocolError, "the proxy has no certificate; set proxy.tls_cert and proxy.tls_key")
	case c.secure:
		return c.answer(r, ldap.LDAPResultOperationsError, "TLS is already in place")
	case c.reader.Buffered() > 0:
		// Bytes sent in the clear must not pass for a part of the protected stream.
		return ldapwire.ErrMalformed
	}
	release, quiet := c.holdUpstream(&r)
	defer release()
	if !quiet {
		return c.answer(r, ldap.LDAPResultOperationsError, "other operations are still running")
	}
	accepted := ldapwire.Result{}.Encode(ldapwire.OpExtendedResponse, ldapwire.EncodeString(ldapwire.TagResponseName, ldapwire.OIDStartTLS))
	if err := c.send(r.ID, accepted, nil); err != nil {
		return err
	}
	return c.handshake()
}

func (c *session) handshake() error {
	c.writing.Lock()
	defer c.writing.Unlock()
	_ = c.socket.SetWriteDeadline(time.Now().Add(anonymousPatience))
	if err := c.awaitByte(anonymousPatience); err != nil {
		return err
	}
	if err := c.refuseProxyHeader(); err != nil {
		return err
	}
	first, _ := c.reader.Peek(c.reader.Buffered())
	secured := tls.Server(&readAhead{c.socket, bytes.Clone(first)}, c.server.TLS)
	if err := secured.Handshake(); err != nil {
		if !gate.IsHangUp(err) {
			c.server.Logger.Warn("a TLS handshake with the proxy failed", "from", c.client, "error", err)
		}
		return err
	}
	c.conn, c.secure = secured, true
	c.reader.Reset(secured)
	return nil
}

// readAhead is a connection whose first bytes have been read already.
type readAhead struct {
	net.Conn
	first []byte
}

func (r *readAhead) Read(data []byte) (int, error) {
	if len(r.first) == 0 {
		return r.Conn.Read(data)
	}
	n := copy(data, r.first)
	r.first = r.first[n:]
	return n, nil
}
