package directory

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// validity is how an entry shows that the right password won't sign its user in, apart from any lock.
// In doubt, as where an attribute is hidden, both functions are false.
type validity struct {
	// attributes ride along on every look-up.
	attributes      []string
	passwordExpired func(*ldap.Entry, policies) bool
	disabled        func(*ldap.Entry) bool
}

// expiry is what a policy says of old passwords.
type expiry struct {
	// on is set where 389 DS lets passwords expire, or FreeIPA shows a limit of grace logins.
	on bool
	// mustChange is set where a password that an administrator has set only serves to change it.
	mustChange bool
	// graceLogins follow the expiry, on OpenLDAP only within graceTime, unless that is 0. With -1 FreeIPA ignores it.
	graceLogins int
	graceTime   time.Duration
}

const (
	ppolicyGraceUsed, ppolicyReset = "pwdGraceUseTime", "pwdReset"

	dsDisabled, dsExpires                 = "nsAccountLock", "passwordExpirationTime"
	ipaAccountExpires, ipaPasswordExpires = "krbPrincipalExpiration", "krbPasswordExpiration"
	ipaGraceLimit                         = "passwordGraceLimit"

	adFlags, adAccountExpires       = "userAccountControl", "accountExpires"
	adDisabled, adPasswordIsExpired = 0x2, 0x800000
)

// ppolicyValidity leaves disabled accounts to [ppolicyAccount.shut].
func ppolicyValidity() *validity {
	return &validity{
		attributes: []string{ppolicyGraceUsed, ppolicyReset},
		disabled:   func(*ldap.Entry) bool { return false },
		passwordExpired: func(entry *ldap.Entry, all policies) bool {
			if !slices.ContainsFunc(all, func(p NativePolicy) bool { return p.maxAge > 0 || p.expiry.mustChange }) {
				return false
			}
			candidates := all.matching(entry.GetEqualFoldAttributeValue(ppolicyPolicy))
			return len(candidates) > 0 && !slices.ContainsFunc(candidates, func(p NativePolicy) bool { return !ppolicyRefuses(entry, p) })
		},
	}
}

func ppolicyRefuses(entry *ldap.Entry, p NativePolicy) bool {
	if p.expiry.mustChange && has(entry, ppolicyReset, "TRUE") {
		return true
	}
	// The server compares whole seconds, and takes the password during the last one.
	changed := timeOf(entry, ppolicyChanged)
	end := after(changed.Add(time.Second), p.maxAge)
	if changed.IsZero() || !isOver(end) {
		return false
	}
	return isOver(after(end, p.expiry.graceTime)) || len(entry.GetEqualFoldAttributeValues(ppolicyGraceUsed)) >= p.expiry.graceLogins
}

func dsValidity() *validity {
	return &validity{
		attributes: []string{dsDisabled, dsExpires},
		disabled:   func(entry *ldap.Entry) bool { return has(entry, dsDisabled, "true") },
		passwordExpired: func(entry *ldap.Entry, all policies) bool {
			end := timeOf(entry, dsExpires)
			if !isOver(end) {
				return false
			}
			const wasReset, usedSinceReset = 0, 1
			switch policy := dsPolicyOf(entry, all); {
			case policy == nil || end.Unix() == usedSinceReset:
				return false
			case end.Unix() == wasReset:
				return policy.expiry.mustChange
			default:
				return policy.expiry.on // A grace login only serves to change the password.
			}
		},
	}
}

func ipaValidity() *validity {
	return &validity{
		attributes: []string{dsDisabled, ipaAccountExpires, ipaPasswordExpires},
		disabled: func(entry *ldap.Entry) bool {
			end := timeOf(entry, ipaAccountExpires)
			return has(entry, dsDisabled, "true") || end.Unix() > 0 && isOver(end.Add(time.Second))
		},
		passwordExpired: func(entry *ldap.Entry, all policies) bool {
			// A policy without a limit has none to give, unless no policy shows one: older versions refuse no expired password.
			limited := func(p NativePolicy) bool { return p.expiry.on }
			if !isOver(timeOf(entry, ipaPasswordExpires)) || !slices.ContainsFunc(all, limited) {
				return false
			}
			policy := ipaPolicyOf(entry, all)
			return policy != nil && policy.expiry.graceLogins >= 0
		},
	}
}

// adValidity needs no policy. The computed flag also covers a pwdLastSet of 0, unless the password never expires.
func adValidity() *validity {
	return &validity{
		attributes:      []string{adFlags, adAccountExpires},
		passwordExpired: func(entry *ldap.Entry, _ policies) bool { return number(entry, adComputed)&adPasswordIsExpired != 0 },
		disabled: func(entry *ldap.Entry) bool {
			return number(entry, adFlags)&adDisabled != 0 || isOver(adTime(entry, adAccountExpires))
		},
	}
}

// CheckValidity names a right that is missing to see an expired password or a disabled account.
func (c *Client) CheckValidity(ctx context.Context) error {
	s := c.dialect.validity
	if s == nil || c.info.Vendor == OpenLDAP && len(c.lastPolicies()) == 0 {
		return nil
	}
	filter := readable(s.attributes...)
	if c.info.Vendor == ActiveDirectory {
		filter = "(" + adFlags + "=*)" // Every user has it.
	}
	if _, err := c.checkReadable(ctx, strings.Join(s.attributes, " and "), filter); err != nil {
		return err
	}
	// The global policy always has this attribute.
	if c.info.Vendor == DS389 && !c.info.FreeIPA {
		if global, err := c.Read(ctx, dsConfigDN, "passwordExp"); global == nil || !present(global, "passwordExp") {
			return cmp.Or(err, c.lacksRight("read", dsConfigDN, "passwordExp"))
		}
	}
	return nil
}
