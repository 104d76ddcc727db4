package gate

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"regexp"
	"syscall"

	"github.com/pires/go-proxyproto"

	"github.com/factorlock/factorlock/internal/leaf/address"
)

const (
	maxV1Header = 107
	// v2Command is the place of the command in a version 2 header. The address family follows.
	v2Command = 12
)

var (
	// ErrHeader is a PROXY header that is missing, broken or out of place.
	ErrHeader = errors.New("PROXY protocol")
	// v1Header takes any destination: nginx behind another balancer puts its own there, of any family, or a Unix socket.
	v1Header = regexp.MustCompile(`^PROXY (?:UNKNOWN(?: .*)?|TCP[46] (\S+) \S+ \d{1,5} \d{1,5})\r\n$`)
)

// ReadHeader returns the address of a balancer's client, which is not valid if it names none. The caller sets a deadline.
func (g *Gate) ReadHeader(reader *bufio.Reader) (netip.Addr, error) {
	first, err := reader.Peek(1)
	if IsHangUp(err) || errors.Is(err, net.ErrClosed) {
		return netip.Addr{}, io.EOF // A health check that only connects.
	} else if err != nil {
		return netip.Addr{}, fmt.Errorf("%w: this peer is in %s.proxy_protocol, but sent no header: %w", ErrHeader, g.Name, err)
	}
	read := readV2Header
	if first[0] == proxyproto.SIGV1[0] {
		read = readV1Header
	}
	client, err := read(reader)
	switch {
	case errors.Is(err, proxyproto.ErrNoProxyProtocol):
		return netip.Addr{}, fmt.Errorf("%w: this peer is in %s.proxy_protocol, so it must begin with a header", ErrHeader, g.Name)
	case err != nil:
		return netip.Addr{}, fmt.Errorf("%w: the header is broken: %w", ErrHeader, err)
	}
	return client, nil
}

// readV1Header is our own, as the library refuses a header that comes in several packets, and some of nginx's.
func readV1Header(reader *bufio.Reader) (netip.Addr, error) {
	var line []byte
	for len(line) < maxV1Header && !bytes.HasSuffix(line, []byte("\n")) {
		next, err := reader.ReadByte()
		if err != nil {
			return netip.Addr{}, err
		}
		line = append(line, next)
	}
	if !bytes.HasPrefix(line, proxyproto.SIGV1) {
		return netip.Addr{}, proxyproto.ErrNoProxyProtocol // HTTP's POST begins alike.
	}
	match := v1Header.FindSubmatch(line)
	if match == nil {
		return netip.Addr{}, errors.New("it is not a line of version 1")
	}
	if match[1] == nil {
		return netip.Addr{}, nil
	}
	source, err := netip.ParseAddr(string(match[1]))
	return address.Named(source.String()), err
}

func readV2Header(reader *bufio.Reader) (netip.Addr, error) {
	if first, _ := reader.Peek(1); first[0] == proxyproto.SIGV2[0] {
		// The library would refuse a client without an address, as the specification lets it.
		start, _ := reader.Peek(v2Command + 2)
		if bytes.HasSuffix(start, []byte{byte(proxyproto.PROXY), byte(proxyproto.UNSPEC)}) && len(start) > v2Command {
			start[v2Command] = byte(proxyproto.LOCAL)
		}
	}
	header, err := proxyproto.Read(reader)
	if err != nil {
		return netip.Addr{}, err
	}
	if source, _, isTCP := header.TCPAddrs(); isTCP && !header.Command.IsLocal() {
		return address.Named(source.String()), nil
	}
	return netip.Addr{}, nil
}

// RefuseHeader names the cause where a header comes in place of LDAP, HTTP or TLS, none of which can begin like one.
func (g *Gate) RefuseHeader(start []byte) error {
	if n := len(proxyproto.SIGV1); len(start) >= n && (bytes.HasPrefix(start, proxyproto.SIGV1) || bytes.HasPrefix(proxyproto.SIGV2, start[:n])) {
		return fmt.Errorf("%w: a header is taken only from peers in %s.proxy_protocol, and only once", ErrHeader, g.Name)
	}
	return nil
}

// IsHangUp includes a reset, which is how balancers end a health check.
func IsHangUp(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) }
