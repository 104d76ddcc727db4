package directory

import (
	"context"
	"slices"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

// nativeLockout is how a vendor's own lockout is read and lifted.
type nativeLockout struct {
	// attributes ride along on every look-up.
	attributes []string
	// sight holds those of them without which a lock could be missed. Unless alwaysShown is set, a reader
	// without the right can't tell them from absent ones.
	sight       []string
	alwaysShown bool
	// written holds what an unlock writes, each with a value that no entry has.
	written []ldap.PartialAttribute
	// marked is a filter for the entries that may be locked.
	marked string
	// protected, if set, is a group whose members the service account is not meant to unlock.
	protected string

	policies func(*Client, context.Context) (policies, error)
	// state reads an entry. The marks of a lock outlive it, and a user who is wrongly held to be locked
	// never gets to the bind that would clear them, so in doubt there is no lock.
	state func(*Client, context.Context, *ldap.Entry) lockout.Native
	// unlocking is the write that lifts the lock, on any server. OpenLDAP has unlock in its place, for the server in
	// use alone: it replicates whole entries, so a second write could undo a change that is on its way.
	unlocking func(dn string) *ldap.ModifyRequest
	unlock    func(c *Client, ctx context.Context, dn string) error
	// unlockStaysLocal is set where, by default, no other server hears of an unlock.
	unlockStaysLocal bool
	// clearing is the write that clears the count of an entry without a lock, and fails if one has come since.
	clearing func(*ldap.Entry) (*ldap.ModifyRequest, error)
	// lockFollowsPolicy is set where the count is the lock once it is at the threshold, and clearsAtPDC on Windows.
	lockFollowsPolicy, clearsAtPDC bool
	// changed returns [lockout.Entry.PasswordChanged]. A time that misses a change would have a right
	// password refused, so in doubt it is zero.
	changed func(*Client, *ldap.Entry) time.Time
	// infers, if set, returns [lockout.Entry.ChangeInferred].
	infers func(*ldap.Entry) bool
	// checkChanged says why changed is zero for all users, or many.
	checkChanged func(*Client, context.Context, policies) error
}

func (c *Client) nativeState(ctx context.Context, entry *ldap.Entry) lockout.Native {
	native := c.dialect.native.state(c, ctx, entry)
	if c.nativeHidden.Load() {
		if native.Count = nil; native.Lock == nil {
			native.Failures = nil
		}
	}
	return native
}

func directoryLock(since, until time.Time) *lockout.Lock {
	return &lockout.Lock{Reason: lockout.LockedByDirectory, Since: since, Until: until}
}

// countOf is for servers that keep one number, and forget all of it at a time that follows from an attribute.
// The policy may be nil.
func (c *Client) countOf(entry *ldap.Entry, failures int, policy *NativePolicy, attribute string, forgotten time.Time) *lockout.NativeCount {
	switch {
	case policy == nil || policy.Threshold <= 0:
		return nil
	case failures > 0 && entry.GetEqualFoldAttributeValue(attribute) == "":
		c.warnOfCount.Do(func() {
			c.config.Logger.Warn("the directory's own count can't be followed, so strangers can trip its lockout; let the service account read the attribute",
				"attribute", attribute, "entry", entry.DN)
		})
		return nil
	case failures <= 0 || isOver(forgotten):
		return &lockout.NativeCount{Threshold: policy.Threshold}
	}
	// Users can write the number on some sites, and beyond the threshold it changes nothing.
	return &lockout.NativeCount{Threshold: policy.Threshold, Forgotten: slices.Repeat([]time.Time{forgotten}, min(failures, policy.Threshold))}
}

// ScanLocked implements [lockout.Directory].
func (u *Users) ScanLocked(ctx context.Context, visit func(lockout.User) error) error {
	// The search may be unindexed, so it is left out where the server is known to lock nobody.
	if locks, err := u.client.mayLock(ctx); !locks {
		return err
	}
	return u.client.Scan(ctx, u.dialect.native.marked, u.dialect.native.attributes, func(user lockout.User, entry *ldap.Entry) error {
		if u.client.nativeState(ctx, entry).Lock == nil {
			return nil
		}
		return visit(user)
	})
}

// mayLock is also true where the policies and the locks are both hidden.
func (c *Client) mayLock(ctx context.Context) (bool, error) {
	all, err := c.NativePolicies(ctx)
	return err == nil && (len(policies(all).locking()) > 0 || len(all) == 0 && c.nativeHidden.Load()), err
}
