package directory

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

// Attributes of FreeIPA's lockout, which its LDAP server shares with its Kerberos server.
const (
	ipaFailures    = "krbLoginFailedCount"
	ipaLastFailure = "krbLastFailedAuth"
	ipaLastUnlock  = "krbLastAdminUnlock"
	ipaPolicy      = "krbPwdPolicyReference"
	ipaChanged     = "krbLastPwdChange"
	ipaAuthType    = "ipaUserAuthType"
	ipaSwitches    = "ipaConfigString"
	ipaEnforceOTP  = "EnforceLDAPOTP"
)

var ipaForm = policyForm{
	threshold: "krbPwdMaxFailure", duration: "krbPwdLockoutDuration", window: "krbPwdFailureCountInterval", unit: time.Second,
	more: []string{ipaGraceLimit}, complete: true,
	refine: func(p *NativePolicy, entry *ldap.Entry) {
		p.expiry = expiry{on: present(entry, ipaGraceLimit), graceLogins: int(number(entry, ipaGraceLimit))}
	},
}

func ipaLockout() *nativeLockout {
	sight := []string{ipaFailures, ipaLastFailure, ipaLastUnlock, ipaPolicy}
	return &nativeLockout{
		attributes: append([]string{ipaChanged, ipaAuthType}, sight...),
		sight:      sight,
		written:    []ldap.PartialAttribute{{Type: ipaFailures, Vals: []string{impossibleNumber}}, {Type: ipaLastUnlock, Vals: []string{impossibleTime}}},
		marked:     "(&(" + ipaFailures + "=*)(!(" + ipaFailures + "=0)))",
		policies:   (*Client).ipaPolicies,
		state:      (*Client).ipaState,
		// These are the changes of "ipa user-unlock". Each server has its own count; the time reaches them all.
		unlocking: func(dn string) *ldap.ModifyRequest {
			request := ldap.NewModifyRequest(dn, nil)
			request.Replace(ipaFailures, []string{"0"})
			request.Replace(ipaLastUnlock, []string{time.Now().UTC().Format(generalizedTime)})
			return request
		},
		// The time of an unlock would lift the locks of the other servers.
		clearing:          func(entry *ldap.Entry) (*ldap.ModifyRequest, error) { return swapping(entry, ipaFailures, "0"), nil },
		lockFollowsPolicy: true,
		changed:           (*Client).ipaPasswordChanged,
		checkChanged: func(c *Client, ctx context.Context, all policies) error {
			if !all[0].tracks {
				return errors.New("FreeIPA asks all users for one-time codes, and no time shows when that ends for one of them")
			}
			_, err := c.checkReadable(ctx, ipaChanged, readable(ipaChanged))
			return err
		},
	}
}

func (c *Client) ipaPolicies(ctx context.Context) (policies, error) {
	config, err := c.Read(ctx, "cn=ipaConfig,cn=etc,"+c.info.Suffix, ipaSwitches, ipaAuthType)
	if err != nil {
		return nil, err
	}
	config = cmp.Or(config, &ldap.Entry{})
	container := "cn=kerberos," + c.info.Suffix
	all, err := c.searchPolicies(ctx, container, ldap.ScopeWholeSubtree, "(objectClass=krbPwdPolicy)", ipaForm)
	if len(all) == 0 && err == nil {
		// There always is the global one.
		all = policies{unreadablePolicy(container)}
	}
	for i, policy := range all {
		if has(config, ipaSwitches, "KDC:Disable Lockout") {
			all[i] = NativePolicy{DN: policy.DN, expiry: policy.expiry}
		}
		all[i].tracks = !has(config, ipaAuthType, "otp") && !has(config, ipaSwitches, ipaEnforceOTP)
		all[i].types = ipaGlobalTypes(config)
	}
	return all, err
}

// ipaPasswordChanged is zero for users of one-time codes: once their token is removed, the password alone
// is right where it was wrong, and no time shows that.
func (c *Client) ipaPasswordChanged(entry *ldap.Entry) time.Time {
	if !c.ipaHasNoCodes(entry) {
		return time.Time{}
	}
	return settled(timeOf(entry, ipaChanged))
}

func (c *Client) ipaHasNoCodes(entry *ldap.Entry) bool {
	all := c.lastPolicies()
	return !has(entry, ipaAuthType, "otp") && len(all) > 0 && all[0].tracks
}

// ipaState works the lock out as FreeIPA does at each bind, since it stores none.
func (c *Client) ipaState(ctx context.Context, entry *ldap.Entry) lockout.Native {
	failures := int(number(entry, ipaFailures))
	native := lockout.Native{Failures: new(failures)}
	all := c.policiesFor(ctx, failures > 0)
	policy := ipaPolicyOf(entry, all)
	if policy == nil && failures == 0 {
		policy = all.strictest()
	}
	if policy == nil || policy.Threshold == 0 || c.nativeHidden.Load() {
		return native
	}
	last := timeOf(entry, ipaLastFailure)
	switch until := after(last, policy.Duration); {
	case failures < policy.Threshold:
	case !last.IsZero() && !last.After(timeOf(entry, ipaLastUnlock)):
		failures = 0 // It was unlocked on another server.
	case !isOver(until):
		native.Lock = directoryLock(last, until)
	}
	native.Count = c.countOf(entry, failures, policy, ipaLastFailure, after(last.Add(time.Second), policy.Window))
	return native
}

func ipaPolicyOf(entry *ldap.Entry, all policies) *NativePolicy {
	dn := entry.GetEqualFoldAttributeValue(ipaPolicy)
	for _, policy := range all {
		if dn == "" && strings.HasPrefix(strings.ToLower(policy.DN), "cn=global_policy,") {
			dn = policy.DN
		}
	}
	return all.named(dn)
}
