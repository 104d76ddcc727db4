package ldapproxy

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/text/encoding/unicode"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
)

// passwordChange is a request that writes a password.
type passwordChange struct {
	// target is empty for the client's own entry.
	target string
	// attribute is empty for a Password Modify.
	attribute string
	// The rest is set if the request gives the old password, and so tests it.
	old    string
	encode func(dn string) []byte
	wrong  func(directory.Vendor) ldapwire.Result
	// encodeWithoutOld is set for a Password Modify that names its target, and oldLeftOut once that was used.
	encodeWithoutOld func(dn string) []byte
	oldLeftOut       bool
}

func (change *passwordChange) hasOld() bool { return change.encode != nil }

// changeInExtension reads a Password Modify (RFC 3062).
func changeInExtension(value []byte) (*passwordChange, error) {
	const tagIdentity, tagOld, tagNew = 0x80, 0x81, 0x82
	if len(value) == 0 {
		return &passwordChange{}, nil
	}
	sequence, rest, err := ldapwire.Next(value)
	fields := sequence.Read()
	identity, old, replacement := fields.Optional(tagIdentity), fields.Optional(tagOld), fields.Optional(tagNew)
	switch {
	case err != nil || len(rest) > 0 || sequence.Tag != ldapwire.TagSequence || fields.End() != nil:
		return nil, ldapwire.ErrMalformed
	case old.Raw == nil:
		return &passwordChange{target: string(identity.Body)}, nil
	case len(old.Body) == 0 || old.Body[0] == 0:
		// A server that took it for none would report a success that proves nothing.
		return nil, refuse(ldap.LDAPResultUnwillingToPerform, "the old password is empty")
	}
	encoder := func(old []byte) func(string) []byte {
		return func(dn string) []byte {
			var named []byte
			if identity.Raw != nil {
				named = ldapwire.EncodeString(tagIdentity, dn)
			}
			return ldapwire.Encode(ldapwire.OpExtended, ldapwire.EncodeString(ldapwire.TagExtendedName, oidPasswordModify),
				ldapwire.Encode(ldapwire.TagExtendedValue, ldapwire.Encode(ldapwire.TagSequence, named, old, replacement.Raw)))
		}
	}
	change := &passwordChange{
		target: strings.TrimPrefix(string(identity.Body), "dn:"), old: string(old.Body), encode: encoder(old.Raw),
		wrong: func(vendor directory.Vendor) ldapwire.Result {
			if vendor == directory.OpenLDAP {
				return ldapwire.Result{Code: ldap.LDAPResultUnwillingToPerform, Diagnostic: "unwilling to verify old password"}
			}
			return ldapwire.Result{Code: ldap.LDAPResultInvalidCredentials}
		},
	}
	if identity.Raw != nil {
		change.encodeWithoutOld = encoder(nil)
	}
	return change, nil
}

// modification is one change of a Modify.
type modification struct {
	operation, values int
	description, last []byte
}

func parseModifications(list ldapwire.Element) ([]modification, error) {
	var modifications []modification
	changes := list.Read()
	for changes.More() {
		change := changes.Take(ldapwire.TagSequence).Read()
		operation, attribute := change.Int(ldapwire.TagEnumerated), change.Take(ldapwire.TagSequence).Read()
		m := modification{operation: operation, description: attribute.Take(ldapwire.TagString).Body}
		values := attribute.Take(ldapwire.TagSet).Read()
		for ; values.More(); m.values++ {
			m.last = values.Take(ldapwire.TagString).Body
		}
		// Servers keep only some bits of a larger number, which could turn it into a delete.
		if cmp.Or(change.End(), attribute.End(), values.End()) != nil || operation > ldap.IncrementAttribute {
			return nil, ldapwire.ErrMalformed
		}
		modifications = append(modifications, m)
	}
	return modifications, changes.End()
}

// changeInModify returns nil for a Modify that neither sets a password nor gives an old one.
func changeInModify(op ldapwire.Element) (*passwordChange, error) {
	fields := op.Read()
	target, list := fields.Take(ldapwire.TagString), fields.Take(ldapwire.TagSequence)
	modifications, err := parseModifications(list)
	if err := cmp.Or(fields.End(), err); err != nil {
		return nil, err
	}
	var givesOld, sets bool
	for _, m := range modifications {
		deletes := m.operation == ldap.DeleteAttribute
		givesOld = givesOld || deletes && m.values > 0 && mayBePassword(m.description)
		sets = sets || !deletes && m.values > 0 && passwordAttributes[baseName(m.description)] == "userpassword"
	}
	switch {
	case !givesOld && !sets:
		return nil, nil
	case !givesOld:
		return &passwordChange{target: string(target.Body)}, nil
	case len(target.Body) == 0 || !isPlainChange(modifications):
		// In any other form, the answer need not be about the old password.
		return nil, refuse(ldap.LDAPResultUnwillingToPerform,
			"a Modify that gives an old password may only delete that one value, and then add the new one")
	}
	attribute, old := passwordAttributes[baseName(modifications[0].description)], modifications[0].last
	if attribute == "unicodepwd" {
		// A sprayed password is the same one in this form: in quotes, and in UTF-16.
		old, _ = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder().Bytes(old)
		old = bytes.TrimSuffix(bytes.TrimPrefix(old, []byte(`"`)), []byte(`"`))
	}
	return &passwordChange{
		target: string(target.Body), attribute: attribute, old: string(old),
		encode: func(dn string) []byte {
			return ldapwire.Encode(ldapwire.OpModify, ldapwire.EncodeText(dn), list.Raw)
		},
		wrong: func(vendor directory.Vendor) ldapwire.Result {
			if vendor == directory.ActiveDirectory {
				return ldapwire.Result{Code: ldap.LDAPResultConstraintViolation, Diagnostic: "00000056: Constraint violation - check_password_restrictions: The old password specified doesn't match!"}
			}
			return ldapwire.Result{Code: ldap.LDAPResultNoSuchAttribute}
		},
	}, nil
}

func isPlainChange(modifications []modification) bool {
	steps := []int{ldap.DeleteAttribute, ldap.AddAttribute}
	first := modifications[0].description
	for i, m := range modifications {
		if i >= len(steps) || m.operation != steps[i] || m.values != 1 || !bytes.EqualFold(m.description, first) {
			return false
		}
	}
	return passwordAttributes[strings.ToLower(string(first))] != ""
}
