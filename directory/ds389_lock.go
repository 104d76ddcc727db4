package directory

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

const (
	dsConfigDN   = "cn=config"
	dsFailures   = "passwordRetryCount"
	dsResetTime  = "retryCountResetTime"
	dsUnlockTime = "accountUnlockTime"
	dsPolicy     = "pwdPolicySubentry"
	dsChanged    = "pwdUpdateTime"
	// dsForGood means "until an administrator unlocks".
	dsForGood = "19700101000000Z"
)

var dsForm = policyForm{
	threshold: "passwordMaxFailure", duration: "passwordLockoutDuration", window: "passwordResetFailureCount", unit: time.Second,
	more: []string{"passwordLockout", "passwordUnlock", "passwordTrackUpdateTime", "passwordAdminSkipInfoUpdate", "nsslapd-pwpolicy-local", "passwordExp", "passwordMustChange"},
	refine: func(p *NativePolicy, entry *ldap.Entry) {
		isOn := func(attribute string) bool { return has(entry, attribute, "on", "true") }
		p.locks, p.tracks = isOn("passwordLockout"), isOn("passwordTrackUpdateTime") && !isOn("passwordAdminSkipInfoUpdate")
		p.alone = has(entry, "nsslapd-pwpolicy-local", "off")
		p.expiry = expiry{on: isOn("passwordExp"), mustChange: isOn("passwordMustChange")}
		// What a local policy leaves out is the server's default, and not the global policy's value.
		p.Threshold, p.Window = cmp.Or(p.Threshold, 3), cmp.Or(p.Window, 10*time.Minute)
		if has(entry, "passwordUnlock", "off") {
			p.Duration = 0
		} else if entry.GetEqualFoldAttributeValue("passwordLockoutDuration") == "" {
			p.Duration = time.Hour
		}
	},
}

func dsLockout() *nativeLockout {
	return &nativeLockout{
		attributes: []string{dsFailures, dsResetTime, dsUnlockTime, dsPolicy, dsChanged},
		sight:      []string{dsFailures, dsUnlockTime},
		written:    []ldap.PartialAttribute{{Type: dsFailures, Vals: []string{impossibleNumber}}, {Type: dsUnlockTime, Vals: []string{impossibleTime}}},
		marked:     "(" + dsUnlockTime + "=*)",
		policies:   (*Client).dsPolicies,
		state:      (*Client).dsState,
		unlocking: func(dn string) *ldap.ModifyRequest {
			request := ldap.NewModifyRequest(dn, nil)
			request.Replace(dsFailures, nil)
			request.Replace(dsUnlockTime, nil)
			return request
		},
		clearing:         func(entry *ldap.Entry) (*ldap.ModifyRequest, error) { return swapping(entry, dsFailures), nil },
		unlockStaysLocal: true, lockFollowsPolicy: true,
		changed:      (*Client).dsPasswordChanged,
		checkChanged: (*Client).dsCheckChanged,
	}
}

// dsPolicies puts the global one first.
func (c *Client) dsPolicies(ctx context.Context) (policies, error) {
	global, err := c.readPolicy(ctx, dsConfigDN, dsForm)
	if err != nil {
		return nil, err
	}
	if global.alone {
		return policies{global}, nil
	}
	local, err := c.allPolicies(ctx, "(&(objectClass=ldapSubentry)(objectClass=passwordPolicy))", dsForm)
	return append(policies{global}, local...), err
}

// dsPolicyOf is nil if the user's policy is unknown.
func dsPolicyOf(entry *ldap.Entry, all policies) *NativePolicy {
	if local := entry.GetEqualFoldAttributeValue(dsPolicy); len(all) == 0 || local != "" && !all[0].alone {
		return all.named(local)
	}
	return &all[0]
}

func (c *Client) dsState(ctx context.Context, entry *ldap.Entry) lockout.Native {
	failures := int(number(entry, dsFailures))
	all := c.policiesFor(ctx, failures > 0)
	policy := dsPolicyOf(entry, all)
	if policy == nil && failures == 0 {
		policy = all.strictest()
	}
	// The end of a lock doesn't reset the count, so the next failure may lock again.
	return lockout.Native{Failures: &failures, Lock: dsLock(entry, failures, policy), Count: c.countOf(entry, failures, policy, dsResetTime, timeOf(entry, dsResetTime))}
}

func dsLock(entry *ldap.Entry, failures int, policy *NativePolicy) *lockout.Lock {
	until := timeOf(entry, dsUnlockTime)
	switch {
	case failures <= 0 || policy != nil && (!policy.locks || failures < policy.Threshold):
		return nil
	case has(entry, dsUnlockTime, dsForGood):
		return directoryLock(time.Time{}, time.Time{})
	case !until.After(time.Now()):
		return nil
	case policy == nil:
		return directoryLock(time.Time{}, until)
	}
	return directoryLock(after(until, -policy.Duration), until)
}

// dsPasswordChanged looks at both policies: the attribute stays as it is when tracking is turned off,
// and a local policy doesn't inherit the switch.
func (c *Client) dsPasswordChanged(entry *ldap.Entry) time.Time {
	all := c.lastPolicies()
	if policy := dsPolicyOf(entry, all); policy == nil || !policy.tracks || !all[0].tracks {
		return time.Time{}
	}
	return settled(timeOf(entry, dsChanged))
}

func (c *Client) dsCheckChanged(ctx context.Context, all policies) error {
	for i, policy := range all {
		if !policy.tracks && (policy.Threshold > 0 || i == 0) {
			return fmt.Errorf("%s needs passwordTrackUpdateTime on and passwordAdminSkipInfoUpdate off, and %s the right to read both", policy.DN, c.info.BindDN)
		}
	}
	sample, err := c.checkReadable(ctx, dsChanged, readable(dsChanged))
	if err != nil {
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
