package address

import (
	"net/netip"
	"strings"
)

// nat64 holds IPv4 addresses in its last four bytes (RFC 6052).
var nat64 = netip.MustParsePrefix("64:ff9b::/96")

// OfSource is [Parse] for the source of a sign-in. It also takes an IPv6 source as it is shown, which is as its /64.
func OfSource(source string) netip.Addr {
	if network, found := strings.CutSuffix(source, "/64"); found && Parse(network).Is6() {
		source = network
	}
	return Untranslated(Parse(source))
}

// Untranslated gives the IPv4 address that an IPv6 one stands for behind NAT64, and any other as it is.
func Untranslated(ip netip.Addr) netip.Addr {
	if nat64.Contains(ip) {
		return netip.AddrFrom4([4]byte(ip.AsSlice()[12:]))
	}
	return ip
}
