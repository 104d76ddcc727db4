package directory

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

// Attributes of the servers' own lockout.
const (
	adComputed     = "msDS-User-Account-Control-Computed"
	adLockoutTime  = "lockoutTime"
	adBadCount     = "badPwdCount"
	adLockedOut    = 0x10
	ppolicyLocked  = "pwdAccountLockedTime"
	ppolicyFailure = "pwdFailureTime"
	ppolicyPolicy  = "pwdPolicySubentry"
	dsRetryCount   = "passwordRetryCount"
	dsUnlockTime   = "accountUnlockTime"

	// These values mean "until an administrator unlocks".
	ppolicyForGood = "000001010000Z"
	dsForGood      = "19700101000000Z"
	// generalizedTime also parses a fraction of a second.
	generalizedTime = "20060102150405Z0700"
)

func (i *Info) nativeAttributes() []string {
	if i.FreeIPA {
		return append([]string{ipaChanged, ipaAuthType}, ipaLockAttributes...)
	}
	switch i.Vendor {
	case ActiveDirectory:
		return []string{adComputed, adLockoutTime, adBadCount, adChanged}
	case OpenLDAP:
		return []string{ppolicyLocked, ppolicyFailure, ppolicyPolicy, ppolicyChanged}
	case DS389:
		return []string{dsRetryCount, dsUnlockTime, ppolicyPolicy, dsChanged}
	}
	return nil
}

func number(entry *ldap.Entry, attribute string) int64 {
	n, _ := strconv.ParseInt(entry.GetEqualFoldAttributeValue(attribute), 10, 64)
	return n
}

// timeOf is zero if the entry has no such time.
func timeOf(entry *ldap.Entry, attribute string) time.Time {
	at, _ := time.Parse(generalizedTime, entry.GetEqualFoldAttributeValue(attribute))
	return at
}

// adTime is zero for 0, which Active Directory uses for "never".
func adTime(ticks int64) time.Time {
	const secondsFrom1601To1970 = 11644473600
	if ticks <= 0 {
		return time.Time{}
	}
	return time.Unix(ticks/1e7-secondsFrom1601To1970, ticks%1e7*100).UTC()
}

// nativeState reads the server's own lockout off an entry. The marks of a lock outlive it, and a user who
// is wrongly held to be locked never gets to the bind that would clear them, so in doubt there is no lock.
func (c *Client) nativeState(ctx context.Context, entry *ldap.Entry) (native lockout.Native, err error) {
	switch c.info.Vendor {
	case ActiveDirectory:
		if entry.GetEqualFoldAttributeValue(adComputed) == "" {
			return native, nil
		}
		native.Failures = new(int(number(entry, adBadCount)))
		if number(entry, adComputed)&adLockedOut != 0 {
			native.Lock = c.adLock(ctx, entry)
		}
	case OpenLDAP:
		native.Failures = new(len(entry.GetEqualFoldAttributeValues(ppolicyFailure)))
		if since := entry.GetEqualFoldAttributeValue(ppolicyLocked); since != "" {
			*native.Failures = max(*native.Failures, 1)
			native.Lock, err = c.ppolicyLock(ctx, entry, since)
		}
	case DS389:
		if c.info.FreeIPA {
			native.Failures = new(int(number(entry, ipaFailures)))
			native.Lock, err = c.ipaLock(ctx, entry, *native.Failures)
			break
		}
		native.Failures = new(int(number(entry, dsRetryCount)))
		if until := entry.GetEqualFoldAttributeValue(dsUnlockTime); until != "" && *native.Failures > 0 {
			native.Lock, err = c.dsLock(ctx, entry, until, *native.Failures)
		}
	}
	if c.nativeHidden.Load() && native.Lock == nil {
		native.Failures = nil
	}
	return native, err
}

// adLock adds what it can find out about the end of a lock that the server has already confirmed.
func (c *Client) adLock(ctx context.Context, entry *ldap.Entry) *lockout.Lock {
	lock := &lockout.Lock{Reason: lockout.LockedByDirectory, Since: adTime(number(entry, adLockoutTime)).Truncate(time.Second)}
	if lock.Since.IsZero() {
		return lock
	}
	user, err := c.Read(ctx, entry.DN, "msDS-ResultantPSO")
	if err != nil || user == nil {
		return lock
	}
	policies, _ := c.policiesOf(ctx, user.GetEqualFoldAttributeValue("msDS-ResultantPSO"), c.info.Suffix)
	if len(policies) == 1 && policies[0].Duration > 0 {
		lock.Until = lock.Since.Add(policies[0].Duration)
	}
	return lock
}

