package daemon

import (
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/leaf/address"
)

// goBetweenWarnings says where the lists of balancers and forwarders can't all be right.
func goBetweenWarnings(cfg *config.Config) (warnings []string) {
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	const oneSource = "all its users have one source, and a guesser can lock them out"
	h := cfg.HTTP
	host, _, _ := net.SplitHostPort(h.Listen)
	own := address.Named(host)
	if !own.IsValid() && (host == "" || config.IsLoopback(host) || address.Parse(host).IsUnspecified()) {
		own = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	} else if !own.IsLoopback() && own.IsValid() && len(h.Forwarders) > 0 && !slices.ContainsFunc(h.Forwarders, isRemote) {
		warn("http.forwarders lists only loopback, and http.listen is not on it; list the address that your web server connects from, or %s", oneSource)
	}
	if address.In(h.ProxyProtocol, own) {
		warn("http.proxy_protocol holds %s, from which this machine's own commands connect without a header; have the balancer connect from another address", own)
	}
	if cfg.Proxy == nil {
		return warnings
	}
	for _, balancer := range cfg.Proxy.ProxyProtocol {
		reachesAPI := isRemote(balancer) && !config.IsLoopback(host)
		switch {
		case !reachesAPI || slices.ContainsFunc(h.ProxyProtocol, balancer.Overlaps):
		case slices.ContainsFunc(h.Forwarders, balancer.Overlaps):
			warn("the balancer %s is in http.forwarders, so if it passes TLS through to the API, its clients can claim any address; "+
				"have it send a PROXY header, and move it to http.proxy_protocol", balancer)
		default:
			warn("the balancer %s is not in http.proxy_protocol, so if the console or a web server comes through it, %s; "+
				"have it send the API a PROXY header too, and list it", balancer, oneSource)
		}
	}
	return warnings
}

func isRemote(network netip.Prefix) bool { return !network.Addr().IsLoopback() }
