package ldapproxy

import (
	"slices"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
)

// otpControls make FreeIPA ask for more than the password.
var otpControls = []string{
	"2.16.840.1.113730.3.8.10.7", // demands a one-time code; without it, the password alone could pass
	"2.16.840.1.113730.3.8.10.6", // synchronises a token
}

// bindControls are those that belong on a bind.
var bindControls = append([]string{
	ldap.ControlTypeBeheraPasswordPolicy, ldap.ControlTypeVChuPasswordMustChange, ldap.ControlTypeVChuPasswordWarning, oidSessionTracking,
	"2.16.840.1.113730.3.4.16", // asks for the authorization identity
}, otpControls...)

var policyRequest = ldapwire.Encode(ldapwire.TagSequence, ldapwire.EncodeText(ldap.ControlTypeBeheraPasswordPolicy))

// controlsForBind leaves out what the directory would decode and could choke on, since only a real name gets that far.
func controlsForBind(r request, info directory.Info) ([]byte, error) {
	for _, control := range r.controls {
		if control.Critical && (!slices.Contains(bindControls, control.OID) || !slices.Contains(info.Controls, control.OID)) {
			return nil, refuse(ldap.LDAPResultUnavailableCriticalExtension, "a critical control is not supported on a bind")
		}
	}
	return keepControls(r.Controls, func(oid string) bool {
		return slices.Contains(bindControls, oid) || isPlainOID(oid) && !slices.Contains(info.Controls, oid)
	}), nil
}

// keepControls returns the encoded controls that pass, or nil if none does.
func keepControls(controls ldapwire.Element, keep func(oid string) bool) []byte {
	var kept [][]byte
	for list := controls.Read(); list.More(); {
		control := list.Any()
		if fields := control.Read(); keep(string(fields.Any().Body)) {
			kept = append(kept, control.Raw)
		}
	}
	if kept == nil {
		return nil
	}
	return ldapwire.Encode(ldapwire.TagControls, kept...)
}
