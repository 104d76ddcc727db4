package capability

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/ldapstore"
	"github.com/factorlock/factorlock/lockout"
)

// minCapacity holds a few counters with a lock, an open attempt and a flow.
const minCapacity = 1024

// definition is what the schema says about an attribute.
type definition struct {
	ldapstore.Attribute
	singleValued, holdsText, allowedOnUsers bool
}

func (d *definition) suitable(user lockout.User) error {
	const hint = "choose another store.attribute, or load the shipped schema (factorlock schema --help)"
	switch {
	case !d.singleValued:
		return fmt.Errorf("%s takes several values, so two writers could both add one; %s", d.Name, hint)
	case !d.holdsText:
		return fmt.Errorf("%s is neither an octet string nor a Unicode string; %s", d.Name, hint)
	case d.Capacity > 0 && d.Capacity < minCapacity:
		return fmt.Errorf("%s holds only %d bytes, and a record needs %d; %s", d.Name, d.Capacity, minCapacity, hint)
	case !d.allowedOnUsers:
		return fmt.Errorf("no class of %s allows %s; %s to its end", user.DN, d.Name, hint)
	}
	return nil
}

func unreadableSchema(info directory.Info) error {
	return fmt.Errorf("%s may not read the schema (%s), so there is no telling whether the directory holds records; give it read access", info.BindDN, info.SchemaDN)
}

func describeInAD(ctx context.Context, client *directory.Client, name string, user lockout.User) (*definition, error) {
	const confidential = 128
	info := client.Info()
	entries, err := client.Search(ctx, &ldap.SearchRequest{
		BaseDN: info.SchemaDN, Scope: ldap.ScopeSingleLevel,
		Filter:     "(&(objectClass=attributeSchema)(lDAPDisplayName=" + ldap.EscapeFilter(name) + ")(!(isDefunct=TRUE)))",
		Attributes: []string{"lDAPDisplayName", "isSingleValued", "attributeSyntax", "rangeUpper", "searchFlags", "schemaIDGUID", "attributeSecurityGUID"},
	})
	if ldap.IsErrorAnyOf(err, ldap.LDAPResultNoSuchObject, ldap.LDAPResultInsufficientAccessRights) {
		return nil, unreadableSchema(info)
	}
	if err != nil || len(entries) == 0 {
		return nil, err
	}
	value := entries[0].GetEqualFoldAttributeValue
	capacity, _ := strconv.Atoi(value("rangeUpper"))
	flags, _ := strconv.Atoi(value("searchFlags"))
	d := &definition{
		Attribute: ldapstore.Attribute{
			Name: value("lDAPDisplayName"), Capacity: capacity, Confidential: flags&confidential != 0,
			GUID: []byte(value("schemaIDGUID")), PropertySet: []byte(value("attributeSecurityGUID")),
		},
		singleValued: strings.EqualFold(value("isSingleValued"), "TRUE"),
		holdsText:    value("attributeSyntax") == "2.5.5.10" || value("attributeSyntax") == "2.5.5.12",
	}
	entry, err := client.Read(ctx, user.DN, "allowedAttributes")
	if entry != nil {
		allowed := entry.GetEqualFoldAttributeValues("allowedAttributes")
		d.allowedOnUsers = len(allowed) == 0 || slices.Contains(lower(allowed), strings.ToLower(d.Name))
	}
	return d, err
}

const (
	directoryString = "1.3.6.1.4.1.1466.115.121.1.15"
	octetString     = "1.3.6.1.4.1.1466.115.121.1.40"
)

func describeInSubschema(ctx context.Context, client *directory.Client, name string, user lockout.User) (*definition, error) {
	info := client.Info()
	subschema, err := client.Read(ctx, info.SchemaDN, "attributeTypes", "objectClasses")
	if err != nil && !ldap.IsErrorWithCode(err, ldap.LDAPResultInsufficientAccessRights) {
		return nil, err
	}
	if subschema == nil || len(subschema.GetEqualFoldAttributeValues("attributeTypes")) == 0 {
		if info.Vendor == directory.Generic && err == nil {
			return nil, nil // glauth has no schema to show.
		}
		return nil, unreadableSchema(info)
	}
	attributes := parseSchema(subschema.GetEqualFoldAttributeValues("attributeTypes"))
	classes := parseSchema(subschema.GetEqualFoldAttributeValues("objectClasses"))
	attribute := attributes[strings.ToLower(name)]
	if attribute == nil {
		return nil, nil
	}
	// The server answers with an attribute's first name, whichever was asked for.
	d := &definition{Attribute: ldapstore.Attribute{Name: attribute.names[0]}, singleValued: attribute.singleValued}
	d.holdsText = attributes.anyAbove([]string{name}, func(e *element) bool { return e.syntax == directoryString || e.syntax == octetString })
	allows := func(class *element) bool {
		return slices.ContainsFunc(class.attributes, func(a string) bool { return attributes[strings.ToLower(a)] == attribute })
	}
	if classes.anyAbove([]string{ownClass}, allows) {
		d.Class, d.allowedOnUsers = ownClass, true
		return d, nil
	}
	entry, err := client.Read(ctx, user.DN, "objectClass")
	if entry != nil {
		own := lower(entry.GetEqualFoldAttributeValues("objectClass"))
		d.allowedOnUsers = classes.anyAbove(own, allows) || slices.Contains(own, "extensibleobject")
	}
	return d, err
}

// element is an attribute type or an object class (RFC 4512, section 4.1).
type element struct {
	names, superiors, attributes []string
	syntax                       string
	singleValued                 bool
}

// schema finds elements by any of their names, in lower case.
type schema map[string]*element

var schemaWord = regexp.MustCompile(`'[^']*'|[()]|[^\s()$']+`)

func parseSchema(descriptions []string) schema {
	elements := schema{}
	for _, description := range descriptions {
		e, words := &element{}, schemaWord.FindAllString(description, -1)
		for i, word := range words {
			switch word {
			case "NAME":
				e.names = listAt(words[i+1:])
			case "SUP":
				e.superiors = listAt(words[i+1:])
			case "MUST", "MAY":
				e.attributes = append(e.attributes, listAt(words[i+1:])...)
			case "SYNTAX":
				e.syntax, _, _ = strings.Cut(strings.Join(listAt(words[i+1:]), ""), "{")
			case "SINGLE-VALUE":
				e.singleValued = true
			}
		}
		for _, name := range e.names {
			elements[strings.ToLower(name)] = e
		}
	}
	return elements
}

// listAt reads one word, or several in brackets.
func listAt(words []string) []string {
	if end := slices.Index(words, ")"); end > 0 && words[0] == "(" {
		words = words[1:end]
	} else {
		words = words[:min(1, len(words))]
	}
	list := make([]string, len(words))
	for i, word := range words {
		list[i] = strings.Trim(word, "'")
	}
	return list
}

// anyAbove reports whether one of the named elements, or of those that they inherit from, passes the test.
func (s schema) anyAbove(names []string, test func(*element) bool) bool {
	seen := map[*element]bool{}
	for queue := slices.Clone(names); len(queue) > 0; queue = queue[1:] {
		e := s[strings.ToLower(queue[0])]
		if e == nil || seen[e] {
			continue
		}
		if test(e) {
			return true
		}
		seen[e], queue = true, append(queue, e.superiors...)
	}
	return false
}

func lower(list []string) []string {
	folded := make([]string, len(list))
	for i, item := range list {
		folded[i] = strings.ToLower(item)
	}
	return folded
}
