package directory

import (
	"context"
	"encoding/hex"
	"regexp"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/leaf/reason"
	"github.com/factorlock/factorlock/lockout"
)

func isActiveDirectory(root *ldap.Entry) bool {
	const domainServices, lightweightServices = "1.2.840.113556.1.4.800", "1.2.840.113556.1.4.1851"
	return has(root, "supportedCapabilities", domainServices, lightweightServices)
}

func activeDirectory() dialect {
	d := standard()
	d.nameAttribute, d.idAttribute, d.alwaysHasID = "sAMAccountName", "objectGUID", true
	d.id, d.idFilter = formatGUID, guidFilter
	d.userFilter = "(&(objectCategory=person)(objectClass=user)(|(sAMAccountName={user})(userPrincipalName={user})(mail={user})))"
	d.bindable = "(objectClass=user)"
	d.ordinary = "(!(adminCount=1))" // Protected accounts don't inherit delegated rights.
	d.readings, d.bindName, d.isMember = (*Users).adReadings, (*Client).adBindName, (*Client).isADMember
	d.oneDatabase, d.learn = true, (*Client).readForest
	d.ofBind, d.ofChange = adBindMeaning, adChangeMeaning
	d.validity = adValidity()
	d.native, d.reusable, d.vouching = adLockout(), hasNoCodes, adVouching()
	return d
}

// swapGUID converts between the byte order of objectGUID, whose first three groups are little-endian, and that of its text.
func swapGUID(guid []byte) []byte {
	guid = slices.Clone(guid)
	slices.Reverse(guid[0:4])
	slices.Reverse(guid[4:6])
	slices.Reverse(guid[6:8])
	return guid
}

func formatGUID(raw []byte) string {
	if len(raw) != 16 {
		return ""
	}
	return dashed(hex.EncodeToString(swapGUID(raw)))
}

func guidFilter(id string) string {
	guid, err := hex.DecodeString(strings.ReplaceAll(id, "-", ""))
	if err != nil || len(guid) != 16 {
		return ""
	}
	return equalsBytes("objectGUID", swapGUID(guid))
}

func (c *Client) isADMember(ctx context.Context, user lockout.User, groupDN string) (bool, error) {
	const enabled = "(!(userAccountControl:1.2.840.113556.1.4.803:=2))"
	if member, err := c.matches(ctx, user.DN, and(equals("memberOf:1.2.840.113556.1.4.1941:", groupDN), enabled)); member || err != nil {
		return member, err
	}
	if member, err := c.matches(ctx, groupDN, equals("memberUid", user.Name)); !member {
		return false, err
	}
	return c.matches(ctx, user.DN, enabled)
}

var adSubCode = regexp.MustCompile(`\bdata ([0-9a-f]+)\b`)

// adRefusals holds the sub-codes of a failed bind that don't mean a wrong password.
var adRefusals = map[string]meaning{
	// These come only after the password was found right.
	"530": reason.Hours, "531": reason.Workstation, "532": reason.Expired,
	"533": reason.Disabled, "701": reason.AccountExpired, "773": reason.MustChange,
	// Protected Users on Samba, whatever the password; too many groups; no right to log on over the network.
	"52f": reason.Restricted, "568": reason.Restricted, "569": reason.Restricted,
	// The name is too long, or is nobody's.
	"57": reason.NotTried, "525": reason.NotTried,
	"775": nativeLock,
	"51f": notChecked, // No logon server is available.
}

func adBindMeaning(a Answer) meaning {
	match := adSubCode.FindStringSubmatch(strings.ToLower(a.Diagnostic))
	if match == nil || a.Code != ldap.LDAPResultInvalidCredentials || a.Locked {
		return ""
	}
	return adRefusals[match[1]]
}

func adChangeMeaning(a Answer) meaning {
	switch begins := func(text string) bool { return strings.HasPrefix(a.Diagnostic, text) }; {
	case a.Code != ldap.LDAPResultConstraintViolation:
	case begins("00000775"):
		return nativeLock
	case begins("00000005"), begins("error in module acl:"): // Windows and Samba: the client may not change this password.
		return reason.NotTried
	case begins("0000052D"):
		return reason.Policy
	}
	return ""
}
