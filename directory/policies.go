package directory

import (
	"context"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-ldap/ldap/v3"
)

const (
	dsConfigDN = "cn=config"
	policyTTL  = 30 * time.Second
)

// NativePolicy is one policy of the server's own lockout.
type NativePolicy struct {
	DN string
	// Threshold is the failure that locks; 0 if none does.
	Threshold int
	// Duration is how long a lock lasts; 0 means until someone unlocks.
	Duration time.Duration
	// Window is how long failures are remembered; 0 means until the next right password.
	Window time.Duration
	// Unreadable marks a place with policies that the service account may not read.
	Unreadable bool

	// locks is set where the server honours a lock, which on OpenLDAP needs no threshold.
	locks bool
	// tracks is set where 389 DS or FreeIPA notes the time whenever another password becomes the right one.
	tracks bool
}

// NativePolicies reads the policies of the server's own lockout, fine-grained ones too.
func (c *Client) NativePolicies(ctx context.Context) ([]NativePolicy, error) {
	policies, err := c.readPolicies(ctx)
	if err == nil {
		c.policies.mu.Lock()
		defer c.policies.mu.Unlock()
		c.policies.policies, c.policies.read = slices.Clone(policies), time.Now()
	}
	return policies, err
}

func (c *Client) readPolicies(ctx context.Context) ([]NativePolicy, error) {
	switch c.info.Vendor {
	case ActiveDirectory:
		return c.adPolicies(ctx)
	case OpenLDAP:
		return c.allPolicies(ctx, "(objectClass=pwdPolicy)", ppolicyFields)
	case DS389:
		if c.info.FreeIPA {
			return c.ipaPolicies(ctx)
		}
		global, err := c.readPolicy(ctx, dsConfigDN, dsFields)
		if err != nil {
			return nil, err
		}
		local, err := c.allPolicies(ctx, "(&(objectClass=ldapSubentry)(objectClass=passwordPolicy))", dsFields)
		return append(global, local...), err
	}
	return nil, nil
}

// policyFields names a vendor's attributes. Those from enabled on are switches, and empty where there are none.
type policyFields struct {
	threshold, duration, window, enabled, unlocks, tracks, skips string
	// unit is negative on Active Directory, which stores intervals that way.
	unit time.Duration
}

var (
	adDomainFields = policyFields{threshold: "lockoutThreshold", duration: "lockoutDuration", window: "lockOutObservationWindow", unit: -100}
	adPSOFields    = policyFields{threshold: "msDS-LockoutThreshold", duration: "msDS-LockoutDuration", window: "msDS-LockoutObservationWindow", unit: -100}
	ppolicyFields  = policyFields{threshold: "pwdMaxFailure", duration: "pwdLockoutDuration", window: "pwdFailureCountInterval", enabled: "pwdLockout", unit: time.Second}
	dsFields       = policyFields{
		threshold: "passwordMaxFailure", duration: "passwordLockoutDuration", window: "passwordResetFailureCount",
		enabled: "passwordLockout", unlocks: "passwordUnlock", tracks: "passwordTrackUpdateTime", skips: "passwordAdminSkipInfoUpdate", unit: time.Second,
	}
)

func (c *Client) adPolicies(ctx context.Context) ([]NativePolicy, error) {
	domain, err := c.readPolicy(ctx, c.info.Suffix, adDomainFields)
	if err != nil {
		return nil, err
	}
	container := "CN=Password Settings Container,CN=System," + c.info.Suffix
	visible, err := c.Read(ctx, container, "objectClass")
	if err != nil {
		return nil, err
	}
	if visible == nil || len(visible.GetEqualFoldAttributeValues("objectClass")) == 0 {
		return append(domain, NativePolicy{DN: container, Unreadable: true, locks: true}), nil
	}
	fineGrained, err := c.searchPolicies(ctx, container, ldap.ScopeSingleLevel, anyEntry, adPSOFields)
	return append(domain, fineGrained...), err
}

