package directory

import (
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/leaf/reason"
)

func is389(root *ldap.Entry) bool {
	name := strings.ToLower(root.GetEqualFoldAttributeValue("vendorName") + " " + root.GetEqualFoldAttributeValue("vendorVersion"))
	return strings.Contains(name, "389") || strings.Contains(name, "red hat")
}

func ds389() dialect {
	d := standard()
	d.idAttribute, d.alwaysHasID = "nsUniqueId", true
	d.idFilter = func(id string) string { return equals("nsUniqueId", id) }
	d.idPrefix = func(digits string) string { return "(nsUniqueId=" + digits + "*)" }
	d.bindControls = []ldap.Control{ldap.NewControlBeheraPasswordPolicy()}
	d.ofBind, d.ofChange = dsBindMeaning, dsChangeMeaning
	d.validity = dsValidity()
	d.native, d.reusable, d.vouching = dsLockout(), hasNoCodes, dsVouching()
	return d
}

// dsBindMeaning knows FreeIPA's words too, since its [Vendor] is the same.
func dsBindMeaning(a Answer) meaning {
	switch ipa := ipaBindMeaning(a); {
	case a.Code == ldap.LDAPResultUnwillingToPerform && a.says("inactivated"):
		return reason.Disabled
	case a.Locked:
	case ipa != "":
		return ipa
	case a.Code == ldap.LDAPResultInvalidCredentials && a.says("password expired"):
		return reason.Expired
	case a.refusesAccount() && a.says("inactivity limit exceeded"):
		return reason.Inactive
	case a.Code == ldap.LDAPResultConstraintViolation:
		return nativeLock
	}
	return ""
}

func dsChangeMeaning(a Answer) meaning {
	switch unwilling := a.Code == ldap.LDAPResultUnwillingToPerform; {
	case a.Code == ldap.LDAPResultConstraintViolation, unwilling && a.says("not allowed to change password"):
		return reason.Policy
	case unwilling && a.says("password generation not implemented"): // FreeIPA, given no new password
		return reason.NotTried
	}
	return ""
}
