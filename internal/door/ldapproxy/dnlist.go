package ldapproxy

import (
	"slices"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

// dnList is a list of DNs from the config.
type dnList []listedDN

type listedDN struct {
	text   string
	parsed *ldap.DN
}

func newDNList(dns []string) (list dnList) {
	for _, dn := range dns {
		if parsed, err := ldap.ParseDN(dn); err == nil {
			list = append(list, listedDN{dn, parsed})
		}
	}
	return list
}

// find returns the listed DN that dn is a spelling of, or "".
func (l dnList) find(dn string) string { return l.first(dn, (*ldap.DN).EqualFold) }

func (l dnList) hasAncestorOf(dn string) bool { return l.first(dn, (*ldap.DN).AncestorOfFold) != "" }

func (l dnList) first(dn string, matches func(listed, dn *ldap.DN) bool) string {
	if len(l) == 0 || dn == "" {
		return ""
	}
	if parsed, err := ldap.ParseDN(dn); err == nil {
		if i := slices.IndexFunc(l, func(listed listedDN) bool { return matches(listed.parsed, parsed) }); i >= 0 {
			return l[i].text
		}
	}
	return ""
}

// exemptAs returns the exempt DN that dn is a spelling of, or "".
func (s *Server) exemptAs(dn string) string { return s.exempt.find(dn) }

// isExempt judges the entry that a name resolved to. The name itself could be made to end in any branch.
func (s *Server) isExempt(user lockout.User) bool {
	return s.exemptAs(user.DN) != "" || s.exemptUnder.hasAncestorOf(user.DN)
}
