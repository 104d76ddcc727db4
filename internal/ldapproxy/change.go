package ldapproxy

import (
	"cmp"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/ldapwire"
)

// passwordChange is a request that gives the old password, and so tests it.
type passwordChange struct {
	// target is empty for the client's own entry.
	target string
	encode func(dn string) []byte
	wrong  func(directory.Vendor) ldapwire.Result
}

// changeControls leave the answer to a wrong old password as it is. Others, such as permissive modify, no-op,
// transactions and proxied authorization, could hide a failure or change whose password is tested.
var changeControls = []string{
	ldap.ControlTypeBeheraPasswordPolicy, ldap.ControlTypeManageDsaIT,
	"1.2.840.113556.1.4.2239", "1.2.840.113556.1.4.2066", // Active Directory's policy hints
	"1.3.6.1.4.1.21008.108.63.1", // session tracking
}

func (c *session) changePassword(r request, change *passwordChange) error {
	backend := c.server.backend.Load()
	switch {
	case c.server.Config.RequireTLS && !c.secure:
		return errNeedsTLS
	case backend == nil:
		return errUnavailable
	case c.identity() == "":
		return refuse(ldap.LDAPResultStrongAuthRequired, "bind before changing a password")
	case slices.ContainsFunc(r.controls, func(control ldapwire.Control) bool { return !slices.Contains(changeControls, control.OID) }):
		return refuse(ldap.LDAPResultUnwillingToPerform, "a change that gives the old password may carry only password policy controls")
	}
	release, quiet := c.holdUpstream()
	o := outcome{err: errBusy}
	if quiet {
		o = c.try(backend, attempt{
			request: r, name: cmp.Or(change.target, c.identity()),
			encode: change.encode, wrong: change.wrong, read: directory.Answer.OfChange,
		})
	}
	release()
	return c.conclude(r, o)
}

// changeInExtension reads a Password Modify (RFC 3062). It returns nil if that has no old password.
func changeInExtension(value []byte) (*passwordChange, error) {
	const tagIdentity, tagOld, tagNew = 0x80, 0x81, 0x82
	if len(value) == 0 {
		return nil, nil
	}
	sequence, rest, err := ldapwire.Next(value)
	fields := sequence.Read()
	identity, old, replacement := fields.Optional(tagIdentity), fields.Optional(tagOld), fields.Optional(tagNew)
	if err != nil || len(rest) > 0 || sequence.Tag != ldapwire.TagSequence || fields.End() != nil {
		return nil, ldapwire.ErrMalformed
	}
	if old.Raw == nil {
		return nil, nil
	}
	if len(old.Body) == 0 {
		// A server that took it for none would report a success that proves nothing.
		return nil, refuse(ldap.LDAPResultUnwillingToPerform, "the old password is empty")
	}
	return &passwordChange{
		target: strings.TrimPrefix(string(identity.Body), "dn:"),
		encode: func(dn string) []byte {
			var named []byte
			if identity.Raw != nil {
				named = ldapwire.EncodeString(tagIdentity, dn)
			}
			return ldapwire.Encode(ldapwire.OpExtended, ldapwire.EncodeString(ldapwire.TagExtendedName, oidPasswordModify),
				ldapwire.Encode(ldapwire.TagExtendedValue, ldapwire.Encode(ldapwire.TagSequence, named, old.Raw, replacement.Raw)))
		},
		wrong: func(vendor directory.Vendor) ldapwire.Result {
			if vendor == directory.OpenLDAP {
				return ldapwire.Result{Code: ldap.LDAPResultUnwillingToPerform, Diagnostic: "unwilling to verify old password"}
			}
			return ldapwire.Result{Code: ldap.LDAPResultInvalidCredentials}
		},
	}, nil
}

// changeInModify returns nil unless the Modify deletes a given value of a password attribute.
func changeInModify(op ldapwire.Element) (*passwordChange, error) {
	fields := op.Read()
	target, list := fields.Take(ldapwire.TagString), fields.Take(ldapwire.TagSequence)
	guesses := 0
	changes := list.Read()
	for changes.More() {
		change := changes.Take(ldapwire.TagSequence).Read()
		operation, attribute := change.Int(ldapwire.TagEnumerated), change.Take(ldapwire.TagSequence).Read()
		name, values := attribute.Take(ldapwire.TagString), attribute.Take(ldapwire.TagSet).Read()
		isPassword := isPasswordAttribute(name.Body)
		for values.More() {
			if values.Take(ldapwire.TagString); isPassword && operation == ldap.DeleteAttribute {
				guesses++
			}
		}
		// Servers keep only some bits of a larger number, which could turn it into a delete.
		if cmp.Or(change.End(), attribute.End(), values.End()) != nil || operation > ldap.IncrementAttribute {
			return nil, ldapwire.ErrMalformed
		}
	}
	switch err := cmp.Or(fields.End(), changes.End()); {
	case err != nil, guesses == 0:
		return nil, err
	case guesses > 1 || len(target.Body) == 0:
		return nil, refuse(ldap.LDAPResultUnwillingToPerform, "a change may give one old password, of one entry")
	}
	return &passwordChange{
		target: string(target.Body),
		encode: func(dn string) []byte {
			return ldapwire.Encode(ldapwire.OpModify, ldapwire.EncodeString(ldapwire.TagString, dn), list.Raw)
		},
		wrong: func(vendor directory.Vendor) ldapwire.Result {
			if vendor == directory.ActiveDirectory {
				return ldapwire.Result{Code: ldap.LDAPResultConstraintViolation, Diagnostic: "00000056: Constraint violation - check_password_restrictions: The old password specified doesn't match!"}
			}
			return ldapwire.Result{Code: ldap.LDAPResultNoSuchAttribute}
		},
	}, nil
}
