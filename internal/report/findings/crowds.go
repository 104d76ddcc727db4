package findings

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
)

// The keys of [smart] that list sources.
const trusted, shared, sharedNames = "trusted", "shared", "shared_names"

// listFor is empty where the evidence fits both. To trust an application would let attackers pass for owners, so any sign of them makes it shared.
func listFor(c client.Crowd, smart *lockout.Smart) string {
	ip, _ := netip.ParseAddr(strings.TrimSuffix(c.Source, "/64"))
	switch {
	case smart == nil:
		return ""
	case config.IsSharedName(c.Source):
		return sharedNames
	case !ip.IsValid() || ip.Zone() != "" || ip.Is4() && ip.String() != c.Source:
		return ""
	case c.Attacked || 5*c.Outsiders > c.Users || ip.IsLoopback() || ip.IsUnspecified():
		return shared
	case c.AlsoBy != "" || c.By != "proxy" && !ip.IsPrivate():
		return trusted
	}
	// Through one door, a private address or the proxy's client may be a server's own.
	return ""
}

// configLines keeps what each key holds already, so that its line can replace the old one.
func configLines(crowds []client.Crowd, smart *lockout.Smart) []string {
	lines := []string{}
	if smart == nil {
		return lines
	}
	listed := map[string][]string{trusted: textsOf(smart.Trusted), shared: textsOf(smart.Shared), sharedNames: smart.SharedNames}
	for _, key := range []string{trusted, shared, sharedNames} {
		entries := slices.Clone(listed[key])
		for _, c := range crowds {
			if c.List == key {
				entries = append(entries, c.Source)
			}
		}
		// No entry holds a quote, a backslash or a control character.
		if len(entries) > len(listed[key]) {
			lines = append(lines, key+` = ["`+strings.Join(entries, `", "`)+`"]`)
		}
	}
	return lines
}

func textsOf(networks []netip.Prefix) (texts []string) {
	for _, network := range networks {
		if network.IsSingleIP() {
			texts = append(texts, network.Addr().String())
		} else {
			texts = append(texts, network.String())
		}
	}
	return texts
}

// findingOf rests on the journal's past and the config, and on nothing that the help desk changes.
func findingOf(o journal.OwnerRefused, crowds []client.Crowd, smart *lockout.Smart) string {
	blocked := o.Reason == lockout.ReasonBlocked
	// No block holds at a listed source, and at a trusted one no strangers' lock either.
	mends := func(isTrusted, isShared bool) bool { return isTrusted && o.Stranger || isShared && blocked }
	var crowd client.Crowd
	if i := slices.IndexFunc(crowds, func(c client.Crowd) bool { return c.Source == o.Source }); i >= 0 {
		crowd = crowds[i]
	}
	switch {
	case o.Attacker && (o.Stranger || blocked):
		return client.FindingAttacker
	case o.Sprayed:
		return client.FindingSprayed
	case mends(o.Trusted, o.Shared):
		return client.FindingMended
	case mends(crowd.List == trusted, crowd.List != ""):
		return client.FindingCrowd
	case smart == nil || smart.FamiliarFor == 0:
		return client.FindingAnyPlace
	case o.Stranger && !o.Shared:
		return client.FindingNewPlace
	}
	return client.FindingFamiliarPlace
}
