package ldapproxy

import (
	"cmp"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/leaf/address"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/lockout"
)

var errSessionTracking = refuse(ldap.LDAPResultProtocolError, "the session tracking control is malformed: it must be a sequence of four strings")

// identifyClient finds out whose connection this is. It runs in the connection's own goroutine, so a slow PROXY header
// holds up nobody else.
func (c *session) identifyClient() error {
	client := c.client
	if g := c.server.gate; g.IsBalancer(c.client) {
		err := c.allow(time.Now().Add(anonymousPatience))
		if err == nil {
			client, err = g.ReadHeader(c.reader)
		}
		switch {
		case c.server.closing.Err() != nil:
			return errShuttingDown
		case err != nil:
			return err
		case !g.Arrive(&c.place, c.socket, cmp.Or(client, c.client)):
			return net.ErrClosed
		}
		c.balancer = c.client
	}
	if client.IsValid() {
		c.origin.Source = c.sourceFor(client)
		c.client, c.forwarder = client, address.In(c.server.Config.Forwarders, client)
	}
	return nil
}

// refuseProxyHeader looks at the bytes that have come.
func (c *session) refuseProxyHeader() error {
	start, _ := c.reader.Peek(c.reader.Buffered())
	return c.server.gate.RefuseHeader(start)
}

// sourceFor takes an address that c.client gives. That of a balancer or a forwarder is never a source, whoever names
// it: it would become familiar for everyone behind it. Loopback is how another machine names itself.
func (c *session) sourceFor(named netip.Addr) string {
	if !named.IsValid() || named == c.balancer || address.In(c.server.Config.Forwarders, named) || named.IsLoopback() && !c.client.IsLoopback() {
		return ""
	}
	return named.String()
}

// originOf takes the address in the first session tracking control, if the client is a forwarder.
func (c *session) originOf(r request) (lockout.Origin, error) {
	origin := c.origin
	first := slices.IndexFunc(r.controls, func(control ldapwire.Control) bool { return control.OID == oidSessionTracking })
	if !c.forwarder || first < 0 {
		return origin, nil
	}
	sequence, rest, err := ldapwire.Next(r.controls[first].Value)
	fields := sequence.Read()
	text := fields.Take(ldapwire.TagString).Body
	for range 3 {
		fields.Take(ldapwire.TagString)
	}
	if err != nil || len(rest) > 0 || sequence.Tag != ldapwire.TagSequence || fields.End() != nil {
		c.server.Logger.Warn("a forwarder sent a malformed session tracking control", "from", c.client)
		return origin, errSessionTracking
	}
	// Other text is no error: back-ldap cuts an IPv6 address off at its first colon.
	origin.Source = c.sourceFor(address.Named(string(text)))
	return origin, nil
}
