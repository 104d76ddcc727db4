package journal

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/internal/leaf/address"
	"github.com/factorlock/factorlock/lockout"
)

// source is a source as it is stored: a letter, and then an IPv4 address, the first half of an IPv6 one, or text.
// So the sources of a network are one range of keys.
type source string

const (
	noSource    source = "-"
	manySources source = "*"

	ipv4, ipv6, text = "4", "6", "t"
	// maxText is the room for any text that a caller chose, in bytes.
	maxText = 64
)

// sourceOf tells sources apart as the engine does.
func sourceOf(given string) source {
	if given == "" {
		return noSource
	}
	if ip := address.OfSource(given); ip.IsValid() {
		return sourceAt(ip)
	}
	if len(given) > maxText {
		sum := sha256.Sum256([]byte(given))
		given = strings.ToValidUTF8(given[:maxText-19], "") + "…" + hex.EncodeToString(sum[:8])
	}
	return source(text + given)
}

func sourceAt(ip netip.Addr) source {
	bytes := ip.As16()
	if address.Untranslated(ip).Is4() {
		return source(ipv4 + string(bytes[12:]))
	}
	return source(ipv6 + string(bytes[:8]))
}

// network is not valid for a source that is no address.
func (s source) network() netip.Prefix {
	switch {
	case len(s) == 5 && s[:1] == ipv4:
		return netip.PrefixFrom(netip.AddrFrom4([4]byte([]byte(s[1:]))), 32)
	case len(s) == 17 && s[:1] == ipv6: // Only a domain controller's event has the whole address.
		return netip.PrefixFrom(netip.AddrFrom16([16]byte([]byte(s[1:]))), 128)
	case len(s) == 9 && s[:1] == ipv6:
		var bytes [16]byte
		copy(bytes[:], s[1:])
		return netip.PrefixFrom(netip.AddrFrom16(bytes), 64)
	}
	return netip.Prefix{}
}

func (s source) isText() bool { return strings.HasPrefix(string(s), text) }

// String is empty where the source is not known.
func (s source) String() string {
	switch network := s.network(); {
	case network.IsSingleIP():
		return network.Addr().String()
	case network.IsValid():
		return network.String()
	case s.isText():
		return string(s[1:])
	}
	return ""
}

// listedIn reports whether the policy has the source as trusted or shared.
func (s source) listedIn(smart *lockout.Smart) (trusted, shared bool) {
	if smart == nil {
		return false, false
	}
	if network := s.network(); network.IsValid() {
		return slices.ContainsFunc(smart.Trusted, network.Overlaps), slices.ContainsFunc(smart.Shared, network.Overlaps)
	}
	return false, slices.Contains(smart.SharedNames, s.String())
}

// IsPlace reports whether someone who searches for this means an address or a network, perhaps a mistyped one.
func IsPlace(query string) bool {
	before, _, hasSlash := strings.Cut(query, "/")
	dots := strings.Count(strings.Trim(before, "."), ".")
	_, mistyped := address.Typed(query)
	return mistyped != nil || address.Parse(before).IsValid() || strings.Trim(before, "0123456789.*") == "" && (dots >= 2 || hasSlash && dots == 1)
}

// sourceRange reads what someone searches for. Text that looks like an address or a network must be one, or a typing
// mistake would read as "nobody came from there".
func sourceRange(query string) (first, last source, err error) {
	if query == "" || len(query) > 256 {
		return "", "", fmt.Errorf("%w: give an address, a network, or a source's text of up to 256 bytes", lockout.ErrInvalid)
	}
	if !IsPlace(query) || !strings.Contains(query, "/") && address.Parse(query).IsValid() {
		return sourceOf(query), sourceOf(query), nil
	}
	network, err := netip.ParsePrefix(query)
	if err != nil {
		return "", "", fmt.Errorf("%w: %q is no network or address; write one such as 203.0.113.66, 203.0.113.0/24 or 2001:db8::/48", lockout.ErrInvalid, query)
	}
	low := network.Masked().Addr()
	high := low.AsSlice()
	for bit := network.Bits(); bit < low.BitLen(); bit++ {
		high[bit/8] |= 0x80 >> (bit % 8)
	}
	end, _ := netip.AddrFromSlice(high)
	if network.Bits() < 96 && low.Is6() {
		return source(ipv6 + string(low.AsSlice()[:8])), source(ipv6 + string(high[:8])), nil
	}
	return sourceAt(low.Unmap()), sourceAt(end.Unmap()), nil
}

// isWide reports whether a range is larger than an IPv4 /16 or an IPv6 /48, and so may hold most of the journal.
func isWide(first, last source) bool {
	shared := 1 + 16/8
	if strings.HasPrefix(string(first), ipv6) {
		shared = 1 + 48/8
	}
	return first != last && first[:shared] != last[:shared]
}
