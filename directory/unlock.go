package directory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

var errNotThere = errors.New("it doesn't have the account")

// Unlock implements [lockout.Directory]. It lifts nothing that an administrator has set in the directory.
// Each server counts and locks by itself, so it fails while any of [Config.URLs] may still refuse the user.
// That error is a [lockout.ErrLocked].
func (u *Users) Unlock(ctx context.Context, entry lockout.Entry) error {
	c, native := u.client, u.dialect.native
	if native == nil {
		return nil
	}
	var err error
	switch state := entry.Native; {
	case native.unlocking != nil && state.Lock == nil && state.Failures != nil && *state.Failures == 0:
		// The others get a write of their own. On OpenLDAP they need this one, by replication.
	case native.unlock != nil:
		err = native.unlock(c, ctx, entry.DN)
	default:
		err = c.Modify(ctx, native.unlocking(entry.DN))
	}
	if err != nil {
		return c.explainUnlock(err, entry.DN)
	}
	active, errs := c.active.Load(), make([]error, len(c.servers))
	var others sync.WaitGroup
	for i, s := range c.servers {
		if s != active {
			others.Go(func() {
				if err := c.unlockOn(ctx, s, entry.DN); err != nil {
					errs[i] = fmt.Errorf("%s is unlocked, but not %s: %w%.0w", active.url, s.url, err, lockout.ErrLocked)
				}
			})
		}
	}
	others.Wait()
	return cmp.Or(errs...)
}

func (c *Client) explainUnlock(err error, dn string) error {
	if ldap.IsErrorWithCode(err, ldap.LDAPResultInsufficientAccessRights) {
		return fmt.Errorf("%w; grant it, or unlock the account in the directory", c.mayNotUnlock(dn))
	}
	return err
}

// unlockOn is for a server that is not in use.
func (c *Client) unlockOn(ctx context.Context, s *server, dn string) error {
	native := c.dialect.native
	look := func() (lockout.Native, error) {
		entry, err := s.read(ctx, dn, native.attributes...)
		if err != nil {
			return lockout.Native{}, err
		}
		return native.state(c, ctx, entry), nil
	}
	state, err := look()
	switch {
	case errors.Is(err, errNotThere), err != nil && !native.unlockStaysLocal:
		return nil // Replication will bring the unlock.
	case err != nil:
		return fmt.Errorf("%w; unlock again when it is back", err)
	case state.Lock == nil && (state.Failures == nil || *state.Failures == 0):
		return nil
	}
	refusal := errors.New("replication hasn't brought it the unlock")
	if native.unlocking != nil {
		switch refusal = s.modify(ctx, native.unlocking(dn)); {
		case refusal == nil:
			return nil
		case native.unlockStaysLocal && ldap.IsErrorWithCode(refusal, ldap.LDAPResultReferral):
			refusal = errors.New("it is read-only, and replication hasn't brought it the unlock, which needs passwordIsGlobalPolicy on at both ends")
		}
	}
	for deadline := time.Now().Add(c.config.Timeout); state.Lock != nil; {
		if time.Now().After(deadline) || ctx.Err() != nil {
			return c.explainUnlock(refusal, dn)
		}
		time.Sleep(100 * time.Millisecond)
		if state, err = look(); err != nil {
			return err
		}
	}
	return nil
}
