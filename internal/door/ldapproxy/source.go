package ldapproxy

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/lockout"
)

var errSessionTracking = refuse(ldap.LDAPResultProtocolError, "the session tracking control is malformed: it must be a sequence of four strings")

// identifyClient finds out whose connection this is. The address of a balancer or a forwarder is never a source:
// it would become familiar for everyone behind it.
func (c *session) identifyClient() error {
	client, err := c.readProxyHeader()
	if err != nil || !client.IsValid() {
		return err
	}
	c.client, c.forwarder = client, contains(c.server.Config.Forwarders, client)
	if !c.forwarder {
		c.origin.Source = client.String()
	}
	return nil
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
	if address := parseAddress(string(text)); address.IsValid() {
		origin.Source = address.String()
	}
	return origin, nil
}

// parseAddress takes an IP address, with or without a port. For anything else the result is not valid.
func parseAddress(text string) netip.Addr {
	address, err := netip.ParseAddr(strings.Trim(text, "[]"))
	if err != nil {
		withPort, _ := netip.ParseAddrPort(text)
		address = withPort.Addr()
	}
	if address = address.Unmap().WithZone(""); address.IsUnspecified() {
		return netip.Addr{}
	}
	return address
}

func contains(networks []netip.Prefix, address netip.Addr) bool {
	return slices.ContainsFunc(networks, func(network netip.Prefix) bool { return network.Contains(address) })
}
