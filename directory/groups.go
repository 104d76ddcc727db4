package directory

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

// Bounds of a walk through nested groups.
const (
	maxGroupDepth = 10
	maxGroups     = 1000
	// maxMemberReads is how many members are looked at before a group is taken to have a real one.
	maxMemberReads = 50
)

// IsMember reports whether the user is in a group, directly or through nested groups. A posixGroup's members are those
// in memberUid; a primary group doesn't count. On Active Directory the account must be enabled.
func (c *Client) IsMember(ctx context.Context, user lockout.User, groupDN string) (bool, error) {
	return c.dialect.isMember(c, ctx, user, groupDN)
}

func (c *Client) isMemberByWalk(ctx context.Context, user lockout.User, groupDN string) (bool, error) {
	byName, err := c.memberByName(ctx, user)
	if err != nil {
		return false, err
	}
	member, err := c.walkUp(ctx, user, append(memberByDN(user.DN), byName...), []string{groupDN})
	if errors.Is(err, errTooDeep) {
		return false, nil
	}
	return member, err
}

var errTooDeep = fmt.Errorf("groups are nested over %d deep", maxGroupDepth)

// walkUp starts from the filters that match a user's own groups: which of a group's members are groups can't be told
// without reading them all.
func (c *Client) walkUp(ctx context.Context, user lockout.User, level, wanted []string) (bool, error) {
	seen := map[string]bool{}
	for range maxGroupDepth {
		for _, groupDN := range wanted {
			if member, err := c.matches(ctx, groupDN, or(level...)); member || err != nil {
				return member, err
			}
		}
		var next []string
		for _, suffix := range c.info.suffixes {
			groups, err := c.Search(ctx, &ldap.SearchRequest{
				BaseDN: suffix, Scope: ldap.ScopeWholeSubtree, SizeLimit: maxGroups, Filter: or(level...), Attributes: []string{"1.1"},
			})
			if err := ignoreMissing(err); err != nil {
				return false, fmt.Errorf("searching the groups of %s: %w", user.DN, err)
			}
			for _, group := range groups {
				if !seen[group.DN] {
					seen[group.DN], next = true, append(next, memberByDN(group.DN)...)
				}
			}
		}
		if len(seen) > maxGroups {
			return false, fmt.Errorf("%s is in over %d groups; make it a direct member of %s", user.DN, maxGroups, wanted[0])
		}
		if level = next; level == nil {
			return false, nil
		}
	}
	return false, errTooDeep
}

// memberByDN names the class of uniqueMember, which is seldom indexed.
func memberByDN(dn string) []string {
	return []string{equals("member", dn), and("(objectClass=groupOfUniqueNames)", equals("uniqueMember", dn))}
}

// memberByName is empty unless the uid is this user's alone.
func (c *Client) memberByName(ctx context.Context, user lockout.User) ([]string, error) {
	owner, err := c.Users(nil).under(ctx, c.info.bases, equals("uid", user.Name))
	if errors.Is(err, lockout.ErrUnknownUser) || err == nil && owner.user.ID != user.ID {
		return nil, nil
	}
	return []string{and("(objectClass=posixGroup)", equals("memberUid", user.Name))}, err
}

func (c *Client) matches(ctx context.Context, dn, filter string) (bool, error) {
	entries, err := c.Search(ctx, &ldap.SearchRequest{BaseDN: dn, Filter: filter, Attributes: []string{"1.1"}})
	return err == nil && len(entries) > 0, ignoreMissing(err)
}

// HasMembers reports whether the service account can see anyone in a group, or in the groups in it.
func (c *Client) HasMembers(ctx context.Context, groupDN string) (bool, error) {
	queue := []string{groupDN}
	for i := 0; i < len(queue); i++ {
		if i == maxMemberReads {
			return true, nil
		}
		entry, err := c.Read(ctx, queue[i], "objectClass", "member", "uniqueMember", "memberUid")
		switch {
		case err != nil:
			return false, err
		case entry == nil:
			continue
		case i > 0 && !isContainer(entry) && !hasClass(entry, "group", "groupOfMembers"):
			return true, nil
		}
		for _, attribute := range entry.Attributes {
			values := attribute.Values[:min(len(attribute.Values), maxMemberReads)]
			// Active Directory sends a long list as member;range=0-1499.
			switch name, _, _ := strings.Cut(strings.ToLower(attribute.Name), ";"); name {
			case "member", "uniquemember":
				queue = append(queue, slices.DeleteFunc(values, func(dn string) bool { return dn == "" || containsFold(queue, dn) })...)
			case "memberuid":
				if found, err := c.anyoneIsCalled(ctx, values); found || err != nil {
					return found, err
				}
			}
		}
	}
	return false, nil
}

func (c *Client) anyoneIsCalled(ctx context.Context, names []string) (bool, error) {
	for _, name := range names {
		if _, err := c.Users(nil).under(ctx, c.info.bases, equals(c.dialect.nameAttribute, name)); !errors.Is(err, lockout.ErrUnknownUser) {
			return err == nil, err
		}
	}
	return false, nil
}
