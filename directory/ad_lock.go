package directory

import (
	"cmp"
	"context"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

const (
	adComputed    = "msDS-User-Account-Control-Computed"
	adLockedOut   = 0x10
	adLockoutTime = "lockoutTime"
	adFailures    = "badPwdCount"
	adLastFailure = "badPasswordTime"
	adChanged     = "pwdLastSet"
	adPSO         = "msDS-ResultantPSO"
)

var (
	adDomainForm = policyForm{threshold: "lockoutThreshold", duration: "lockoutDuration", window: "lockOutObservationWindow", unit: -100, complete: true}
	adPSOForm    = policyForm{threshold: "msDS-LockoutThreshold", duration: "msDS-LockoutDuration", window: "msDS-LockoutObservationWindow", unit: -100, complete: true}
)

func adLockout() *nativeLockout {
	return &nativeLockout{
		attributes: []string{adComputed, adLockoutTime, adFailures, adLastFailure, adChanged},
		sight:      []string{adComputed, adLockoutTime}, alwaysShown: true,
		written:  []ldap.PartialAttribute{{Type: adLockoutTime, Vals: []string{impossibleNumber}}},
		marked:   "(" + adLockoutTime + ">=1)",
		policies: (*Client).adPolicies,
		state:    (*Client).adState,
		unlocking: func(dn string) *ldap.ModifyRequest {
			request := ldap.NewModifyRequest(dn, nil)
			request.Replace(adLockoutTime, []string{"0"})
			return request
		},
		clearing: func(entry *ldap.Entry) (*ldap.ModifyRequest, error) { return swapping(entry, adLockoutTime, "0"), nil },
		changed:  func(_ *Client, entry *ldap.Entry) time.Time { return adTime(entry, adChanged) },
		checkChanged: func(c *Client, ctx context.Context, _ policies) error {
			_, err := c.checkReadable(ctx, adChanged, "("+adChanged+"=*)") // Every user has it.
			return err
		},
	}
}

// adTime is zero for 0, which Active Directory uses for "never".
func adTime(entry *ldap.Entry, attribute string) time.Time {
	const secondsFrom1601To1970 = 11644473600
	ticks := number(entry, attribute)
	if ticks <= 0 {
		return time.Time{}
	}
	return time.Unix(ticks/1e7-secondsFrom1601To1970, ticks%1e7*100).UTC()
}

// adPolicies puts the domain's first.
func (c *Client) adPolicies(ctx context.Context) (policies, error) {
	domain, err := c.readPolicy(ctx, c.info.Suffix, adDomainForm)
	if err != nil {
		return nil, err
	}
	container := "CN=Password Settings Container,CN=System," + c.info.Suffix
	visible, err := c.Read(ctx, container, "objectClass")
	if err != nil {
		return nil, err
	}
	if visible == nil || len(visible.GetEqualFoldAttributeValues("objectClass")) == 0 {
		return policies{domain, unreadablePolicy(container)}, nil
	}
	fineGrained, err := c.searchPolicies(ctx, container, ldap.ScopeSingleLevel, anyEntry, adPSOForm)
	return append(policies{domain}, fineGrained...), err
}

func (c *Client) adState(ctx context.Context, entry *ldap.Entry) (native lockout.Native) {
	if entry.GetEqualFoldAttributeValue(adComputed) == "" {
		return native
	}
	failures, locked := int(number(entry, adFailures)), number(entry, adComputed)&adLockedOut != 0
	policy := c.adPolicyOf(ctx, entry.DN, failures > 0 || locked)
	known := cmp.Or(policy, &NativePolicy{})
	native.Failures = &failures
	native.Count = c.countOf(entry, failures, policy, adLastFailure, after(adTime(entry, adLastFailure), known.Window))
	if locked {
		native.Lock = directoryLock(adTime(entry, adLockoutTime).Truncate(time.Second), time.Time{})
		if since := native.Lock.Since; !since.IsZero() {
			native.Lock.Until = after(since, known.Duration)
		}
	}
	return native
}

// adPolicyOf asks for the fine-grained policy only of a marked user, since the server works it out from all their groups.
func (c *Client) adPolicyOf(ctx context.Context, dn string, marked bool) *NativePolicy {
	all := c.policiesFor(ctx, marked)
	switch {
	case len(all) == 1:
		return &all[0]
	case !marked || len(all) == 0:
		return all.strictest()
	}
	user, _ := c.Read(ctx, dn, adPSO)
	if user == nil {
		return nil
	}
	return all.named(cmp.Or(user.GetEqualFoldAttributeValue(adPSO), all[0].DN))
}
