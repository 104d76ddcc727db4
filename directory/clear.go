package directory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

var (
	errNoCount     = errors.New("factorlock knows no count of failures on this kind of server")
	errLockStays   = fmt.Errorf("the directory has locked the account, and a clear lifts no lock%.0w", lockout.ErrLocked)
	errLockBetween = errors.New("a lock or another failure came in between, and a clear lifts no lock")
)

// ClearCount sets the count of the directory's own lockout to 0, on the server in use. It never lifts a lock: it reads
// the entry again, and its write fails if a lock has come since. The error for a lock that it read is [lockout.ErrLocked].
func (u *Users) ClearCount(ctx context.Context, user lockout.User) error {
	c, native := u.client, u.dialect.native
	if native == nil || len(native.written) == 0 {
		return errNoCount
	}
	s := c.active.Load()
	if native.lockFollowsPolicy {
		if _, err := c.NativePolicies(ctx); err != nil {
			return err
		}
	}
	m, err := u.locate(ctx, user)
	if err != nil {
		return err
	}
	switch state := c.nativeState(ctx, m.entry); {
	case c.active.Load() != s:
		return fmt.Errorf("%w: another server took over from %s", ErrUnreachable, s.url)
	case state.Lock != nil:
		return errLockStays
	case state.Failures == nil:
		return c.lacksRight("read", m.user.DN, native.sight...)
	case *state.Failures == 0:
		return nil
	case native.lockFollowsPolicy && state.Count == nil:
		return fmt.Errorf("%s sees no threshold or no time of the failures for %s, and so can't tell a count from a lock", c.info.BindDN, m.user.DN)
	}
	request, err := native.clearing(m.entry)
	if err == nil {
		err = c.checkClearsOn(ctx, s)
	}
	if err != nil {
		return err
	}
	return c.explainClear(s.modify(ctx, request), s, m.user.DN)
}

func (c *Client) explainClear(err error, s *server, dn string) error {
	switch {
	case err == nil:
		return nil
	case ldap.IsErrorAnyOf(err, ldap.LDAPResultNoSuchAttribute, ldap.LDAPResultAttributeOrValueExists):
		return errLockBetween
	case ldap.IsErrorWithCode(err, ldap.LDAPResultInsufficientAccessRights):
		return c.mayNotUnlock(dn)
	case ldap.IsErrorWithCode(err, ldap.LDAPResultReferral):
		return fmt.Errorf("%s is read-only", s.url)
	}
	return fmt.Errorf("%s did not take the write: %w", s.url, err)
}

// CheckClearCount says why [Users.ClearCount] can't work. It is nil where the directory is known to lock nobody, and changes nothing.
func (c *Client) CheckClearCount(ctx context.Context) error {
	native := c.dialect.native
	if native == nil {
		return errNoCount
	}
	if locks, err := c.mayLock(ctx); !locks {
		return err
	}
	all := c.lastPolicies()
	if i := slices.IndexFunc(all, func(p NativePolicy) bool { return p.Unreadable }); i >= 0 && native.lockFollowsPolicy {
		return c.lacksRight("read", all[i].DN, "the lockout policy")
	}
	s := c.active.Load()
	dn, answer, err := c.probeNative(ctx)
	// Samba, once it has checked the right, is unwilling to delete without adding.
	mayWrite := ldap.IsErrorWithCode(answer, ldap.LDAPResultNoSuchAttribute) ||
		c.info.Vendor == ActiveDirectory && ldap.IsErrorWithCode(answer, ldap.LDAPResultUnwillingToPerform)
	if err == nil && !mayWrite {
		err = c.explainClear(answer, s, dn)
	}
	if err != nil {
		return err
	}
	return c.checkClearsOn(ctx, s)
}

// checkClearsOn asks each time, since the role can move. Any other Windows controller would send the PDC emulator an
// unlock, and so lift a lock that it hadn't heard of yet.
func (c *Client) checkClearsOn(ctx context.Context, s *server) error {
	if !c.dialect.native.clearsAtPDC {
		return nil
	}
	root, rootErr := s.read(ctx, "", "dsServiceName")
	domain, domainErr := s.read(ctx, c.info.Suffix, "fSMORoleOwner")
	if err := cmp.Or(rootErr, domainErr); err != nil {
		return fmt.Errorf("asking whether %s is the PDC emulator: %w", s.url, err)
	}
	if owner := domain.GetEqualFoldAttributeValue("fSMORoleOwner"); owner == "" || !sameDN(owner, root.GetEqualFoldAttributeValue("dsServiceName")) {
		return fmt.Errorf("%s is not the PDC emulator, and only there does a clear lift no lock; put that controller first in directory.urls", s.url)
	}
	return nil
}

// swapping changes an attribute only if it is still as the entry shows it.
func swapping(entry *ldap.Entry, attribute string, to ...string) *ldap.ModifyRequest {
	request := ldap.NewModifyRequest(entry.DN, nil)
	if old := entry.GetEqualFoldAttributeValues(attribute); len(old) > 0 {
		request.Delete(attribute, old)
	}
	if len(to) > 0 {
		request.Add(attribute, to)
	}
	return request
}

// IsWindows tells a Windows domain controller from Samba. There a clear replicates urgently, and is logged as an unlock.
func (c *Client) IsWindows() bool { return c.dialect.native != nil && c.dialect.native.clearsAtPDC }
