package daemon

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
)

const noSuchEntry = "%s names %s, which is no entry that the service account can see; check its spelling"

// proxyWarnings says where the lists in [proxy] do less, or more, than they seem to.
func proxyWarnings(ctx context.Context, client *directory.Client, cfg *config.Config) (warnings []string) {
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	read := func(key, dn string) *ldap.Entry {
		entry, err := client.Read(ctx, dn, "objectClass")
		if entry == nil && err == nil {
			warn(noSuchEntry, key, dn)
		}
		return entry
	}
	for _, dn := range cfg.Proxy.Exempt {
		if entry := read("proxy.exempt", dn); entry != nil && isBranch(ctx, client, entry) {
			warn("proxy.exempt names %s, which is a branch, so the accounts in it are still counted and can be locked; move it to proxy.exempt_under", dn)
		}
	}
	bases := append([]string{cfg.Directory.BaseDN}, cfg.Directory.MoreBaseDNs...)
	for _, dn := range cfg.Proxy.ExemptUnder {
		switch entry := read("proxy.exempt_under", dn); {
		case entry == nil:
		case slices.ContainsFunc(bases, func(base string) bool { return isWithin(base, dn) }):
			warn("proxy.exempt_under names %s, which holds a whole directory.base_dn, so the proxy counts and refuses nobody in it; if people are there, name a smaller branch", dn)
		case !isBranch(ctx, client, entry):
			warn("proxy.exempt_under names %s, which is no branch, and exempts only what is below it; list an account in proxy.exempt", dn)
		}
	}
	for _, dn := range cfg.Proxy.HashReaders {
		read("proxy.hash_readers", dn)
		warn("proxy.hash_readers gives password hashes to %s: sign-ins that it checks against them are not counted, and a locked user can pass them", dn)
	}
	return warnings
}

// isBranch goes by the class first, since a branch can be empty and an account can have entries below it.
func isBranch(ctx context.Context, client *directory.Client, entry *ldap.Entry) bool {
	is := func(classes ...string) bool {
		return slices.ContainsFunc(entry.GetEqualFoldAttributeValues("objectClass"), func(class string) bool {
			return slices.Contains(classes, strings.ToLower(class))
		})
	}
	switch {
	case is("person", "inetorgperson", "user", "account", "posixaccount", "simplesecurityobject"):
		return false
	case is("organizationalunit", "organization", "domain", "container", "nscontainer"):
		return true
	}
	below, _ := client.Search(ctx, &ldap.SearchRequest{
		BaseDN: entry.DN, Scope: ldap.ScopeSingleLevel, SizeLimit: 1, Filter: "(objectClass=*)", Attributes: []string{"1.1"},
	})
	return len(below) > 0
}

func isWithin(dn, branch string) bool {
	inner, innerErr := ldap.ParseDN(dn)
	outer, outerErr := ldap.ParseDN(branch)
	return innerErr == nil && outerErr == nil && (outer.EqualFold(inner) || outer.AncestorOfFold(inner))
}
