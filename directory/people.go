package directory

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

const maxPeople, maxPrefixSize, maxWords = 200, 256, 5

// Person is a user, with what helps to tell them from others. Both fields may be empty.
type Person struct {
	lockout.User
	DisplayName, Mail string
}

// PersonOf returns [lockout.ErrUnknownUser] if the DN is no longer that user's.
func (c *Client) PersonOf(ctx context.Context, user lockout.User) (Person, error) {
	entry, err := c.readUser(ctx, user, "displayName", "cn", "mail")
	if err != nil {
		return Person{User: user}, err
	}
	return personOf(user, entry), nil
}

func personOf(user lockout.User, entry *ldap.Entry) Person {
	value := entry.GetEqualFoldAttributeValue
	return Person{user, cmp.Or(value("displayName"), value("cn")), value("mail")}
}

// SearchPeople returns users whose account name or mail address starts with prefix, or in whose names each word of it
// starts a word, ordered by name. If more than limit match, the server chooses which. The limit is at most 200.
func (c *Client) SearchPeople(ctx context.Context, prefix string, limit int) ([]Person, error) {
	prefix, limit = strings.TrimSpace(prefix), min(limit, maxPeople)
	if prefix == "" || limit < 1 || len(prefix) > maxPrefixSize || !utf8.ValidString(prefix) || hasControl(prefix) {
		return nil, nil
	}
	names := []string{c.dialect.nameAttribute, "cn", "sn", "displayName", "mail"}
	var starts []string
	for _, attribute := range names {
		starts = append(starts, "("+attribute+"="+ldap.EscapeFilter(prefix)+"*)")
	}
	people, err := c.peopleMatching(ctx, or(starts...), nil, names, limit)
	// Few servers have an index for the middle of a value, so that search comes second, and may run out of time.
	if words := wordsOf(prefix); err == nil && len(people) < limit && len(words) > 0 && len(words) <= maxWords {
		var more []Person
		if more, err = c.peopleMatching(ctx, wordsFilter(words), words, names, maxPeople); len(people) > 0 && isTooSlow(err) {
			err = nil
		}
		more = slices.DeleteFunc(more, func(p Person) bool { return slices.Contains(people, p) })
		people = append(people, more[:min(len(more), limit-len(people))]...)
	}
	if err != nil {
		return nil, err
	}
	return sortPeople(people), nil
}

var fullNames = []string{"cn", "sn", "givenName", "displayName"}

func wordsOf(text string) []string {
	return strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return r == ' ' || r == ',' })
}

// hasWords checks the server's answer, since Samba drops the space from "* smith*" and so matches inside a word.
func hasWords(entry *ldap.Entry, words []string) bool {
	var own []string
	for _, attribute := range fullNames {
		text := strings.Join(entry.GetEqualFoldAttributeValues(attribute), " ")
		own = append(own, wordsOf(text+" "+strings.ReplaceAll(text, "-", " "))...)
	}
	return !slices.ContainsFunc(words, func(word string) bool {
		return !slices.ContainsFunc(own, func(name string) bool { return strings.HasPrefix(name, word) })
	})
}

// wordsFilter finds "Smith, Joanna" by "joanna smith", and "Garcia-Lopez" by "lopez".
func wordsFilter(words []string) string {
	var all []string
	for _, word := range words {
		var starts []string
		for _, attribute := range fullNames {
			for _, before := range []string{"", "* ", "*-", "*,"} {
				starts = append(starts, "("+attribute+"="+before+ldap.EscapeFilter(word)+"*)")
			}
		}
		all = append(all, or(starts...))
	}
	return "(&" + strings.Join(all, "") + ")"
}

func isTooSlow(err error) bool {
	return ldap.IsErrorAnyOf(err, ldap.LDAPResultTimeLimitExceeded, ldap.LDAPResultAdminLimitExceeded)
}

func (c *Client) peopleMatching(ctx context.Context, filter string, words, names []string, limit int) (people []Person, _ error) {
	for _, base := range c.info.bases {
		entries, err := c.Search(ctx, &ldap.SearchRequest{
			BaseDN: base, Scope: ldap.ScopeWholeSubtree, SizeLimit: limit, Filter: and(filter, c.info.anyUserFilter()),
			Attributes: append(names, "givenName", c.dialect.idAttribute, "objectClass"),
			// The server must give up before we do, or a slow search would look like an outage.
			TimeLimit: max(1, int(c.config.Timeout/2/time.Second)),
		})
		if err := ignoreMissing(err); err != nil && !ldap.IsErrorWithCode(err, ldap.LDAPResultSizeLimitExceeded) {
			if isTooSlow(err) {
				err = fmt.Errorf("%w; type more of the name, or give %s a substring index", err, strings.Join(names, ", "))
			}
			return nil, fmt.Errorf("searching for people: %w", err)
		}
		for _, entry := range slices.DeleteFunc(entries, func(e *ldap.Entry) bool { return isContainer(e) || !hasWords(e, words) }) {
			user, err := c.userOf(entry)
			if err != nil {
				return nil, err
			}
			people = append(people, personOf(user, entry))
		}
	}
	// One base may be inside another.
	people = slices.Compact(sortPeople(people))
	return people[:min(len(people), limit)], nil
}

func sortPeople(people []Person) []Person {
	slices.SortFunc(people, func(a, b Person) int {
		return cmp.Or(cmp.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name)), cmp.Compare(a.ID, b.ID))
	})
	return people
}
