package config

import (
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

type listener struct {
	key  string
	host string // empty for every interface
	port uint64
}

var hostName = regexp.MustCompile(`^[A-Za-z0-9_.-]*$`)

// address reads where to listen, and checks that no other listener has it.
func (v value) address(fallback string) string {
	address := v.text(fallback)
	l, ok := parseListener(v.path, address)
	if address == "" || v.bad() || v.failIf(!ok, `is not an address; write HOST:PORT, as in "127.0.0.1:8389" or "[::1]:8389"`) {
		return ""
	}
	for _, other := range v.doc.listeners {
		v.failIf(l.port != 0 && l.port == other.port && (l.host == other.host || l.host == "" || other.host == ""),
			"port %d is also that of %s; give each its own", l.port, other.key)
	}
	v.doc.listeners = append(v.doc.listeners, l)
	return address
}

func parseListener(key, address string) (listener, bool) {
	host, portText, _ := net.SplitHostPort(address) // on an error, the empty port fails below
	port, portErr := strconv.ParseUint(portText, 10, 16)
	ip, err := netip.ParseAddr(host)
	switch {
	case strings.EqualFold(host, "localhost"):
		host = "127.0.0.1"
	case ip.IsUnspecified():
		host = ""
	case err == nil:
		host = ip.Unmap().String()
	}
	return listener{key, strings.ToLower(host), port}, portErr == nil && (err == nil || hostName.MatchString(host))
}

// exposed reports whether the network can reach the address.
func exposed(address string) bool {
	host, _, err := net.SplitHostPort(address)
	return err == nil && !isLoopback(host)
}

// isLoopback looks up no name: what it resolves to today proves nothing.
func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}
