package directory

import (
	"context"
	"slices"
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
)

var (
	ipaLockAttributes = []string{ipaFailures, ipaLastFailure, ipaLastUnlock, ipaPolicy}
	ipaFields         = policyFields{threshold: "krbPwdMaxFailure", duration: "krbPwdLockoutDuration", window: "krbPwdFailureCountInterval", unit: time.Second}
)

func (c *Client) ipaPolicies(ctx context.Context) ([]NativePolicy, error) {
	config, err := c.Read(ctx, "cn=ipaConfig,cn=etc,"+c.info.Suffix, "ipaConfigString", ipaAuthType)
	if err != nil {
		return nil, err
	}
	if config == nil {
		config = &ldap.Entry{}
	}
	switches := config.GetEqualFoldAttributeValues("ipaConfigString")
	container := "cn=kerberos," + c.info.Suffix
	policies, err := c.searchPolicies(ctx, container, ldap.ScopeWholeSubtree, "(objectClass=krbPwdPolicy)", ipaFields)
	if len(policies) == 0 && err == nil {
		// There always is the global one.
		policies = []NativePolicy{{DN: container, Unreadable: true, locks: true}}
	}
	for i, policy := range policies {
		if containsFold(switches, "KDC:Disable Lockout") {
			policies[i] = NativePolicy{DN: policy.DN}
		}
		policies[i].tracks = !usesOTP(config) && !containsFold(switches, "EnforceLDAPOTP")
	}
	return policies, err
}

func usesOTP(entry *ldap.Entry) bool {
	return containsFold(entry.GetEqualFoldAttributeValues(ipaAuthType), "otp")
}

// ipaPasswordChanged is zero for users of one-time codes: once their token is removed, the password alone
// is right where it was wrong, and no time shows that.
func (c *Client) ipaPasswordChanged(entry *ldap.Entry) time.Time {
	if usesOTP(entry) || !c.policies.tracksChanges("") {
		return time.Time{}
	}
	return settled(timeOf(entry, ipaChanged))
}

// ipaLock works the lock out as FreeIPA does at each bind, since it stores none.
func (c *Client) ipaLock(ctx context.Context, entry *ldap.Entry, failures int) (*lockout.Lock, error) {
	since, unlocked := timeOf(entry, ipaLastFailure), timeOf(entry, ipaLastUnlock)
	if failures == 0 || c.nativeHidden.Load() || !since.IsZero() && !since.After(unlocked) {
		return nil, nil
	}
	named := entry.GetEqualFoldAttributeValue(ipaPolicy)
	policies, err := c.policiesOf(ctx, named, "")
	i := slices.IndexFunc(policies, func(p NativePolicy) bool {
		return named != "" || strings.HasPrefix(strings.ToLower(p.DN), "cn=global_policy,")
	})
	if i < 0 || policies[i].Threshold == 0 || failures < policies[i].Threshold {
		return nil, err
	}
	lock := &lockout.Lock{Reason: lockout.LockedByDirectory, Since: since}
	if duration := policies[i].Duration; duration > 0 {
		if lock.Until = since.Add(duration); !lock.Until.After(time.Now()) {
			return nil, nil
		}
	}
	return lock, nil
}

// ipaUnlock makes the changes of "ipa user-unlock". Each server has its own count; the time reaches them all.
func ipaUnlock(request *ldap.ModifyRequest) {
	request.Replace(ipaFailures, []string{"0"})
	request.Replace(ipaLastUnlock, []string{time.Now().UTC().Format(generalizedTime)})
}

// withoutIPAAdmins leaves out the users whom only another administrator may unlock.
func (c *Client) withoutIPAAdmins(ctx context.Context, users []lockout.User) []lockout.User {
	return slices.DeleteFunc(users, func(user lockout.User) bool {
		admin, _ := c.IsMember(ctx, user, "cn=admins,cn=groups,cn=accounts,"+c.info.Suffix)
		return admin
	})
}
