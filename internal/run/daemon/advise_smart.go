package daemon

import (
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/run/storage"
	"github.com/factorlock/factorlock/lockout"
)

// smartWarnings says where [smart], or a list of peers that are believed, does what a site would regret.
func smartWarnings(cfg *config.Config, plan *storage.Plan) []string {
	warnings := append(openLists(cfg), goBetweenWarnings(cfg)...)
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	smart := cfg.Policy.Smart
	switch {
	case smart == nil:
		return warnings
	case plan.Mode == capability.Unsupported:
		warn("in the unsupported mode, [smart] only stops spraying, and everyone outside smart.trusted is a stranger; " +
			"repeats and strangers need a store, so load the schema or use a side-car")
		return warnings
	case smart.FamiliarFor == 0:
		if smart.Spray.Accounts > 0 && cfg.Proxy != nil && len(smart.Shared)+len(smart.Trusted) == 0 {
			warn("with familiar_for = \"0s\" everyone is a stranger, so a block on an application's address stops all its users; " +
				"list each application in smart.shared, whose addresses are never blocked")
		}
		return warnings
	}
	if plan.Mode == capability.Directory && plan.Report.Store.Capacity() < lockout.MaxRecordSize {
		warn("%s is too small for [smart], which needs %d bytes: history and then familiar sources are dropped, "+
			"so owners can be taken for strangers; load the shipped schema, or use a side-car", cfg.Store.Attribute, lockout.MaxRecordSize)
	}
	unlisted := "guesses through it pass for the owner's, and no block stops them"
	if !smart.LockBySource {
		unlisted = "guesses through it lock its users out everywhere"
		warn("wrong passwords from one familiar source, such as an application or an old phone, lock the owner out everywhere; " +
			"set smart.lock_by_source = true, unless your standard wants the whole account locked")
	}
	if budget := cfg.Policy.Methods[cfg.Policy.PasswordMethod].Budget(); smart.GuessesPerMonth == 0 {
		warn("nothing limits a guesser who waits for each lock to end, or for the owner to sign in; set smart.guesses_per_month = 100")
	} else if smart.GuessesPerMonth <= budget {
		warn("smart.guesses_per_month is no more than the %d wrong passwords of one lock, so a few typing errors lock for 30 days; 100 is usual", budget)
	}
	if p := cfg.Proxy; p != nil && !listsClients(p, smart.Shared) {
		warn("no client of the proxy is in proxy.forwarders or smart.shared, so factorlock only tells applications apart, not people; "+
			"list each one that faces the internet in smart.shared, which makes everyone there a stranger, or %s", unlisted)
	}
	var endless []string
	for _, method := range slices.Sorted(maps.Keys(cfg.Policy.Methods)) {
		if !LocksEnd(cfg.Policy.Methods[method]) && (cfg.Policy.SelfService == nil || !slices.Contains(cfg.Policy.SelfService.Reset, method)) {
			endless = append(endless, string(method))
		}
	}
	if len(endless) > 0 {
		warn("a strangers' lock from %s lasts until the help desk lifts it, so anyone can keep an owner from signing in at a new place; "+
			"allow self-service in [unlock], or set lock_duration", strings.Join(endless, ", "))
	}
	return warnings
}

// listsClients doesn't count this machine once the proxy is open to others.
func listsClients(p *config.Proxy, shared []netip.Prefix) bool {
	return slices.ContainsFunc(slices.Concat(p.Forwarders, shared), func(network netip.Prefix) bool {
		return !network.Addr().IsLoopback() || !p.Exposed()
	})
}

// LocksEnd reports whether a method's first lock ends by itself.
func LocksEnd(limits lockout.Limits) bool {
	return limits.LockDuration > 0 && limits.Budget() < limits.MaxConsecutive
}

func openLists(cfg *config.Config) (warnings []string) {
	check := func(key string, networks []netip.Prefix, effect string) {
		if coversEverything(networks) {
			warnings = append(warnings, key+" covers every address, so "+effect)
		}
	}
	const anySource = "any client can claim to be at a familiar source, or get another's blocked; list only "
	check("http.forwarders", cfg.HTTP.Forwarders, anySource+"your reverse proxies")
	check("http.proxy_protocol", cfg.HTTP.ProxyProtocol, anySource+"your load balancers")
	if p := cfg.Proxy; p != nil {
		check("proxy.forwarders", p.Forwarders, anySource+"the applications that pass on the person's address")
		check("proxy.proxy_protocol", p.ProxyProtocol, anySource+"your load balancers")
	}
	if smart := cfg.Policy.Smart; smart != nil {
		check("smart.trusted", smart.Trusted, "an attacker is no stranger, and no block applies; list only networks that attackers can't reach")
	}
	return warnings
}

// coversEverything is also true of all of IPv4 in pieces, and of all of the IPv6 that is in use.
func coversEverything(networks []netip.Prefix) bool {
	return slices.ContainsFunc([]string{"0.0.0.0/0", "2000::/3"}, func(text string) bool {
		all, share := netip.MustParsePrefix(text), 0.0
		for i, network := range networks {
			within := slices.Contains(networks[:i], network) || slices.ContainsFunc(networks, func(other netip.Prefix) bool {
				return other.Bits() < network.Bits() && other.Overlaps(network)
			})
			if !within && all.Overlaps(network) {
				share += math.Exp2(float64(all.Bits() - network.Bits()))
			}
		}
		return share >= 1
	})
}
