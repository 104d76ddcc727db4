package directory

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

// nativeInterval is how often the daemon reads the server's policies, and whether it may see its lock.
const nativeInterval = 5 * time.Minute

func (c *Client) lacksRight(right, dn string, attributes ...string) error {
	return fmt.Errorf("%s lacks the right to %s %s on %s", c.info.BindDN, right, strings.Join(attributes, " and "), dn)
}

func (c *Client) mayNotUnlock(dn string) error {
	var attributes []string
	for _, attribute := range c.dialect.native.written {
		attributes = append(attributes, attribute.Type)
	}
	return c.lacksRight("write", dn, attributes...)
}

// lookAtNative reads what look-ups go by: the policies, and whether the absence of a lock means anything.
func (c *Client) lookAtNative(ctx context.Context) error {
	native := c.dialect.native
	if native == nil || len(native.sight) == 0 {
		return nil
	}
	if _, _ = c.NativePolicies(ctx); native.alwaysShown {
		return nil
	}
	users, err := c.Users(nil).Sample(ctx)
	if len(users) == 0 {
		return err
	}
	seen, err := c.matches(ctx, users[0].DN, readable(native.sight...))
	if err == nil {
		c.nativeHidden.Store(!seen)
	}
	return err
}

// readable matches an entry on which these attributes may be read, if it has them or not: for a reader without
// the right, a test and its negation are both undefined. That doesn't hold on Active Directory.
func readable(attributes ...string) string {
	var filter strings.Builder
	for _, attribute := range attributes {
		fmt.Fprintf(&filter, "(|(%[1]s=*)(!(%[1]s=*)))", attribute)
	}
	return "(&" + filter.String() + ")"
}

// CheckNativeRights reports a right that is missing to see or lift the server's own lock. It changes nothing.
func (c *Client) CheckNativeRights(ctx context.Context) error {
	if locks, err := c.mayLock(ctx); !locks {
		return err
	}
	dn, answer, err := c.probeNative(ctx)
	if ldap.IsErrorWithCode(answer, ldap.LDAPResultInsufficientAccessRights) {
		return c.mayNotUnlock(dn)
	}
	return err
}

// probeNative deletes a value that isn't there from one user's lock. That is refused either way, but the answer shows the right to write.
func (c *Client) probeNative(ctx context.Context) (dn string, answer, _ error) {
	users := c.Users(nil)
	sample, err := users.Sample(ctx)
	if group := c.dialect.native.protected; group != "" {
		sample = slices.DeleteFunc(sample, func(user lockout.User) bool {
			member, _ := c.IsMember(ctx, user, group)
			return member
		})
	}
	// Where the service account can't see who is protected, the sample can begin with an administrator.
	for _, user := range sample {
		if dn, answer, err = c.probeNativeOn(ctx, users, user); err != nil || !ldap.IsErrorWithCode(answer, ldap.LDAPResultInsufficientAccessRights) {
			break
		}
	}
	return dn, answer, err
}

func (c *Client) probeNativeOn(ctx context.Context, users *Users, user lockout.User) (dn string, answer, _ error) {
	entry, err := users.Refresh(ctx, user)
	if err != nil {
		return "", nil, err
	}
	if entry.Native.Failures == nil {
		return "", nil, c.lacksRight("read", entry.DN, c.dialect.native.sight...)
	}
	probe := ldap.NewModifyRequest(entry.DN, nil)
	for _, attribute := range c.dialect.native.written {
		probe.Delete(attribute.Type, attribute.Vals)
	}
	if len(probe.Changes) > 0 {
		answer = c.Modify(ctx, probe)
	}
	return entry.DN, answer, nil
}

// CheckPasswordChanges says why a directory that locks accounts itself doesn't show when their passwords change.
func (c *Client) CheckPasswordChanges(ctx context.Context) error {
	all, err := c.NativePolicies(ctx)
	if err != nil || !slices.ContainsFunc(all, func(p NativePolicy) bool { return p.Threshold > 0 }) {
		return err
	}
	return c.dialect.native.checkChanged(c, ctx, all)
}

// checkReadable tries a filter that matches only if the attribute may be read, and returns the users to try others on.
func (c *Client) checkReadable(ctx context.Context, attribute, filter string) ([]lockout.User, error) {
	sample, err := c.Users(nil).Sample(ctx)
	if err != nil || len(sample) == 0 {
		return nil, err
	}
	seen, err := c.matches(ctx, sample[0].DN, filter)
	if err == nil && !seen {
		err = c.lacksRight("read", sample[0].DN, attribute)
	}
	return sample, err
}
