package directory

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"
)

const forestRefresh = time.Minute

// forest is what Active Directory says about the names of its domains. On other servers it is empty.
type forest struct {
	own domain
	// others are the forest's other domains, and the trusted ones.
	others      []domain
	upnSuffixes []string
	// spnAliases maps a service class in lower case, such as cifs, to the one that stands for it, such as host.
	spnAliases map[string]string
}

// domain has no DN if it is outside the forest.
type domain struct{ dn, dns, netBIOS string }

func (d domain) isCalled(name string) bool {
	return name != "" && (strings.EqualFold(name, d.dns) || strings.EqualFold(name, d.netBIOS))
}

func (f *forest) isOther(name string) bool {
	return slices.ContainsFunc(f.others, func(d domain) bool { return d.isCalled(name) })
}

func (c *Client) readForest(ctx context.Context) error {
	configuration := c.info.configurationDN
	partitions := "CN=Partitions," + configuration
	f := &forest{spnAliases: map[string]string{}}
	for _, request := range []*ldap.SearchRequest{
		{BaseDN: partitions, Scope: ldap.ScopeWholeSubtree, Filter: anyEntry, Attributes: []string{"nCName", "nETBIOSName", "dnsRoot", "uPNSuffixes"}},
		{BaseDN: "CN=System," + c.info.Suffix, Scope: ldap.ScopeSingleLevel, Filter: "(objectClass=trustedDomain)", Attributes: []string{"trustPartner", "flatName"}},
		{BaseDN: "CN=Directory Service,CN=Windows NT,CN=Services," + configuration, Filter: anyEntry, Attributes: []string{"sPNMappings"}},
	} {
		entries, err := c.Search(ctx, request)
		if err := ignoreMissing(err); err != nil {
			return err
		}
		for _, entry := range entries {
			f.learn(entry, c.info.Suffix)
		}
	}
	c.forest.Store(f)
	return nil
}

func (f *forest) learn(entry *ldap.Entry, suffix string) {
	value := entry.GetEqualFoldAttributeValue
	// Of the partitions, only domains have a NetBIOS name.
	switch partition := (domain{value("nCName"), value("dnsRoot"), value("nETBIOSName")}); {
	case partition.dn != "" && sameDN(partition.dn, suffix):
		f.own = partition
	case partition.netBIOS != "":
		f.others = append(f.others, partition)
	case value("trustPartner") != "" && !f.isOther(value("trustPartner")):
		f.others = append(f.others, domain{dns: value("trustPartner"), netBIOS: value("flatName")})
	}
	f.upnSuffixes = append(f.upnSuffixes, entry.GetEqualFoldAttributeValues("uPNSuffixes")...)
	for _, mapping := range entry.GetEqualFoldAttributeValues("sPNMappings") {
		class, aliases, _ := strings.Cut(strings.ToLower(mapping), "=")
		for alias := range strings.SplitSeq(aliases, ",") {
			f.spnAliases[alias] = class
		}
	}
}

// watchForest lets a new UPN suffix work without a restart.
func (c *Client) watchForest(ctx context.Context) {
	for c.info.Vendor == ActiveDirectory {
		select {
		case <-ctx.Done():
			return
		case <-time.After(forestRefresh):
			_ = c.readForest(ctx) // The last reading stays.
		}
	}
}

// accountName returns the account of DOMAIN\account or account@domain, if that can be one of this domain.
// Windows also takes the DNS names of the forest's other domains here, but those would mostly mean their own users.
func (f *forest) accountName(name string) string {
	if domain, account, ok := strings.Cut(name, `\`); ok && f.own.isCalled(domain) {
		return account
	}
	if at := strings.LastIndexByte(name, '@'); at >= 0 {
		if suffix := name[at+1:]; f.own.isCalled(suffix) || containsFold(f.upnSuffixes, suffix) && !f.isOther(suffix) {
			return name[:at]
		}
	}
	return ""
}

// isForeign reports whether a name that matched nobody says that it is of another domain.
func (f *forest) isForeign(name string) bool {
	if rdnCount(name) > 1 {
		// A child domain's DN is under its parent's.
		return slices.ContainsFunc(f.others, func(d domain) bool {
			ours := isUnder(name, f.own.dn) && isUnder(f.own.dn, d.dn)
			return d.dn != "" && isUnder(name, d.dn) && !ours
		})
	}
	if domain, _, ok := strings.Cut(name, "/"); ok && (f.own.isCalled(domain) || f.isOther(domain)) {
		return f.isOther(domain)
	}
	if domain, _, ok := strings.Cut(name, `\`); ok && domain != "" && f.own.netBIOS != "" {
		return !f.own.isCalled(domain)
	}
	at := strings.LastIndexByte(name, '@')
	return at >= 0 && f.isOther(name[at+1:])
}
