// Package address reads IP addresses in one way for every door, so that a person's source doesn't depend on the door.
package address

import (
	"net/netip"
	"slices"
	"strings"
)

// Parse takes an IP address, with or without a port, brackets or a zone, and an IPv4 one in its mapped form too.
// For anything else the result is not valid.
func Parse(text string) netip.Addr {
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		text = text[1 : len(text)-1]
	}
	address, err := netip.ParseAddr(text)
	if err != nil {
		withPort, _ := netip.ParseAddrPort(text)
		address = withPort.Addr()
	}
	return address.Unmap().WithZone("")
}

// Named is [Parse] for an address that a peer passes on. Senders put 0.0.0.0 where they know none.
func Named(text string) netip.Addr {
	if address := Parse(text); !address.IsUnspecified() {
		return address
	}
	return netip.Addr{}
}

// In reports whether one of the networks holds the address.
func In(networks []netip.Prefix, address netip.Addr) bool {
	return slices.ContainsFunc(networks, func(network netip.Prefix) bool { return network.Contains(address) })
}
