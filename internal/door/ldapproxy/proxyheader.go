package ldapproxy

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"syscall"

	"github.com/pires/go-proxyproto"

	"github.com/factorlock/factorlock/internal/leaf/address"
)

const (
	maxV1Header = 107
	// v2Command is the place of the command in a version 2 header. The address family follows.
	v2Command = 12
)

var errProxyHeader = errors.New("PROXY protocol")

// readProxyHeader returns the client's address, which is not valid if a balancer names none.
// It runs in the connection's own goroutine, so a slow header holds up nobody else.
func (c *session) readProxyHeader() (netip.Addr, error) {
	c.markWaiting()
	if !address.In(c.server.Config.ProxyProtocol, c.client) {
		return c.client, nil
	}
	if err := c.awaitByte(anonymousPatience); isHangUp(err) || c.server.closing.Err() != nil {
		return netip.Addr{}, io.EOF // A health check that only connects, or a shutdown.
	} else if err != nil {
		return netip.Addr{}, fmt.Errorf("%w: this peer is in proxy.proxy_protocol, but sent no header: %w", errProxyHeader, err)
	}
	c.prepareProxyHeader()
	header, err := proxyproto.Read(c.reader)
	switch {
	case errors.Is(err, proxyproto.ErrNoProxyProtocol):
		return netip.Addr{}, fmt.Errorf("%w: this peer is in proxy.proxy_protocol, so it must begin with a header", errProxyHeader)
	case err != nil:
		return netip.Addr{}, fmt.Errorf("%w: the header is broken: %w", errProxyHeader, err)
	}
	if source, _, isTCP := header.TCPAddrs(); isTCP && !header.Command.IsLocal() {
		return parseAddress(source.String()), nil
	}
	return netip.Addr{}, nil
}

// prepareProxyHeader makes the library take two headers that the specification lets it refuse:
// version 1 in several packets, and version 2 from a client without an address.
func (c *session) prepareProxyHeader() {
	first, _ := c.reader.Peek(1)
	switch first[0] {
	case proxyproto.SIGV1[0]:
		for size := 1; size <= maxV1Header; size++ {
			if line, err := c.reader.Peek(size); err != nil || line[size-1] == '\n' {
				return
			}
		}
	case proxyproto.SIGV2[0]:
		start, _ := c.reader.Peek(v2Command + 2)
		if bytes.HasSuffix(start, []byte{byte(proxyproto.PROXY), byte(proxyproto.UNSPEC)}) && len(start) > v2Command {
			start[v2Command] = byte(proxyproto.LOCAL)
		}
	}
}

// refuseProxyHeader names the cause where a header comes in place of LDAP or TLS, neither of which can begin like one.
func (c *session) refuseProxyHeader() error {
	start, _ := c.reader.Peek(min(c.reader.Buffered(), len(proxyproto.SIGV1)))
	if len(start) == len(proxyproto.SIGV1) && (bytes.Equal(start, proxyproto.SIGV1) || bytes.HasPrefix(proxyproto.SIGV2, start)) {
		return fmt.Errorf("%w: a header is taken only from peers in proxy.proxy_protocol, and only once", errProxyHeader)
	}
	return nil
}

// isHangUp includes a reset, which is how balancers end a health check.
func isHangUp(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) }
