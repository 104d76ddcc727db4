// Package forwarded finds the address of the person behind an HTTP request.
package forwarded

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/internal/leaf/address"
)

// Source returns the peer's address or, if the peer is a forwarder, the last address in X-Forwarded-For that is
// not a forwarder's. What stands before that is the person's own claim, and is not read.
//
// A forwarder that names nobody gives an empty source: its own address would become familiar for everyone behind it.
// After an error the request must be refused, and count against nobody.
func Source(r *http.Request, forwarders []netip.Prefix) (string, error) {
	peer := address.Parse(r.RemoteAddr)
	if !peer.IsValid() {
		return "", nil
	}
	if !address.In(forwarders, peer) {
		return peer.String(), nil
	}
	for _, entry := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
		if entry = strings.Trim(entry, " \t"); entry == "" {
			continue
		}
		named := address.Parse(entry)
		if !named.IsValid() {
			return "", fmt.Errorf("the forwarder %s put %.64q into X-Forwarded-For, which is not an IP address", peer, entry)
		}
		if !address.In(forwarders, named) {
			return named.String(), nil
		}
	}
	return "", nil
}
