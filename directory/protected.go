package directory

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

// ErrNoGroup means that a group doesn't exist, or that the service account can't see it.
var ErrNoGroup = errors.New("there is no such group, or the service account may not see it")

// Protected reports whether the user is in any of the groups. It errs the other way than [Client.IsMember]: primary groups
// and disabled accounts count, and where membership can't be read it returns true, with the reason.
func (c *Client) Protected(ctx context.Context, user lockout.User, groups []string) (bool, error) {
	if len(groups) == 0 {
		return false, nil
	}
	inAny := c.inAnyByWalk
	if c.info.Vendor == ActiveDirectory {
		inAny = c.inAnyADGroup
	}
	member, err := inAny(ctx, user, groups)
	if err != nil {
		return true, fmt.Errorf("reading the groups of %s: %w", user.DN, err)
	}
	return member, nil
}

// readUser fails unless the DN is still that user's.
func (c *Client) readUser(ctx context.Context, user lockout.User, attributes ...string) (*ldap.Entry, error) {
	entry, err := c.Read(ctx, user.DN, c.identifying(attributes...)...)
	if err != nil {
		return nil, err
	}
	if entry != nil {
		if found, err := c.userOf(entry); err != nil || found.ID == user.ID {
			return entry, err
		}
	}
	return nil, lockout.ErrUnknownUser
}

// inAnyADGroup asks for tokenGroups, which has the primary group, and so is empty only where it is hidden.
func (c *Client) inAnyADGroup(ctx context.Context, user lockout.User, groups []string) (bool, error) {
	entry, err := c.readUser(ctx, user, "tokenGroups")
	if err != nil {
		return false, err
	}
	sids := entry.GetEqualFoldRawAttributeValues("tokenGroups")
	if len(sids) == 0 {
		return false, c.lacksRight("read", user.DN, "tokenGroups")
	}
	var chains []string
	for _, dn := range groups {
		wanted, err := c.groupSID(ctx, dn)
		if err != nil {
			return false, err
		}
		if slices.ContainsFunc(sids, func(sid []byte) bool { return bytes.Equal(sid, wanted) }) {
			return true, nil
		}
		chains = append(chains, equals("memberOf:1.2.840.113556.1.4.1941:", dn))
	}
	// A distribution group is in no token.
	return c.matches(ctx, user.DN, or(chains...))
}

func (c *Client) groupSID(ctx context.Context, dn string) ([]byte, error) {
	group, err := c.Read(ctx, dn, "objectClass", "objectSid")
	if err != nil {
		return nil, err
	}
	if group == nil || !hasClass(group, "group") || group.GetEqualFoldAttributeValue("objectSid") == "" {
		return nil, fmt.Errorf("%s: %w", dn, ErrNoGroup)
	}
	return group.GetEqualFoldRawAttributeValue("objectSid"), nil
}

func (c *Client) inAnyByWalk(ctx context.Context, user lockout.User, groups []string) (bool, error) {
	entry, err := c.readUser(ctx, user, "uid", "gidNumber")
	if err != nil {
		return false, err
	}
	level := memberByDN(user.DN)
	for _, name := range entry.GetEqualFoldAttributeValues("uid") {
		level = append(level, and("(objectClass=posixGroup)", equals("memberUid", name)))
	}
	for _, primary := range entry.GetEqualFoldAttributeValues("gidNumber") {
		level = append(level, and("(objectClass=posixGroup)", equals("gidNumber", primary)))
	}
	if member, err := c.walkUp(ctx, user, level, groups); member || err != nil {
		return member, err
	}
	for _, dn := range groups {
		s, err := c.see(ctx, dn)
		if err == nil && s.posix {
			err = c.mustRead(ctx, user.DN, "uid", "gidNumber")
		}
		if err != nil {
			return false, err
		}
	}
	return false, nil
}
