package directory

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// sightLasts spares a run of look-ups a walk each. Only the right to read is remembered, never who is a member.
const sightLasts = time.Minute

// groupClasses has, for each class of group, the attributes that say who is in it.
var groupClasses = map[string][]string{
	"groupOfNames": {"member"}, "groupOfMembers": {"member"}, "groupOfEntries": {"member"}, "group": {"member"},
	"groupOfUniqueNames": {"uniqueMember"}, "posixGroup": {"memberUid", "gidNumber"},
}

// A sight is what a walk down from a protected group found.
type sight struct {
	at time.Time
	// posix is set if a user's gidNumber can make her a member.
	posix bool
	// unseen is a member that is gone or hidden. The two look alike, and one that is gone must not protect everyone.
	unseen string
}

// see fails unless it can be read who is in the group, and in the groups in it. A search would just find nobody.
func (c *Client) see(ctx context.Context, groupDN string) (sight, error) {
	queue, s := []string{groupDN}, sight{at: time.Now()}
	if known, ok := c.sights.Load(groupDN); ok && time.Since(known.(sight).at) < sightLasts {
		s = known.(sight)
		_, _, err := c.readGroup(ctx, groupDN, true)
		return s, err
	}
	for i := 0; i < len(queue) && i < maxGroups; i++ {
		members, posix, err := c.readGroup(ctx, queue[i], i == 0)
		if i > 0 && errors.Is(err, ErrNoGroup) {
			s.unseen = queue[i]
		} else if err != nil {
			return s, err
		}
		s.posix = s.posix || posix
		for _, member := range members[:min(len(members), maxGroups)] {
			if member != "" && len(queue) < maxGroups && !containsFold(queue, member) {
				queue = append(queue, member)
			}
		}
	}
	c.sights.Store(groupDN, s)
	return s, nil
}

func (c *Client) readGroup(ctx context.Context, dn string, mustBeGroup bool) (members []string, posix bool, _ error) {
	entry, err := c.Read(ctx, dn, "objectClass", "member", "uniqueMember")
	if err != nil {
		return nil, false, err
	}
	var attributes []string
	for class, its := range groupClasses {
		if entry != nil && hasClass(entry, class) {
			attributes = append(attributes, its...)
		}
	}
	slices.Sort(attributes)
	switch {
	case entry != nil && hasClass(entry, "groupOfURLs"):
		return nil, false, fmt.Errorf("%s is a dynamic group, whose members can't be searched for", dn)
	case entry == nil || mustBeGroup && attributes == nil:
		return nil, false, fmt.Errorf("%s: %w", dn, ErrNoGroup)
	case attributes == nil:
		return nil, false, nil
	}
	members = slices.Concat(entry.GetEqualFoldAttributeValues("member"), entry.GetEqualFoldAttributeValues("uniqueMember"))
	return members, hasClass(entry, "posixGroup"), c.mustRead(ctx, dn, slices.Compact(attributes)...)
}

func (c *Client) mustRead(ctx context.Context, dn string, attributes ...string) error {
	seen, err := c.matches(ctx, dn, readable(attributes...))
	if err == nil && !seen {
		return c.lacksRight("read", dn, attributes...)
	}
	return err
}

// CheckProtectedGroup returns why [Client.Protected] can't tell who is in a group: [ErrNoGroup], or a right that is missing.
// It also names a member that can't be seen, if there is one. Should that be a group, its members are not protected.
func (c *Client) CheckProtectedGroup(ctx context.Context, dn string) (unseen string, err error) {
	if c.info.Vendor == ActiveDirectory {
		_, err = c.groupSID(ctx, dn)
	} else {
		var s sight
		s, err = c.see(ctx, dn)
		unseen = s.unseen
	}
	if err != nil {
		return "", err
	}
	users, err := c.Users(nil).Sample(ctx)
	if len(users) > 0 {
		_, err = c.Protected(ctx, users[0], []string{dn})
	}
	return unseen, err
}

// AdministratorGroups returns the DNs of the built-in groups of administrators and operators, on Active Directory and FreeIPA.
func (c *Client) AdministratorGroups(ctx context.Context) ([]string, error) {
	var filter string
	base := c.info.Suffix
	switch {
	case c.info.FreeIPA:
		base, filter = "cn=groups,cn=accounts,"+base, "(&(objectClass=groupOfNames)(|(cn=admins)(cn=trust admins)))"
	case c.info.Vendor == ActiveDirectory:
		domain, err := c.Read(ctx, base, "objectSid")
		if domain == nil {
			return nil, err
		}
		// Names differ by language, and groups can be moved.
		const builtin = "\x01\x01\x00\x00\x00\x00\x00\x05\x20\x00\x00\x00"
		filter = or(append(sidFilters([]byte(builtin), 544, 548, 549, 550, 551), sidFilters(domain.GetEqualFoldRawAttributeValue("objectSid"), 512, 518, 519, 526, 527)...)...)
	default:
		return nil, nil
	}
	groups, err := c.Search(ctx, &ldap.SearchRequest{BaseDN: base, Scope: ldap.ScopeWholeSubtree, Filter: filter, Attributes: []string{"1.1"}})
	var names []string
	for _, group := range groups {
		names = append(names, group.DN)
	}
	slices.Sort(names)
	return names, ignoreMissing(err)
}

func sidFilters(domain []byte, rids ...uint32) (filters []string) {
	for _, rid := range rids {
		if sid := binary.LittleEndian.AppendUint32(slices.Clone(domain), rid); len(domain) > 1 {
			sid[1]++ // The count of its parts.
			filters = append(filters, equalsBytes("objectSid", sid))
		}
	}
	return filters
}
