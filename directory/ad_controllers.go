package directory

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

// ServerCount is what one domain controller has counted itself. The count is not replicated.
type ServerCount struct {
	URL      string
	Failures int
	// Last is zero if it has seen no failure.
	Last time.Time
	// Err says why the count is not known.
	Err error
}

// ServerCounts asks each of [Config.URLs] at once. It is nil for a directory other than Active Directory.
func (c *Client) ServerCounts(ctx context.Context, user lockout.User) []ServerCount {
	if c.info.Vendor != ActiveDirectory {
		return nil
	}
	counts := make([]ServerCount, len(c.servers))
	var asking sync.WaitGroup
	for i, s := range c.servers {
		asking.Go(func() {
			entry, err := s.read(ctx, user.DN, adFailures, adLastFailure)
			if counts[i] = (ServerCount{URL: s.url, Err: err}); err == nil {
				counts[i].Failures, counts[i].Last = int(number(entry, adFailures)), adTime(entry, adLastFailure)
			}
		})
	}
	asking.Wait()
	return counts
}

// ends are the addresses of a connection.
type ends struct{ local, remote netip.Addr }

// Addresses returns both ends of the last connection to each server. It does no I/O.
func (c *Client) Addresses() (own, servers []netip.Addr) {
	for _, s := range c.servers {
		if e := s.ends.Load(); e != nil {
			own, servers = append(own, e.local), append(servers, e.remote)
		}
	}
	return own, servers
}

// Controllers returns the DNS names of the forest's domain controllers.
func (c *Client) Controllers(ctx context.Context) (hosts []string, _ error) {
	entries, err := c.Search(ctx, &ldap.SearchRequest{
		BaseDN: "CN=Sites," + c.info.configurationDN, Scope: ldap.ScopeWholeSubtree, Filter: "(&(objectClass=server)(dNSHostName=*))", Attributes: []string{"dNSHostName"},
	})
	for _, entry := range entries {
		hosts = append(hosts, entry.GetEqualFoldAttributeValue("dNSHostName"))
	}
	if len(hosts) > 0 {
		return hosts, nil // A size limit may have ended the search.
	}
	return nil, ignoreMissing(err)
}

// LoggedName is an account as a domain controller logs it: Name is bare, DOMAIN\name, a UPN or a Kerberos principal.
type LoggedName struct{ Name, Domain string }

// AccountsNamed looks names up on Active Directory, a hundred to a search. Those that match nobody are left out.
func (c *Client) AccountsNamed(ctx context.Context, names []LoggedName) (map[LoggedName]lockout.User, error) {
	const namesPerSearch, account, principal = 100, "sAMAccountName", "userPrincipalName"
	key := func(attribute, value string) string { return attribute + withoutAccents(strings.ToLower(value)) }
	f, users := c.forest.Load(), map[LoggedName]lockout.User{}
	for some := range slices.Chunk(names, namesPerSearch) {
		filters, meanings := map[string]bool{}, map[LoggedName][]string{}
		for _, name := range some {
			upn, bare := f.readLogged(name)
			for _, form := range [][2]string{{principal, upn}, {account, bare}} {
				if form[1] != "" && !hasControl(form[1]) {
					filters[equals(form[0], form[1])], meanings[name] = true, append(meanings[name], key(form[0], form[1]))
				}
			}
		}
		if len(filters) == 0 {
			continue
		}
		entries, err := c.Search(ctx, &ldap.SearchRequest{
			BaseDN: c.info.Suffix, Scope: ldap.ScopeWholeSubtree, Attributes: c.identifying(principal),
			Filter: and(c.dialect.bindable, or(slices.Collect(maps.Keys(filters))...)),
		})
		if err != nil {
			return nil, fmt.Errorf("looking up users: %w", err)
		}
		found := map[string]lockout.User{}
		for _, entry := range entries {
			user, err := c.userOf(entry)
			if err != nil {
				return nil, err
			}
			found[key(account, user.Name)], found[key(principal, entry.GetEqualFoldAttributeValue(principal))] = user, user
		}
		for name, keys := range meanings {
			if i := slices.IndexFunc(keys, func(key string) bool { return found[key].ID != "" }); i >= 0 {
				users[name] = found[keys[i]]
			}
		}
	}
	return users, nil
}

// readLogged takes a domain that nobody knows for this one, as a domain controller does.
func (f *forest) readLogged(logged LoggedName) (upn, account string) {
	name := logged.Name
	if strings.Contains(name, `\@`) { // A UPN within a principal: alice\@example.com@REALM.
		if name = strings.Replace(name, `\@`, "@", 1); strings.Count(name, "@") > 1 {
			name = name[:strings.LastIndexByte(name, '@')]
		}
	}
	domain, rest, qualified := strings.Cut(name, `\`)
	if qualified {
		name = rest
	} else {
		domain = logged.Domain
	}
	switch {
	case f.isOther(domain):
		return "", ""
	case strings.Contains(name, "@"):
		return name, f.accountName(name)
	}
	return "", name
}
