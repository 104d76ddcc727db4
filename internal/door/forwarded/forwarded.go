// Package forwarded finds the address of the person behind an HTTP request.
package forwarded

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// Source returns the peer's address or, if the peer is a forwarder, the last address in X-Forwarded-For that is
// not a forwarder's. What stands before that is the person's own claim, and is not read.
//
// A forwarder that names nobody gives an empty source: its own address would become familiar for everyone behind it.
// After an error the request must be refused, and count against nobody.
func Source(r *http.Request, forwarders []netip.Prefix) (string, error) {
	isForwarder := func(address netip.Addr) bool {
		return slices.ContainsFunc(forwarders, func(network netip.Prefix) bool { return network.Contains(address) })
	}
	peer := parse(r.RemoteAddr)
	if !peer.IsValid() {
		return "", nil
	}
	if !isForwarder(peer) {
		return peer.String(), nil
	}
	for _, entry := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
		if entry = strings.Trim(entry, " \t"); entry == "" {
			continue
		}
		address := parse(entry)
		if !address.IsValid() {
			return "", fmt.Errorf("the forwarder %s put %.64q into X-Forwarded-For, which is not an IP address", peer, entry)
		}
		if !isForwarder(address) {
			return address.String(), nil
		}
	}
	return "", nil
}

// parse takes an IP address, with or without a port. For anything else the result is not valid.
func parse(text string) netip.Addr {
	if withPort, err := netip.ParseAddrPort(text); err == nil {
		text = withPort.Addr().String()
	} else if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		text = text[1 : len(text)-1]
	}
	address, _ := netip.ParseAddr(text)
	return address.Unmap().WithZone("")
}
