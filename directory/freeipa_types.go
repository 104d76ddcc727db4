package directory

import (
	"context"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

// ipaTypes is what an entry's ipaUserAuthType means for a bind. Its LDAP server ignores the values that are not named here.
type ipaTypes struct {
	// password is set if a password can pass, and other if RADIUS or a certificate can.
	password, other bool
	// final is set on global types that users' own don't override.
	final bool
}

func ipaTypesOf(entry *ldap.Entry) ipaTypes {
	return ipaTypes{password: has(entry, ipaAuthType, "password", "otp"), other: has(entry, ipaAuthType, "radius", "pkinit")}
}

func ipaGlobalTypes(config *ldap.Entry) ipaTypes {
	if has(config, ipaSwitches, ipaEnforceOTP) {
		// Anyone's token is then tried, whatever their types.
		return ipaTypes{password: true, final: true}
	}
	types := ipaTypesOf(config)
	types.final = has(config, ipaAuthType, "disabled")
	return types
}

func (c *Client) ipaTakesNoPassword(ctx context.Context, entry *ldap.Entry) bool {
	own := ipaTypesOf(entry)
	under := func(all policies) bool {
		if len(all) == 0 {
			return false
		}
		types := all[0].types
		if !types.final && (own.password || own.other) {
			types = own
		}
		return types.other && !types.password
	}
	return under(c.lastPolicies()) && under(c.policiesFor(ctx, true))
}

// TakesNoPassword reports whether the user's last look-up showed that the directory answers every plain bind as a
// wrong password, as FreeIPA does where only RADIUS or a certificate is allowed. Such a bind is not to be sent:
// uncounted, it would be a free guess if the server did try it.
func (c *Client) TakesNoPassword(user lockout.User) bool {
	_, found := c.passwordless.Load(user.ID)
	return found
}

// notePasswordless returns what [Client.TakesNoPassword] will now say.
func (c *Client) notePasswordless(ctx context.Context, m match) bool {
	if c.info.FreeIPA && c.ipaTakesNoPassword(ctx, m.entry) {
		c.passwordless.Store(m.user.ID, struct{}{})
		return true
	}
	c.passwordless.Delete(m.user.ID)
	return false
}
