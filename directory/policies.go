package directory

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// policyTTL is how old the policies may be for a user who has failures.
const policyTTL = 30 * time.Second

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
	// Default marks the one that [Config.DefaultPolicy] names.
	Default bool

	// locks is set where the server honours a lock, which on OpenLDAP needs no threshold.
	locks bool
	// tracks is set where 389 DS or FreeIPA notes the time whenever another password becomes the right one.
	tracks bool
	// alone is set on a global policy of 389 DS that allows no local ones.
	alone bool
	// types is FreeIPA's global choice of ways to sign in.
	types ipaTypes
	// maxIdle is how long OpenLDAP lets an account go unused, and maxAge a password unchanged; 0 is for ever.
	maxIdle, maxAge time.Duration
	expiry          expiry
}

// policies are shared between look-ups, and never changed.
type policies []NativePolicy

// named is nil if there is no such policy.
func (all policies) named(dn string) *NativePolicy {
	if i := slices.IndexFunc(all, func(p NativePolicy) bool { return sameDN(p.DN, dn) }); i >= 0 {
		return &all[i]
	}
	return nil
}

func (all policies) locking() policies {
	return slices.DeleteFunc(slices.Clone(all), func(p NativePolicy) bool { return !p.locks })
}

// strictest stands in for the unknown policy of a user without failures. It is nil if none has a threshold.
func (all policies) strictest() (found *NativePolicy) {
	for i, policy := range all {
		if policy.Threshold > 0 && (found == nil || policy.Threshold < found.Threshold) {
			found = &all[i]
		}
	}
	return found
}

type policyCache struct {
	mu       sync.Mutex
	policies policies
	tried    time.Time
}

// NativePolicies reads the policies of the server's own lockout, fine-grained ones too.
func (c *Client) NativePolicies(ctx context.Context) ([]NativePolicy, error) {
	if c.dialect.native == nil {
		return nil, nil
	}
	all, err := c.dialect.native.policies(c, ctx)
	if err == nil {
		c.policies.mu.Lock()
		defer c.policies.mu.Unlock()
		c.policies.policies, c.policies.tried = slices.Clone(all), time.Now()
	}
	return all, err
}

// lastPolicies asks nothing of the server.
func (c *Client) lastPolicies() policies {
	c.policies.mu.Lock()
	defer c.policies.mu.Unlock()
	return c.policies.policies
}

// policiesFor is for look-ups. Only those of users with failures or a lock read the policies again, one for
// all. If that fails, the last reading stands.
func (c *Client) policiesFor(ctx context.Context, marked bool) policies {
	c.policies.mu.Lock()
	due := marked && time.Since(c.policies.tried) >= policyTTL
	if due {
		c.policies.tried = time.Now()
	}
	c.policies.mu.Unlock()
	if due {
		_, _ = c.NativePolicies(ctx)
	}
	return c.lastPolicies()
}

// policyForm is how a vendor writes a policy.
type policyForm struct {
	threshold, duration, window string
	// unit is negative on Active Directory, which stores intervals that way.
	unit time.Duration
	// complete is set where an entry that shows none of its attributes must be a hidden one.
	complete bool
	// more names the attributes that refine reads.
	more   []string
	refine func(*NativePolicy, *ldap.Entry)
}

func (c *Client) allPolicies(ctx context.Context, filter string, form policyForm) (all policies, _ error) {
	for _, suffix := range c.info.suffixes {
		found, err := c.searchPolicies(ctx, suffix, ldap.ScopeWholeSubtree, filter, form)
		if all = append(all, found...); err != nil {
			return all, err
		}
	}
	return all, nil
}

func unreadablePolicy(dn string) NativePolicy {
	return NativePolicy{DN: dn, Unreadable: true, locks: true}
}

func (c *Client) readPolicy(ctx context.Context, dn string, form policyForm) (NativePolicy, error) {
	found, err := c.searchPolicies(ctx, dn, ldap.ScopeBaseObject, anyEntry, form)
	if len(found) == 0 {
		return unreadablePolicy(dn), err
	}
	return found[0], err
}

func (c *Client) searchPolicies(ctx context.Context, base string, scope int, filter string, f policyForm) (found policies, _ error) {
	entries, err := c.Search(ctx, &ldap.SearchRequest{
		BaseDN: base, Scope: scope, Filter: filter, Attributes: append([]string{f.threshold, f.duration, f.window}, f.more...),
	})
	if ldap.IsErrorWithCode(err, ldap.LDAPResultInsufficientAccessRights) {
		err = nil
	}
	for _, entry := range entries {
		policy := NativePolicy{
			DN: entry.DN, Default: c.config.DefaultPolicy != "" && sameDN(entry.DN, c.config.DefaultPolicy),
			Threshold: int(number(entry, f.threshold)), Duration: interval(entry, f.duration, f.unit), Window: interval(entry, f.window, f.unit),
		}
		if policy.locks = policy.Threshold > 0; f.refine != nil {
			f.refine(&policy, entry)
		}
		if !policy.locks {
			policy.Threshold = 0
		}
		if len(entry.Attributes) == 0 && (f.complete || scope == ldap.ScopeBaseObject) {
			policy = unreadablePolicy(entry.DN)
		}
		found = append(found, policy)
	}
	return found, ignoreMissing(err)
}

func interval(entry *ldap.Entry, attribute string, unit time.Duration) time.Duration {
	// "Never" is the most negative number, which must not wrap around.
	if d := float64(number(entry, attribute)) * float64(unit); d > 0 && d < math.MaxInt64 {
		return time.Duration(d)
	}
	return 0
}

func sameDN(a, b string) bool { return a == b || isUnder(a, b) && isUnder(b, a) }
