package ldapproxy

import (
	"cmp"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
)

// A comparison or a filter tests a password without a bind, and many at once, so those are refused.

var errTestsPassword = refuse(ldap.LDAPResultUnwillingToPerform,
	"a comparison or filter that could test a password (a password attribute, a malformed name, or none) is not passed on; use a bind")

func screenCompare(op ldapwire.Element) error {
	fields := op.Read()
	fields.Take(ldapwire.TagString)
	assertion := fields.Take(ldapwire.TagSequence)
	return cmp.Or(fields.End(), screenAssertion(assertion))
}

func screenAssertion(assertion ldapwire.Element) error {
	fields := assertion.Read()
	name := fields.Take(ldapwire.TagString)
	fields.Any()
	if err := fields.End(); err != nil || !mayBePassword(name.Body) {
		return err
	}
	return errTestsPassword
}

func screenSearch(op ldapwire.Element) (rootDSE bool, err error) {
	fields := op.Read()
	base, scope := fields.Take(ldapwire.TagString), fields.Int(ldapwire.TagEnumerated)
	for _, tag := range []byte{ldapwire.TagEnumerated, ldapwire.TagInteger, ldapwire.TagInteger, ldapwire.TagBoolean} {
		fields.Take(tag)
	}
	filter := fields.Any()
	fields.Take(ldapwire.TagSequence)
	return len(base.Body) == 0 && scope == ldap.ScopeBaseObject, cmp.Or(fields.End(), screenFilter(filter))
}

func screenControls(controls []ldapwire.Control) error {
	for _, control := range controls {
		screen := screenFilter
		// The NUL is for a server that reads the OID as a C string.
		switch oid, _, _ := strings.Cut(control.OID, "\x00"); oid {
		case oidAssertion:
		case ldap.ControlTypeServerSideSorting:
			screen = screenSortKeys
		default:
			continue
		}
		value, rest, err := ldapwire.Next(control.Value)
		if err != nil || len(rest) > 0 {
			return refuse(ldap.LDAPResultProtocolError, "a control's value is malformed")
		}
		if err := ldapwire.CheckNesting(control.Value, maxNesting); err != nil {
			return err
		}
		if err := screen(value); err != nil {
			return err
		}
	}
	return nil
}

// screenSortKeys is there because a virtual list view compares a given value with the sort key.
func screenSortKeys(list ldapwire.Element) error {
	keys := list.Read()
	for keys.More() {
		if key := keys.Any().Read(); mayBePassword(key.Any().Body) {
			return errTestsPassword
		}
	}
	return keys.End()
}

// The kinds of filter (RFC 4511, section 4.5.1).
const (
	filterAnd        = 0xa0
	filterOr         = 0xa1
	filterNot        = 0xa2
	filterEqual      = 0xa3
	filterSubstrings = 0xa4
	filterAtLeast    = 0xa5
	filterAtMost     = 0xa6
	filterPresent    = ldapwire.TagPresent
	filterApprox     = 0xa8
	filterExtensible = 0xa9
)

// screenFilter needs the nesting checked before.
func screenFilter(filter ldapwire.Element) error {
	fields := filter.Read()
	switch filter.Tag {
	case filterPresent:
		return nil
	case filterEqual, filterSubstrings, filterAtLeast, filterAtMost, filterApprox:
		return screenAssertion(filter)
	case filterAnd, filterOr, filterNot:
		for fields.More() {
			if err := screenFilter(fields.Any()); err != nil {
				return err
			}
		}
		return fields.End()
	case filterExtensible:
		const tagRule, tagType, tagValue, tagDN = 0x81, 0x82, 0x83, 0x84
		fields.Optional(tagRule)
		name := fields.Optional(tagType)
		fields.Take(tagValue)
		fields.Optional(tagDN)
		// Without a name, the rule is tried on every attribute.
		if err := fields.End(); err != nil || !mayBePassword(name.Body) {
			return err
		}
		return errTestsPassword
	}
	return ldapwire.ErrMalformed
}
