package directory

import (
	"context"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"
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
	if info.Vendor != DS389 {
		return false, nil
	}
	if slices.ContainsFunc(info.Controls, func(oid string) bool { return strings.HasPrefix(oid, ipaOIDs) }) {
		return true, nil
	}
	suffix, err := c.Read(ctx, info.Suffix, "info")
	return suffix != nil && containsFold(suffix.GetEqualFoldAttributeValues("info"), "IPA V2.0"), err
}

// withoutCompat turns a search that could find copies under cn=compat into one for the real entries.
func (i *Info) withoutCompat(base, filter string) (realBase, realFilter string) {
	if !i.FreeIPA {
		return base, filter
	}
	return i.realDN(base), and(filter, notCompat)
}

// realDN returns what a DN under cn=compat is a copy of, and any other DN as it is.
func (i *Info) realDN(dn string) string {
	if !i.FreeIPA || !strings.Contains(strings.ToLower(dn), "compat") {
		return dn
	}
	parsed, err := ldap.ParseDN(dn)
	compat, compatErr := ldap.ParseDN("cn=compat," + i.Suffix)
	if err != nil || compatErr != nil || !compat.EqualFold(parsed) && !compat.AncestorOfFold(parsed) {
		return dn
	}
	parsed.RDNs[len(parsed.RDNs)-len(compat.RDNs)].Attributes[0].Value = "accounts"
	return parsed.String()
}
