package directory

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// Attributes that say when a password last changed.
const (
	adChanged      = "pwdLastSet"
	ppolicyChanged = "pwdChangedTime"
	dsChanged      = "pwdUpdateTime"
)

// changeSettles is how old a time in whole seconds must be before no second change can share it. It allows
// for a server whose clock is a second behind.
const changeSettles = 2 * time.Second

// passwordChanged returns [lockout.Entry.PasswordChanged]. A time that misses a change would have a right
// password refused, so in doubt it is zero.
func (c *Client) passwordChanged(entry *ldap.Entry) time.Time {
	switch c.info.Vendor {
	case ActiveDirectory:
		return adTime(number(entry, adChanged))
	case OpenLDAP:
		if entry.GetEqualFoldAttributeValue(ppolicyChanged) == "" {
			return oldestFailure(entry)
		}
		return settled(timeOf(entry, ppolicyChanged))
	case DS389:
		if c.info.FreeIPA {
			return c.ipaPasswordChanged(entry)
		}
		// The attribute stays as it is when tracking is turned off, and a local policy doesn't inherit the switch.
		local := entry.GetEqualFoldAttributeValue(ppolicyPolicy)
		if entry.GetEqualFoldAttributeValue(dsChanged) != "" && c.policies.tracksChanges(dsConfigDN) && (local == "" || c.policies.tracksChanges(local)) {
			return settled(timeOf(entry, dsChanged))
		}
	}
	return time.Time{}
}

// oldestFailure stands in where a password was loaded without a time: ppolicy deletes the failures at a change.
func oldestFailure(entry *ldap.Entry) (oldest time.Time) {
	for _, value := range entry.GetEqualFoldAttributeValues(ppolicyFailure) {
		// Only a fraction of a second keeps a later failure from having the same time.
		if at, err := time.Parse(generalizedTime, value); err == nil && at.Nanosecond() != 0 && (oldest.IsZero() || at.Before(oldest)) {
			oldest = at
		}
	}
	return oldest
}

func settled(changed time.Time) time.Time {
	if time.Since(changed) < changeSettles {
		return time.Time{}
	}
	return changed
}

// CheckPasswordChanges says why a directory that locks accounts itself doesn't show when their passwords change.
func (c *Client) CheckPasswordChanges(ctx context.Context) error {
	policies, err := c.policiesOf(ctx, "", "")
	if err != nil || !slices.ContainsFunc(policies, func(p NativePolicy) bool { return p.Threshold > 0 }) {
		return err
	}
	attribute := adChanged
	switch {
	case c.info.Vendor == OpenLDAP:
		attribute = ppolicyChanged
	case c.info.FreeIPA:
		if attribute = ipaChanged; !policies[0].tracks {
			return errors.New("FreeIPA asks all users for one-time codes, and no time shows when that ends for one of them")
		}
	case c.info.Vendor == DS389:
		attribute = dsChanged
		for _, policy := range policies {
			if !policy.tracks && (policy.Threshold > 0 || sameDN(policy.DN, dsConfigDN)) {
				return fmt.Errorf("%s needs passwordTrackUpdateTime on and passwordAdminSkipInfoUpdate off, and %s the right to read both", policy.DN, c.info.BindDN)
			}
		}
	}
	sample, err := c.Users(nil).Sample(ctx)
	if err != nil || len(sample) == 0 {
		return err
	}
	seen, err := c.sees(ctx, sample[0].DN, attribute)
	if err == nil && !seen {
		return fmt.Errorf("%s lacks the right to read %s on %s", c.info.BindDN, attribute, sample[0].DN)
	}
	if err != nil || attribute != dsChanged {
		return err
	}
	// Tracking gives no time to a password that was set before, or together with its entry.
	for _, user := range sample {
		entry, err := c.Read(ctx, user.DN, dsChanged)
		if err != nil {
			return err
		}
		if entry != nil && entry.GetEqualFoldAttributeValue(dsChanged) == "" {
			return fmt.Errorf("%s has no %s, which a user gets only at their next change of password", user.DN, dsChanged)
		}
	}
	return nil
}
