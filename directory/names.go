package directory

import (
	"strings"
	"unicode"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

const placeholder = "{user}"

func defaultUserFilter(vendor Vendor) string {
	switch vendor {
	case ActiveDirectory:
		return "(&(objectCategory=person)(objectClass=user)(|(sAMAccountName={user})(userPrincipalName={user})(mail={user})))"
	case Generic:
		// glauth's groups have a uid too.
		return "(&(|(objectClass=person)(objectClass=posixAccount))(|(uid={user})(mail={user})))"
	}
	return "(|(uid={user})(mail={user}))"
}

// query is one way to read a name. The server does the matching: only it knows which spellings are equal.
type query struct {
	base   string
	scope  int
	filter string
	// within is where the entry must be.
	within string
}

// anyUserFilter matches every entry that some name would.
func (i *Info) anyUserFilter() string {
	return strings.NewReplacer("*"+placeholder+"*", "*", "*"+placeholder, "*", placeholder+"*", "*", placeholder, "*").Replace(i.userFilter)
}

// bindableFilter leaves out what can't hold a password on Active Directory; elsewhere isContainer does.
func (i *Info) bindableFilter() string {
	if i.Vendor == ActiveDirectory {
		return "(objectClass=user)"
	}
	return anyEntry
}

// isContainer keeps strangers from planting records on groups and OUs by binding as them.
func isContainer(entry *ldap.Entry) bool {
	return hasClass(entry, "organizationalUnit", "organization", "domain", "nsContainer", "groupOfNames", "groupOfUniqueNames", "posixGroup", "pwdPolicy", "ldapSubentry") &&
		!hasClass(entry, "simpleSecurityObject", "person", "inetOrgPerson", "posixAccount")
}

// queries lists the ways to read a name, in the order in which to try them.
func (i *Info) queries(name string, scope lockout.Scope) []query {
	if strings.ContainsFunc(name, unicode.IsControl) {
		return nil
	}
	var queries []query
	users, binds := scope != lockout.ScopeBind, scope != lockout.ScopeUsers
	if strings.Contains(name, "=") {
		if binds {
			queries = append(queries, query{name, ldap.ScopeBaseObject, i.bindableFilter(), i.Suffix})
		} else {
			queries = append(queries, query{name, ldap.ScopeBaseObject, i.anyUserFilter(), i.BaseDN})
		}
	}
	search := func(base, filter string) {
		queries = append(queries, query{base, ldap.ScopeWholeSubtree, filter, base})
	}
	account := i.accountName(name)
	if users {
		search(i.BaseDN, strings.ReplaceAll(i.userFilter, placeholder, ldap.EscapeFilter(name)))
		if account != "" {
			search(i.BaseDN, and(equals("sAMAccountName", account), i.anyUserFilter()))
		}
	}
	if binds && i.Vendor == ActiveDirectory && !strings.Contains(name, "=") {
		// As on Windows, an explicit UPN wins over the implicit one, which is account@domain.
		if strings.Contains(name, "@") {
			search(i.Suffix, and(equals("userPrincipalName", name), i.bindableFilter()))
		} else if !strings.Contains(name, `\`) {
			account = name
		}
		if account != "" {
			search(i.Suffix, and(equals("sAMAccountName", account), i.bindableFilter()))
		}
	}
	return queries
}

// accountName returns the account of DOMAIN\account or account@domain, if the domain is this one.
func (i *Info) accountName(name string) string {
	if domain, account, ok := strings.Cut(name, `\`); ok && containsFold(i.domainNames, domain) {
		return account
	}
	if at := strings.LastIndexByte(name, '@'); at >= 0 && containsFold(i.domainNames, name[at+1:]) {
		return name[:at]
	}
	return ""
}

func equals(attribute, value string) string {
	return "(" + attribute + "=" + ldap.EscapeFilter(value) + ")"
}

func and(a, b string) string { return "(&" + a + b + ")" }
