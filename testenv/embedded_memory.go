package testenv

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"

	engine "github.com/glauth/ldap"
	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

const (
	stateAttribute  = "factorlockState"
	markerAttribute = "factorlockWatch"
	stateClass      = "factorlockAccount"
)

var closedAttributes = regexp.MustCompile("(?i)" + stateAttribute + "|" + markerAttribute)

// memory is the embedded directory's content.
type memory struct {
	profile Profile
	server  *Server

	mu      sync.Mutex
	entries map[string]*entry // by dnKey
}

type entry struct {
	dn       string
	attrs    attrs
	password string
	aliases  []string // other names that it binds by
}

// dnKey is the same for all spellings of a DN. A bind name that is no DN gets a key too.
func dnKey(dn string) string {
	if parsed, err := ldap.ParseDN(dn); err == nil {
		dn = parsed.String()
	}
	return strings.ToLower(dn)
}

// parentOf cuts the first RDN off a DN or a dnKey.
func parentOf(key string) string {
	for i := 0; i < len(key); i++ {
		switch key[i] {
		case '\\':
			i++
		case ',':
			return key[i+1:]
		}
	}
	return ""
}

func hasFold(list []string, s string) bool {
	return slices.ContainsFunc(list, func(item string) bool { return strings.EqualFold(item, s) })
}

// spelling returns the key under which a has the attribute, or would have it.
func spelling(a attrs, name string) string {
	for have := range a {
		if strings.EqualFold(have, name) {
			return have
		}
	}
	return name
}

func (e *entry) is(dn string) bool { return e != nil && e.dn == dn }

func (d *memory) bind(name, password string) (*entry, outcome) {
	if password == "" {
		if name != "" && d.profile != ProfileMSAD {
			return nil, outcome{code: ldap.LDAPResultUnwillingToPerform}
		}
		return nil, outcome{}
	}
	key := dnKey(name)
	e := d.entries[key]
	if e == nil {
		for _, other := range d.entries {
			if slices.Contains(other.aliases, key) {
				e = other
			}
		}
	}
	if e != nil && e.password == password {
		return e, outcome{}
	}
	o := outcome{code: ldap.LDAPResultInvalidCredentials}
	if d.profile == ProfileMSAD {
		o.diagnostic = "80090308: LdapErr: DSID-0C0903A9, comment: AcceptSecurityContext error, data 52e, v1db1"
	}
	return nil, o
}

func (d *memory) whoAmI(who *entry) string {
	switch {
	case who == nil:
		return ""
	case d.profile == ProfileMSAD:
		return `u:EXAMPLE\` + strings.Join(who.attrs["sAMAccountName"], "")
	default:
		return "dn:" + who.dn
	}
}

func (d *memory) search(who *entry, req engine.SearchRequest, filter *ber.Packet) ([]*engine.Entry, uint16) {
	if _, err := ldap.ParseDN(req.BaseDN); err != nil {
		return nil, ldap.LDAPResultInvalidDNSyntax
	}
	base := dnKey(req.BaseDN)
	switch {
	case who == nil && d.profile == ProfileGlauth:
		return nil, ldap.LDAPResultInsufficientAccessRights
	case who == nil && d.profile == ProfileMSAD && base != "":
		return nil, ldap.LDAPResultOperationsError
	case d.entries[base] == nil, base == "" && req.Scope != ldap.ScopeBaseObject:
		return nil, ldap.LDAPResultNoSuchObject
	}
	// As on a real server, a test of what the reader may not see is undefined, and so is its negation.
	if !d.seesRecords(who) && closedAttributes.Match(filter.Bytes()) {
		return nil, ldap.LDAPResultSuccess
	}
	var found []*engine.Entry
	for _, key := range d.scope(base, req.Scope) {
		e := d.entries[key]
		visible := d.visible(who, e)
		if !d.matches(filter, visible) {
			continue
		}
		if req.SizeLimit > 0 && len(found) == req.SizeLimit {
			return found, ldap.LDAPResultSizeLimitExceeded
		}
		found = append(found, &engine.Entry{DN: e.dn, Attributes: pick(visible, req.Attributes)})
	}
	return found, ldap.LDAPResultSuccess
}

// scope returns the keys of the entries that a search covers, in a stable order.
func (d *memory) scope(base string, scope int) []string {
	if scope == ldap.ScopeBaseObject {
		return []string{base}
	}
	// Active Directory's configuration is a partition of its own, though its name is under the domain's.
	under := func(key, root string) bool { return key == root || strings.HasSuffix(key, ","+root) }
	config := dnKey(adConfigDN)
	var keys []string
	for key := range d.entries {
		if under(key, base) && under(key, config) == under(base, config) && (scope != ldap.ScopeSingleLevel || parentOf(key) == base) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}

func (d *memory) seesRecords(who *entry) bool {
	return who.is(d.server.ServiceDN) || who.is(d.server.AdminDN)
}

func (d *memory) visible(who, e *entry) attrs {
	if d.seesRecords(who) {
		return e.attrs
	}
	a := maps.Clone(e.attrs)
	delete(a, spelling(a, stateAttribute))
	delete(a, spelling(a, markerAttribute))
	return a
}

// pick returns the attributes that a search asked for.
func pick(a attrs, wanted []string) []*engine.EntryAttribute {
	var picked []*engine.EntryAttribute
	for _, name := range slices.Sorted(maps.Keys(a)) {
		all := len(wanted) == 0 || slices.Contains(wanted, "*")
		if name == "entryUUID" { // operational
			all = slices.Contains(wanted, "+")
		}
		if all || hasFold(wanted, name) {
			picked = append(picked, &engine.EntryAttribute{Name: name, Values: a[name]})
		}
	}
	return picked
}