func (c *Client) ppolicyLock(ctx context.Context, entry *ldap.Entry, since string) (*lockout.Lock, error) {
	// Which policy is the default is only in cn=config, so without a name all are candidates.
	policies, err := c.policiesOf(ctx, entry.GetEqualFoldAttributeValue(ppolicyPolicy), "")
	if policies = slices.DeleteFunc(policies, func(p NativePolicy) bool { return !p.locks }); len(policies) == 0 {
		return nil, err
	}
	lock := &lockout.Lock{Reason: lockout.LockedByDirectory}
	if since == ppolicyForGood {
		return lock, nil
	}
	lock.Since, _ = time.Parse(generalizedTime, since)
	for _, policy := range policies {
		if until := lock.Since.Add(policy.Duration); policy.Duration > 0 && (lock.Until.IsZero() || until.Before(lock.Until)) {
			lock.Until = until
		}
	}
	if now := time.Now(); lock.Since.IsZero() || lock.Since.After(now) || !lock.Until.IsZero() && !lock.Until.After(now) {
		return nil, nil
	}
	return lock, nil
}

func (c *Client) dsLock(ctx context.Context, entry *ldap.Entry, until string, failures int) (*lockout.Lock, error) {
	lock := &lockout.Lock{Reason: lockout.LockedByDirectory}
	if until != dsForGood {
		if lock.Until, _ = time.Parse(generalizedTime, until); !lock.Until.After(time.Now()) {
			return nil, nil
		}
	}
	policies, err := c.policiesOf(ctx, entry.GetEqualFoldAttributeValue(ppolicyPolicy), dsConfigDN)
	if err != nil || len(policies) == 1 && (!policies[0].locks || failures < policies[0].Threshold) {
		return nil, err
	}
	if len(policies) == 1 && !lock.Until.IsZero() && policies[0].Duration > 0 {
		lock.Since = lock.Until.Add(-policies[0].Duration)
	}
	return lock, nil
}

// Unlock implements [lockout.Directory].
func (u *Users) Unlock(ctx context.Context, entry lockout.Entry) error {
	request := ldap.NewModifyRequest(entry.DN, nil)
	switch u.info.Vendor {
	case ActiveDirectory:
		request.Replace(adLockoutTime, []string{"0"})
	case OpenLDAP:
		// Deleting the lock is what clears the failures, so there must be one to delete.
		request.Replace(ppolicyLocked, []string{ppolicyForGood})
		request.Delete(ppolicyLocked, nil)
	case DS389:
		if u.info.FreeIPA {
			ipaUnlock(request)
			break
		}
		request.Replace(dsRetryCount, nil)
		request.Replace(dsUnlockTime, nil)
	default:
		return nil
	}
	err := u.client.Modify(ctx, request)
	if ldap.IsErrorWithCode(err, ldap.LDAPResultInsufficientAccessRights) {
		return fmt.Errorf("%w; grant it, or unlock the account in the directory", u.info.lacksNativeRight("write", entry.DN))
	}
	return err
}

// ScanLocked implements [lockout.Directory].
func (u *Users) ScanLocked(ctx context.Context, visit func(lockout.User) error) error {
	policies, err := u.client.policiesOf(ctx, "", "")
	if err != nil {
		return err
	}
	// The search may be unindexed, so it is left out where the server is known to lock nobody.
	locks := slices.ContainsFunc(policies, func(p NativePolicy) bool { return p.locks })
	if !locks && (len(policies) > 0 || u.info.Vendor == OpenLDAP || u.info.Vendor == Generic) {
		return nil
	}
	filter := map[Vendor]string{
		ActiveDirectory: "(" + adLockoutTime + ">=1)", OpenLDAP: "(" + ppolicyLocked + "=*)", DS389: "(" + dsUnlockTime + "=*)",
	}[u.info.Vendor]
	if u.info.FreeIPA {
		filter = "(&(" + ipaFailures + "=*)(!(" + ipaFailures + "=0)))"
	}
	return u.client.Scan(ctx, filter, u.info.nativeAttributes(), func(user lockout.User, entry *ldap.Entry) error {
		native, err := u.client.nativeState(ctx, entry)
		if native.Lock == nil {
			return err
		}
		return visit(user)
	})
}
