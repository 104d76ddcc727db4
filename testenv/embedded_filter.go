package testenv

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

// Active Directory's matching rules.
const (
	ruleBitAnd  = "1.2.840.113556.1.4.803"
	ruleInChain = "1.2.840.113556.1.4.1941"
)

func (d *memory) matches(filter *ber.Packet, a attrs) bool {
	holds := func(f *ber.Packet) bool { return d.matches(f, a) }
	name, want := text(filter, 0), text(filter, 1)
	var test func(have string) bool
	switch filter.Tag {
	case ldap.FilterAnd:
		return !slices.ContainsFunc(filter.Children, func(f *ber.Packet) bool { return !holds(f) })
	case ldap.FilterOr:
		return slices.ContainsFunc(filter.Children, holds)
	case ldap.FilterNot:
		return !slices.ContainsFunc(filter.Children, holds)
	case ldap.FilterPresent:
		return len(a[spelling(a, filter.Data.String())]) > 0
	case ldap.FilterEqualityMatch, ldap.FilterApproxMatch:
		test = equalTo(name, want)
	case ldap.FilterGreaterOrEqual:
		test = func(have string) bool { return order(have, want) >= 0 }
	case ldap.FilterLessOrEqual:
		test = func(have string) bool { return order(have, want) <= 0 }
	case ldap.FilterSubstrings:
		test = substrings(child(filter, 1).Children)
	case ldap.FilterExtensibleMatch:
		name, test = d.extensible(filter)
	}
	return test != nil && slices.ContainsFunc(a[spelling(a, name)], test)
}

// equalTo applies the attribute's equality rule.
func equalTo(attribute, want string) func(have string) bool {
	normal := func(s string) string { return strings.ToLower(strings.Join(strings.Fields(s), " ")) }
	switch strings.ToLower(attribute) {
	case "factorlockstate", "objectguid":
		normal = func(s string) string { return s }
	case "member", "memberof", "ncname", "distinguishedname":
		normal = dnKey
	case "objectcategory":
		normal = dnKey
		if !strings.Contains(want, "=") { // a class name stands for its category
			want = adCategory(want)
		}
	}
	want = normal(want)
	return func(have string) bool { return normal(have) == want }
}

func order(a, b string) int {
	x, errA := strconv.ParseInt(a, 10, 64)
	y, errB := strconv.ParseInt(b, 10, 64)
	if errA != nil || errB != nil {
		return cmp.Compare(strings.ToLower(a), strings.ToLower(b))
	}
	return cmp.Compare(x, y)
}

func substrings(parts []*ber.Packet) func(have string) bool {
	pattern := "(?is)"
	for _, part := range parts {
		literal := regexp.QuoteMeta(part.Data.String())
		switch part.Tag {
		case ldap.FilterSubstringsInitial:
			pattern += "^" + literal
		case ldap.FilterSubstringsAny:
			pattern += ".*" + literal
		case ldap.FilterSubstringsFinal:
			pattern += ".*" + literal + "$"
		}
	}
	re, err := regexp.Compile(pattern)
	if err != nil { // not UTF-8
		return nil
	}
	return re.MatchString
}

// extensible returns a nil test for a rule that the profile doesn't know.
func (d *memory) extensible(filter *ber.Packet) (attribute string, test func(have string) bool) {
	fields := map[ber.Tag]string{}
	for _, field := range filter.Children {
		fields[field.Tag] = field.Data.String()
	}
	rule, want := fields[ldap.MatchingRuleAssertionMatchingRule], fields[ldap.MatchingRuleAssertionMatchValue]
	attribute = fields[ldap.MatchingRuleAssertionType]
	switch {
	case rule == "":
		test = equalTo(attribute, want)
	case rule == ruleInChain && d.profile == ProfileMSAD:
		test = func(have string) bool { return d.reaches(attribute, dnKey(have), dnKey(want), map[string]bool{}) }
	case rule == ruleBitAnd && d.profile == ProfileMSAD:
		test = func(have string) bool {
			bits, errBits := strconv.ParseInt(have, 10, 64)
			mask, errMask := strconv.ParseInt(want, 10, 64)
			return errBits == nil && errMask == nil && bits&mask == mask
		}
	}
	return attribute, test
}

// reaches follows a DN-valued attribute from entry to entry.
func (d *memory) reaches(attribute, from, to string, seen map[string]bool) bool {
	e := d.entries[from]
	if from == to || e == nil || seen[from] {
		return from == to
	}
	seen[from] = true
	return slices.ContainsFunc(e.attrs[spelling(e.attrs, attribute)], func(next string) bool {
		return d.reaches(attribute, dnKey(next), to, seen)
	})
}
