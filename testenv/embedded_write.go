package testenv

import (
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"strings"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

// modify applies all of a request's changes, in order, or none.
func (d *memory) modify(who *entry, op *ber.Packet) uint16 {
	e := d.entries[dnKey(text(op, 0))]
	if e == nil {
		return ldap.LDAPResultNoSuchObject
	}
	var changes []ldap.Change
	for _, p := range child(op, 1).Children {
		operation, _ := child(p, 0).Value.(int64)
		c := ldap.Change{Operation: uint(operation), Modification: ldap.PartialAttribute{Type: text(child(p, 1), 0), Vals: texts(child(p, 1), 1)}}
		if strings.EqualFold(c.Modification.Type, stateAttribute) && d.profile != ProfileOpenLDAP {
			return ldap.LDAPResultNoSuchAttribute // how Active Directory refuses an unknown one
		}
		if !d.mayChange(who, e, c) {
			return ldap.LDAPResultInsufficientAccessRights
		}
		changes = append(changes, c)
	}
	a := maps.Clone(e.attrs)
	for _, c := range changes {
		if code := apply(a, c); code != ldap.LDAPResultSuccess {
			return code
		}
	}
	switch records := len(a[spelling(a, stateAttribute)]); {
	case records > 1:
		return ldap.LDAPResultConstraintViolation
	case records == 1 && !hasFold(a["objectClass"], stateClass):
		return ldap.LDAPResultObjectClassViolation
	}
	e.attrs = a
	e.takePassword()
	return ldap.LDAPResultSuccess
}

// mayChange gives the service account the rights that the docs give it, and users their description and password.
func (d *memory) mayChange(who, e *entry, c ldap.Change) bool {
	name, values := strings.ToLower(c.Modification.Type), c.Modification.Vals
	switch {
	case who.is(d.server.AdminDN):
		return true
	case who.is(d.server.ServiceDN) && d.profile == ProfileMSAD:
		return name == "lockouttime"
	case who.is(d.server.ServiceDN) && d.profile == ProfileFreeIPA:
		return name == "krbloginfailedcount" || name == "krblastadminunlock"
	case who.is(d.server.ServiceDN) && name == "objectclass":
		return c.Operation == ldap.AddAttribute && len(values) == 1 && hasFold(values, stateClass)
	case who.is(d.server.ServiceDN):
		return name == "factorlockstate" || name == "factorlockwatch"
	default:
		return who == e && (name == "description" || name == "userpassword")
	}
}

// apply never changes a slice of values in place: the entry may share it, and so may an answer that is being sent.
func apply(a attrs, c ldap.Change) uint16 {
	name := spelling(a, c.Modification.Type)
	values := slices.Clone(a[name])
	switch c.Operation {
	case ldap.ReplaceAttribute:
		values = c.Modification.Vals
	case ldap.AddAttribute:
		for _, v := range c.Modification.Vals {
			if slices.ContainsFunc(values, equalTo(name, v)) {
				return ldap.LDAPResultAttributeOrValueExists
			}
			values = append(values, v)
		}
	case ldap.DeleteAttribute:
		if len(values) == 0 {
			return ldap.LDAPResultNoSuchAttribute
		}
		if len(c.Modification.Vals) == 0 {
			values = nil
		}
		for _, v := range c.Modification.Vals {
			i := slices.IndexFunc(values, equalTo(name, v))
			if i < 0 {
				return ldap.LDAPResultNoSuchAttribute
			}
			values = slices.Delete(values, i, i+1)
		}
	default:
		return ldap.LDAPResultProtocolError
	}
	if a[name] = values; len(values) == 0 {
		delete(a, name)
	}
	return ldap.LDAPResultSuccess
}

// takePassword moves a password out of the attributes, where searches would find it.
func (e *entry) takePassword() {
	name := spelling(e.attrs, "userPassword")
	if values := e.attrs[name]; len(values) > 0 {
		e.password = values[0]
	}
	delete(e.attrs, name)
}

// put stores a new entry, with the ID that the profile gives it.
func (d *memory) put(dn string, a attrs, aliases ...string) {
	id := make([]byte, 16)
	rand.Read(id)
	switch d.profile {
	case ProfileOpenLDAP:
		a["entryUUID"] = []string{fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])}
	case ProfileMSAD:
		a["objectGUID"] = []string{string(id)}
	case ProfileFreeIPA:
		a["nsUniqueId"] = []string{fmt.Sprintf("%x-%x-%x-%x", id[:4], id[4:8], id[8:12], id[12:])}
	case ProfileGlauth:
	}
	e := &entry{dn: dn, attrs: a}
	for _, alias := range aliases {
		e.aliases = append(e.aliases, dnKey(alias))
	}
	e.takePassword()
	d.entries[dnKey(dn)] = e
}

// vacant says whether who may put an entry at dn.
func (d *memory) vacant(who *entry, dn string) uint16 {
	switch key := dnKey(dn); {
	case !who.is(d.server.AdminDN):
		return ldap.LDAPResultInsufficientAccessRights
	case d.entries[key] != nil:
		return ldap.LDAPResultEntryAlreadyExists
	case d.entries[parentOf(key)] == nil:
		return ldap.LDAPResultNoSuchObject
	}
	return ldap.LDAPResultSuccess
}

// removable says whether who may take the entry at dn away.
func (d *memory) removable(who *entry, dn string) uint16 {
	switch key := dnKey(dn); {
	case !who.is(d.server.AdminDN):
		return ldap.LDAPResultInsufficientAccessRights
	case d.entries[key] == nil:
		return ldap.LDAPResultNoSuchObject
	case key == "" || len(d.scope(key, ldap.ScopeSingleLevel)) > 0:
		return ldap.LDAPResultNotAllowedOnNonLeaf
	}
	return ldap.LDAPResultSuccess
}

func (d *memory) add(who *entry, op *ber.Packet) uint16 {
	code := d.vacant(who, text(op, 0))
	if code == ldap.LDAPResultSuccess {
		a := attrs{"objectClass": nil}
		for _, p := range child(op, 1).Children {
			a[spelling(a, text(p, 0))] = texts(p, 1)
		}
		d.put(text(op, 0), a)
	}
	return code
}

func (d *memory) delete(who *entry, op *ber.Packet) uint16 {
	code := d.removable(who, op.Data.String())
	if code == ldap.LDAPResultSuccess {
		delete(d.entries, dnKey(op.Data.String()))
	}
	return code
}

// rename always drops the old name.
func (d *memory) rename(who *entry, op *ber.Packet) uint16 {
	if code := d.removable(who, text(op, 0)); code != ldap.LDAPResultSuccess {
		return code
	}
	rdn, err := ldap.ParseDN(text(op, 1))
	if err != nil || len(rdn.RDNs) != 1 {
		return ldap.LDAPResultInvalidDNSyntax
	}
	key, parent := dnKey(text(op, 0)), text(op, 3)
	e := d.entries[key]
	if parent == "" {
		parent = parentOf(e.dn)
	}
	dn := text(op, 1) + "," + parent
	if code := d.vacant(who, dn); code != ldap.LDAPResultSuccess {
		return code
	}
	for _, part := range rdn.RDNs[0].Attributes {
		e.attrs[spelling(e.attrs, part.Type)] = []string{part.Value}
	}
	delete(d.entries, key)
	e.dn, d.entries[dnKey(dn)] = dn, e
	return ldap.LDAPResultSuccess
}
