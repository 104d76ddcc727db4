package directory

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/leaf/reason"
	"github.com/factorlock/factorlock/lockout"
)

func openLDAP(hasPpolicy bool) dialect {
	d := standard()
	d.idPrefix = func(digits string) string {
		bound := func(filler string) string { return dashed(digits + strings.Repeat(filler, 32-len(digits))) }
		return "(entryUUID>=" + bound("0") + ")(entryUUID<=" + bound("f") + ")"
	}
	d.bindControls = []ldap.Control{ldap.NewControlBeheraPasswordPolicy()}
	d.ofChange = func(a Answer) meaning {
		if a.Code == ldap.LDAPResultConstraintViolation {
			return reason.Policy
		}
		return ""
	}
	d.native, d.vouching = ppolicyLockout(hasPpolicy), ppolicyVouching(hasPpolicy)
	if hasPpolicy {
		d.validity = ppolicyValidity()
	}
	// These are the classes of the otp overlay.
	d.reusable = func(_ *Client, entry *ldap.Entry) bool {
		return !hasClass(entry, "oathUser", "oathHOTPUser", "oathTOTPUser")
	}
	return d
}

// Attributes of the ppolicy overlay.
const (
	ppolicyLocked      = "pwdAccountLockedTime"
	ppolicyFailure     = "pwdFailureTime"
	ppolicyPolicy      = "pwdPolicySubentry"
	ppolicyChanged     = "pwdChangedTime"
	ppolicyStart       = "pwdStartTime"
	ppolicyEnd         = "pwdEndTime"
	ppolicyDelayEnd    = "pwdAccountTmpLockoutEnd"
	ppolicyLastSuccess = "pwdLastSuccess"

	// permissiveModify lets the delete of an attribute that isn't there succeed.
	permissiveModify = "1.2.840.113556.1.4.1413"
)

var ppolicyForm = policyForm{
	threshold: "pwdMaxFailure", duration: "pwdLockoutDuration", window: "pwdFailureCountInterval", unit: time.Second,
	more: []string{"pwdLockout", "pwdMaxIdle", "pwdMaxAge", "pwdMustChange", "pwdGraceAuthNLimit", "pwdGraceExpiry"},
	refine: func(p *NativePolicy, entry *ldap.Entry) {
		p.locks, p.maxIdle = has(entry, "pwdLockout", "TRUE"), interval(entry, "pwdMaxIdle", time.Second)
		p.maxAge = interval(entry, "pwdMaxAge", time.Second)
		p.expiry = expiry{
			mustChange: has(entry, "pwdMustChange", "TRUE"), graceLogins: int(number(entry, "pwdGraceAuthNLimit")), graceTime: interval(entry, "pwdGraceExpiry", time.Second),
		}
	},
}

func ppolicyLockout(loaded bool) *nativeLockout {
	native := &nativeLockout{
		attributes: []string{ppolicyLocked, ppolicyFailure, ppolicyPolicy, ppolicyChanged, ppolicyStart, ppolicyEnd, ppolicyDelayEnd, ppolicyLastSuccess},
		marked:     "(" + ppolicyLocked + "=*)",
		policies: func(c *Client, ctx context.Context) (policies, error) {
			return c.allPolicies(ctx, "(objectClass=pwdPolicy)", ppolicyForm)
		},
		state:    (*Client).ppolicyState,
		unlock:   (*Client).ppolicyUnlock,
		clearing: ppolicyClearing,
		changed:  func(_ *Client, entry *ldap.Entry) time.Time { return ppolicyPasswordChanged(entry) },
		infers:   func(entry *ldap.Entry) bool { return timeOf(entry, ppolicyChanged).IsZero() },
		checkChanged: func(c *Client, ctx context.Context, _ policies) error {
			_, err := c.checkReadable(ctx, ppolicyChanged, readable(ppolicyChanged))
			return err
		},
	}
	if loaded {
		native.sight = []string{ppolicyLocked, ppolicyFailure}
		native.written = []ldap.PartialAttribute{{Type: ppolicyLocked, Vals: []string{impossibleTime}}}
	}
	return native
}

// ppolicyPasswordChanged lets the oldest failure stand in where a password was loaded without a time:
// ppolicy deletes the failures at a change.
func ppolicyPasswordChanged(entry *ldap.Entry) time.Time {
	if changed := timeOf(entry, ppolicyChanged); !changed.IsZero() {
		return settled(changed)
	}
	for _, at := range failureTimes(entry) {
		// Only a fraction of a second keeps a later failure from having the same time.
		if at.Nanosecond() != 0 {
			return at
		}
	}
	return time.Time{}
}

// failureTimes puts the oldest first.
func failureTimes(entry *ldap.Entry) (times []time.Time) {
	for _, value := range entry.GetEqualFoldAttributeValues(ppolicyFailure) {
		times = append(times, parseTime(value))
	}
	slices.SortFunc(times, time.Time.Compare)
	return times
}

func (c *Client) ppolicyState(ctx context.Context, entry *ldap.Entry) lockout.Native {
	account := c.ppolicyAccountOf(ctx, entry)
	return lockout.Native{Lock: cmp.Or(account.shut(), account.lock(), account.delay()), Failures: new(len(account.failures)), Count: account.count()}
}

// ppolicyUnlock deletes only a value that it has seen and judged, so it can't undo what an administrator sets meanwhile.
// Any delete of the lock clears the failures.
func (c *Client) ppolicyUnlock(ctx context.Context, dn string) error {
	entry, err := c.Read(ctx, dn, c.dialect.native.attributes...)
	if entry == nil {
		return cmp.Or(err, errGone)
	}
	account := c.ppolicyAccountOf(ctx, entry)
	if account.shut() != nil {
		return lockout.ErrShut
	}
	request := ldap.NewModifyRequest(dn, []ldap.Control{ldap.NewControlString(permissiveModify, true, "")})
	value := cmp.Or(entry.GetEqualFoldAttributeValue(ppolicyLocked), impossibleTime)
	if account.lockedByHand() {
		// That one is not in force, and stays. Only now is a value added: a replica may skip the delete where there was no lock.
		value = impossibleTime
		request.Add(ppolicyLocked, []string{value})
	}
	request.Delete(ppolicyLocked, []string{value})
	err = c.Modify(ctx, request)
	another := ldap.IsErrorWithCode(err, ldap.LDAPResultNoSuchAttribute)
	switch {
	case account.hidden && account.locked.IsZero() && (err == nil || another):
		return c.lacksRight("read", dn, c.dialect.native.sight...)
	case another:
		return fmt.Errorf("%s changed during the unlock; look at the account again", ppolicyLocked)
	case err != nil:
		return err
	case account.delay() != nil:
		return fmt.Errorf("OpenLDAP delays the next sign-in until %s (pwdMinDelay), and lets nobody shorten that", account.delay().Until.Format(time.RFC3339))
	}
	return nil
}

// ppolicyClearing deletes a lock that isn't there, which drops the failures. If there is one, it has another value, and that fails.
func ppolicyClearing(entry *ldap.Entry) (*ldap.ModifyRequest, error) {
	if present(entry, ppolicyLocked) {
		return nil, fmt.Errorf("the entry has a %s, which a clear leaves alone", ppolicyLocked)
	}
	request := ldap.NewModifyRequest(entry.DN, []ldap.Control{ldap.NewControlString(permissiveModify, true, "")})
	request.Delete(ppolicyLocked, []string{impossibleTime})
	return request, nil
}
