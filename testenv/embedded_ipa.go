package testenv

import (
	"slices"
	"strconv"
	"strings"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

const (
	ipaSyncToken  = "2.16.840.1.113730.3.8.10.6"
	ipaRequireOTP = "2.16.840.1.113730.3.8.10.7"
	// ipaCode is the one-time code that every token always shows.
	ipaCode    = "123456"
	timeLayout = "20060102150405Z"
)

func (d *memory) seedFreeIPA(opts Options) {
	s := d.server
	s.useIPANames()
	d.putRootDSE(attrs{
		"objectClass":        {"top"},
		"vendorName":         {"389 Project"},
		"namingContexts":     {BaseDN},
		"subschemaSubentry":  {"cn=schema"},
		"supportedControl":   {ldap.ControlTypePaging, ldap.ControlTypeBeheraPasswordPolicy, ipaSyncToken, ipaRequireOTP},
		"supportedExtension": {ldap.ControlTypeWhoAmI},
	})
	d.put("cn=schema", attrs{"objectClass": {"top", "subschema"}, "attributeTypes": {"( 2.5.4.3 NAME 'cn' SUP name )"}})
	d.putEntries(s.ipaTree(opts)...)
	d.putAccounts()
	d.usersAre(func(name string) (attrs, []string) {
		user, compat := s.ipaUser(name)
		// The copy has no ID, and a bind by its DN is one as the user.
		d.entries[dnKey(compat.DN)] = &entry{dn: compat.DN, attrs: attrsOf(compat)}
		return attrsOf(user), nil
	})
}

func (e *entry) value(name string) string { return strings.Join(e.attrs[spelling(e.attrs, name)], "") }

func (e *entry) number(name string) int {
	n, _ := strconv.Atoi(e.value(name))
	return n
}

func (e *entry) time(name string) time.Time {
	at, _ := time.Parse(timeLayout, e.value(name))
	return at
}

// bindIPA answers as FreeIPA's plug-ins do. Its users have a token, may also sign in without it, and get no grace logins.
func (d *memory) bindIPA(name, password string, controls []*ber.Packet) (*entry, outcome) {
	if rdn, isCopy := strings.CutSuffix(dnKey(name), ipaCompatDN); isCopy {
		name = rdn + d.server.PeopleDN
	}
	e := d.entries[dnKey(name)]
	if e == nil || password == "" || !hasFold(e.attrs["objectClass"], "krbPrincipalAux") {
		return d.bind(name, password)
	}
	has := func(oid string) bool {
		return slices.ContainsFunc(controls, func(c *ber.Packet) bool { return text(c, 0) == oid })
	}
	now, policy := time.Now().UTC(), d.entries[dnKey(ipaPolicyDN)]
	failures, last := e.number("krbLoginFailedCount"), e.time("krbLastFailedAuth")
	limit, lasts := policy.number("krbPwdMaxFailure"), time.Duration(policy.number("krbPwdLockoutDuration"))*time.Second
	locked, expiry := limit > 0 && failures >= limit && last.After(e.time("krbLastAdminUnlock")), e.time("krbPasswordExpiration")
	o := outcome{code: ldap.LDAPResultInvalidCredentials}
	switch {
	case locked && lasts == 0:
		return nil, outcome{code: ldap.LDAPResultUnwillingToPerform, diagnostic: "Entry permanently locked.\n"}
	case locked && now.Before(last.Add(lasts)):
		return nil, outcome{code: ldap.LDAPResultUnwillingToPerform, diagnostic: "Too many failed logins.\n"}
	case !expiry.IsZero() && expiry.Before(now):
		const passwordExpired = "\x30\x03\x81\x01\x00"
		o.diagnostic, o.controls = "Password is expired.\n", []*ber.Packet{ldap.NewControlString(ldap.ControlTypeBeheraPasswordPolicy, false, passwordExpired).Encode()}
		return nil, o
	case has(ipaSyncToken): // No codes are good enough to synchronise this token.
	case password == e.password+ipaCode, password == e.password && !has(ipaRequireOTP):
		e.attrs["krbLoginFailedCount"] = []string{"0"}
		return e, outcome{}
	}
	if now.Sub(last) > time.Duration(policy.number("krbPwdFailureCountInterval"))*time.Second {
		failures = 0
	}
	e.attrs["krbLoginFailedCount"], e.attrs["krbLastFailedAuth"] = []string{strconv.Itoa(failures + 1)}, []string{now.Format(timeLayout)}
	return nil, o
}
