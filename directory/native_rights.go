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

// nativeSightInterval is how often the daemon looks again whether it may see the server's own lock.
const nativeSightInterval = 5 * time.Minute

// lockAttributes are the ones that an unlock writes. There are none where the server has no lockout.
func (i *Info) lockAttributes() []string {
	switch {
	case i.Vendor == ActiveDirectory:
		return []string{adLockoutTime}
	case i.FreeIPA:
		return []string{ipaFailures, ipaLastUnlock}
	case i.Vendor == DS389:
		return []string{dsRetryCount, dsUnlockTime}
	case i.Vendor == OpenLDAP && slices.Contains(i.Controls, ldap.ControlTypeBeheraPasswordPolicy):
		return []string{ppolicyLocked}
	}
	return nil
}

// sightAttributes are the ones without which a lock could be missed.
func (i *Info) sightAttributes() []string {
	if i.FreeIPA {
		return ipaLockAttributes
	}
	return i.lockAttributes()
}

func (i *Info) lacksNativeRight(right, dn string) error {
	attributes := i.lockAttributes()
	if right == "read" {
		attributes = i.sightAttributes()
	}
	return fmt.Errorf("%s lacks the right to %s %s on %s", i.BindDN, right, strings.Join(attributes, " and "), dn)
}

// mayHideLock is false on Active Directory, whose computed attribute is never absent for a reader who has the right.
func (i *Info) mayHideLock() bool { return i.Vendor != ActiveDirectory && len(i.lockAttributes()) > 0 }

// lookAtNativeSight finds out whether the absence of a lock means anything.
func (c *Client) lookAtNativeSight(ctx context.Context, user lockout.User) error {
	if !c.info.mayHideLock() {
		return nil
	}
	if c.info.Vendor == DS389 {
		// Look-ups go by the policies as last read. Without any, they show no password changes.
		_, _ = c.NativePolicies(ctx)
	}
	seen, err := c.sees(ctx, user.DN, c.info.sightAttributes()...)
	if err == nil {
		c.nativeHidden.Store(!seen)
	}
	return ignoreMissing(err)
}

// sees reports whether the service account may read these attributes of an entry, if it has them or not.
func (c *Client) sees(ctx context.Context, dn string, attributes ...string) (bool, error) {
	// For a reader without the right, a test and its negation are both undefined.
	test := "(|(%[1]s=*)(!(%[1]s=*)))"
	if c.info.Vendor == ActiveDirectory {
		test = "(%s=*)" // There it is taken as absent, so this suits only what every user has.
	}
	var filter strings.Builder
	for _, attribute := range attributes {
		fmt.Fprintf(&filter, test, attribute)
	}
	entries, err := c.Search(ctx, &ldap.SearchRequest{BaseDN: dn, Filter: "(&" + filter.String() + ")", Attributes: []string{"1.1"}})
	return len(entries) > 0, err
}

func (c *Client) watchNativeSight(ctx context.Context) {
	for c.info.mayHideLock() {
		select {
		case <-ctx.Done():
			return
		case <-time.After(nativeSightInterval):
			// After an error, the last finding stands.
			if users, _ := c.Users(nil).Sample(ctx); len(users) > 0 {
				_ = c.lookAtNativeSight(ctx, users[0])
			}
		}
	}
}

// CheckNativeRights reports a right that is missing to see or lift the server's own lock. It changes nothing.
func (c *Client) CheckNativeRights(ctx context.Context) error {
	policies, err := c.policiesOf(ctx, "", "")
	knownOff := !slices.ContainsFunc(policies, func(p NativePolicy) bool { return p.locks }) && (len(policies) > 0 || !c.nativeHidden.Load())
	if err != nil || knownOff {
		return err
	}
	users := c.Users(nil)
	sample, err := users.Sample(ctx)
	if c.info.FreeIPA {
		sample = c.withoutIPAAdmins(ctx, sample)
	}
	if err != nil || len(sample) == 0 {
		return err
	}
	entry, err := users.Refresh(ctx, sample[0])
	if err != nil {
		return err
	}
	if entry.Native.Failures == nil {
		return c.info.lacksNativeRight("read", entry.DN)
	}
	// Deleting a value that isn't there is refused either way, but with different results.
	probe := ldap.NewModifyRequest(entry.DN, nil)
	for _, attribute := range c.info.lockAttributes() {
		impossible := "19000101000000Z"
		if attribute == adLockoutTime || attribute == dsRetryCount || attribute == ipaFailures {
			impossible = "-7"
		}
		probe.Delete(attribute, []string{impossible})
	}
	if len(probe.Changes) > 0 && ldap.IsErrorWithCode(c.Modify(ctx, probe), ldap.LDAPResultInsufficientAccessRights) {
		return c.info.lacksNativeRight("write", entry.DN)
	}
	return nil
}