func (c *Client) allPolicies(ctx context.Context, filter string, fields policyFields) (all []NativePolicy, _ error) {
	for _, suffix := range c.info.suffixes {
		policies, err := c.searchPolicies(ctx, suffix, ldap.ScopeWholeSubtree, filter, fields)
		if all = append(all, policies...); err != nil {
			return all, err
		}
	}
	return all, nil
}

func (c *Client) readPolicy(ctx context.Context, dn string, fields policyFields) ([]NativePolicy, error) {
	policies, err := c.searchPolicies(ctx, dn, ldap.ScopeBaseObject, anyEntry, fields)
	if len(policies) == 0 && err == nil {
		policies = []NativePolicy{{DN: dn, Unreadable: true, locks: true}}
	}
	return policies, err
}

func (c *Client) searchPolicies(ctx context.Context, base string, scope int, filter string, f policyFields) ([]NativePolicy, error) {
	attributes := slices.DeleteFunc([]string{f.threshold, f.duration, f.window, f.enabled, f.unlocks, f.tracks, f.skips}, func(a string) bool { return a == "" })
	entries, err := c.Search(ctx, &ldap.SearchRequest{BaseDN: base, Scope: scope, Filter: filter, Attributes: attributes})
	if ldap.IsErrorWithCode(err, ldap.LDAPResultInsufficientAccessRights) {
		err = nil
	}
	var policies []NativePolicy
	for _, entry := range entries {
		interval := func(attribute string) time.Duration {
			// "Never" is the most negative number, which must not wrap around.
			if d := float64(number(entry, attribute)) * float64(f.unit); d > 0 && d < math.MaxInt64 {
				return time.Duration(d)
			}
			return 0
		}
		policy := NativePolicy{DN: entry.DN, Threshold: int(number(entry, f.threshold)), Duration: interval(f.duration), Window: interval(f.window)}
		isOn := func(attribute string) bool {
			return containsFold([]string{"TRUE", "on"}, entry.GetEqualFoldAttributeValue(attribute))
		}
		policy.locks, policy.tracks = policy.Threshold > 0, isOn(f.tracks) && !isOn(f.skips)
		if f.enabled != "" {
			policy.locks = isOn(f.enabled)
		}
		if !policy.locks {
			policy.Threshold = 0
		}
		if strings.EqualFold(entry.GetEqualFoldAttributeValue(f.unlocks), "off") {
			policy.Duration = 0
		}
		// Only an entry that must have these attributes is suspect for lacking them.
		if len(entry.Attributes) == 0 && (f.enabled == "" || scope == ldap.ScopeBaseObject) {
			policy.Unreadable, policy.locks = true, true
		}
		policies = append(policies, policy)
	}
	return policies, ignoreMissing(err)
}

type policyCache struct {
	mu       sync.Mutex
	policies []NativePolicy
	read     time.Time
}

// tracksChanges is about the policy named dn, or if that is empty, any. It asks nothing of the server.
func (cache *policyCache) tracksChanges(dn string) bool {
	cache.mu.Lock()
	defer cache.mu.Unlock()
	return slices.ContainsFunc(cache.policies, func(p NativePolicy) bool { return p.tracks && (dn == "" || sameDN(p.DN, dn)) })
}

func sameDN(a, b string) bool { return a == b || isUnder(a, b) && isUnder(b, a) }

// policiesOf returns the policy named dn, or if dn is empty the one named fallback, or if that is too, all of them.
func (c *Client) policiesOf(ctx context.Context, dn, fallback string) ([]NativePolicy, error) {
	cache := &c.policies
	cache.mu.Lock()
	policies, fresh := cache.policies, time.Since(cache.read) < policyTTL
	cache.mu.Unlock()
	if !fresh {
		var err error
		if policies, err = c.NativePolicies(ctx); err != nil {
			return nil, err
		}
	}
	if dn == "" {
		dn = fallback
	}
	return slices.DeleteFunc(slices.Clone(policies), func(p NativePolicy) bool {
		return dn != "" && !sameDN(p.DN, dn)
	}), nil
}
