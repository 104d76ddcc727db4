package address

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"unicode"
)

// Typed reads a source that a person has typed or pasted. A source can be any text, so a mistyped address would
// pass for one, and the answer would be about a place where nobody is.
func Typed(text string) (string, error) {
	trimmed := strings.TrimSpace(text)
	network, err := netip.ParsePrefix(trimmed)
	switch {
	case network.IsSingleIP():
		return network.Addr().String(), nil
	case err == nil || OfSource(trimmed).IsValid():
		return trimmed, nil
	case resemblesOne(trimmed):
		return text, fmt.Errorf("%+q looks like an address, and is none; write one such as 198.51.100.7 or 2001:db8::7", text)
	}
	return text, nil
}

// resemblesOne leaves out what VPNs and switches give as a source: a MAC address, a host's name or a phone number.
func resemblesOne(text string) bool {
	if _, err := net.ParseMAC(text); err == nil {
		return false
	}
	var numbers, words, longWords int
	for group := range strings.FieldsFuncSeq(text, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }) {
		if strings.TrimFunc(group, unicode.IsDigit) == "" {
			numbers++
		} else if words++; len(group) > 5 {
			longWords++
		}
	}
	dotted, colons := strings.ContainsAny(text, ".,．。，"), strings.Count(text, ":")
	return dotted && (numbers >= 3 && words <= 1 || numbers == 2 && words == 0) ||
		numbers == 4 && words == 0 && len(text) <= len("255 255 255 255") && !strings.HasPrefix(text, "+") ||
		colons >= 2 && longWords == 0 && strings.ContainsFunc(text, unicode.IsDigit)
}
