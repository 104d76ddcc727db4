package directory

import (
	"context"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/leaf/reason"
)

const (
	// ipaOIDs begins the OIDs of FreeIPA's own controls.
	ipaOIDs = "2.16.840.1.113730.3.8.10."
	// notCompat leaves out the copy of each user that FreeIPA shows under cn=compat. It is no person, and has no ID.
	notCompat = "(|(objectClass=person)(!(objectClass=posixAccount)))"
)

// Product names what the server is part of: "freeipa", or nothing.
func (i Info) Product() string {
	if i.FreeIPA {
		return "freeipa"
	}
	return ""
}

// isFreeIPA knows it by its plug-ins, or as its own installer does, by the mark on the suffix.
func (c *Client) isFreeIPA(ctx context.Context) (bool, error) {
	info := &c.info
	if slices.ContainsFunc(info.Controls, func(oid string) bool { return strings.HasPrefix(oid, ipaOIDs) }) {
		return true, nil
	}
	suffix, err := c.Read(ctx, info.Suffix, "info")
	return suffix != nil && has(suffix, "info", "IPA V2.0"), err
}

func freeIPA(suffix string) dialect {
	d := ds389()
	d.realDN = func(dn string) string { return realDN(dn, suffix) }
	d.realFilter = func(filter string) string { return and(filter, notCompat) }
	d.validity = ipaValidity()
	d.native, d.reusable, d.vouching = ipaLockout(), (*Client).ipaHasNoCodes, ipaVouching()
	d.native.protected = "cn=admins,cn=groups,cn=accounts," + suffix
	return d
}

func ipaBindMeaning(a Answer) meaning {
	switch {
	case a.Code == ldap.LDAPResultInvalidCredentials && a.says("password is expired"):
		// FreeIPA says so before it looks at the password, and callers take reason.Expired to follow a right one.
		return reason.Restricted
	case !a.refusesAccount():
	case a.says("password is too long"):
		return reason.WrongPassword
	case a.says("too many failed logins"), a.says("permanently locked"):
		return nativeLock
	case a.says("(kerberos principal) is expired") && a.Code != ldap.LDAPResultConstraintViolation:
		return reason.AccountExpired
	}
	return ""
}

// realDN returns what a DN under cn=compat is a copy of, and any other DN as it is.
func realDN(dn, suffix string) string {
	if !strings.Contains(strings.ToLower(dn), "compat") {
		return dn
	}
	parsed, err := ldap.ParseDN(dn)
	compat, compatErr := ldap.ParseDN("cn=compat," + suffix)
	if err != nil || compatErr != nil || !compat.EqualFold(parsed) && !compat.AncestorOfFold(parsed) {
		return dn
	}
	parsed.RDNs[len(parsed.RDNs)-len(compat.RDNs)].Attributes[0].Value = "accounts"
	return parsed.String()
}
