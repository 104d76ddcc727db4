package rules

import (
	"crypto/sha256"
	"net/netip"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/internal/leaf/address"
)

// placeRoom is the room for a source's name in the record, in encoded bytes.
const placeRoom = 64

// A device is named by this prefix and a digest.
const devicePrefix, deviceDigestSize = "device:", 12

// place is where an attempt comes from, as the rules compare it.
type place struct {
	// name is an IPv4 address, an IPv6 /64, or the caller's own text.
	name            string
	trusted, shared bool
	// entry is the one in the policy's lists that makes it trusted or shared. It is empty for no source at all.
	entry string
	// device is empty if the caller named none.
	device string
}

// personal reports whether the place can become familiar to a user, and can be blocked.
func (p place) personal() bool { return !p.trusted && !p.shared }

func (s *Smart) placeOf(source string) place {
	if s == nil {
		return place{}
	}
	ip := address.OfSource(source)
	if !ip.IsValid() {
		if slices.Contains(s.SharedNames, source) {
			return place{name: source, shared: true, entry: source}
		}
		return place{name: shorten(source), shared: source == ""}
	}
	p := place{name: ip.String()}
	if ip.Is6() {
		p.name = netip.PrefixFrom(ip, 64).Masked().String()
	}
	// Where networks overlap the narrower one holds, such as a shared gateway within a trusted office.
	if trusted, shared := longestMatch(s.Trusted, ip), longestMatch(s.Shared, ip); trusted.Bits() > shared.Bits() {
		p.trusted, p.entry = true, entryName(trusted)
	} else if shared.IsValid() {
		p.shared, p.entry = true, entryName(shared)
	}
	return p
}

// longestMatch is not valid, and has -1 bits, if no network holds the address.
func longestMatch(networks []netip.Prefix, ip netip.Addr) (longest netip.Prefix) {
	for _, network := range networks {
		if network.Contains(ip) && network.Bits() > longest.Bits() {
			longest = network
		}
	}
	return longest
}

func entryName(network netip.Prefix) string {
	if network.IsSingleIP() {
		return network.Addr().String()
	}
	return network.Masked().String()
}

// DeviceName differs for each user, and doesn't give the secret away. It is empty where no device becomes familiar.
func DeviceName(p *Policy, userID, secret string) string {
	if !p.Smart.tellsStrangers() || secret == "" {
		return ""
	}
	return devicePrefix + digest(userID+"\x00"+secret, deviceDigestSize)
}

// IsDeviceName reports whether [DeviceName] can have made the name.
func IsDeviceName(name string) bool {
	digest, found := strings.CutPrefix(name, devicePrefix)
	raw, err := idEncoding.DecodeString(digest)
	return found && err == nil && len(raw) == deviceDigestSize
}

func digest(text string, size int) string {
	sum := sha256.Sum256([]byte(text))
	return idEncoding.EncodeToString(sum[:size])
}

// shorten ends a long text in its digest, so that two which begin alike stay two.
func shorten(text string) string {
	if clip(text, placeRoom) == text {
		return text
	}
	end := "…" + digest(text, 15)
	return clip(text, placeRoom-len(end)) + end
}
