package ldapproxy

import (
	"cmp"
	"crypto/rand"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/lockout"
)

const (
	oidSessionTracking = "1.3.6.1.4.1.21008.108.63.1"
	oidProxiedAuthz    = "2.16.840.1.113730.3.4.18"
)

// changeControls leave the answer to a wrong old password as it is. Others, such as permissive modify, no-op,
// transactions and proxied authorization, could hide a failure or change whose password is tested.
var changeControls = []string{
	ldap.ControlTypeBeheraPasswordPolicy, ldap.ControlTypeManageDsaIT, oidSessionTracking,
	"1.2.840.113556.1.4.2239", "1.2.840.113556.1.4.2066", // Active Directory's policy hints
}

// changePassword runs a change that gives the old password as an attempt.
func (c *session) changePassword(r request, change *passwordChange) error {
	backend := c.server.backend.Load()
	switch {
	case c.server.Config.RequireTLS && !c.secure:
		return errNeedsTLS
	case backend == nil:
		return errUnavailable
	case !change.hasOld():
		return c.setPassword(r, backend, change.target)
	case c.identity() == "":
		return refuse(ldap.LDAPResultStrongAuthRequired, "bind before changing a password")
	case len(r.frame) > maxPasswordMessage:
		return refuse(ldap.LDAPResultUnwillingToPerform, "the password change is too large")
	case slices.ContainsFunc(r.controls, func(control ldapwire.Control) bool { return !slices.Contains(changeControls, control.OID) }):
		return refuse(ldap.LDAPResultUnwillingToPerform, "a change that gives the old password may carry only password policy controls")
	}
	release, quiet := c.holdUpstream(&r)
	o := outcome{err: errBusy}
	if quiet {
		encode := change.encode
		if backend.Client.Info().FreeIPA && change.encodeWithoutOld != nil {
			encode = change.encoderForFreeIPA(c.identity())
		}
		o = c.try(backend, attempt{
			request: r, name: cmp.Or(change.target, c.identity()), password: change.old, form: "change " + change.attribute,
			encode: encode, wrong: change.wrong, read: change.read,
		})
	}
	release()
	return c.conclude(r, o)
}

// encoderForFreeIPA leaves the old password out of a change to another user's, where FreeIPA would ignore it.
// So no spelling of a name can have it tried and not counted.
func (change *passwordChange) encoderForFreeIPA(client string) func(dn string) []byte {
	return func(dn string) []byte {
		if change.oldLeftOut = !strings.EqualFold(dn, client); change.oldLeftOut {
			return change.encodeWithoutOld(dn)
		}
		return change.encode(dn)
	}
}

// read takes a success as proof only where the old value was the password that binds use.
func (change *passwordChange) read(answer directory.Answer, vendor directory.Vendor) (lockout.Verdict, error) {
	if change.oldLeftOut {
		return notTried, nil
	}
	verdict, err := answer.OfChange(vendor)
	bindsUse := "userpassword"
	if vendor == directory.ActiveDirectory {
		bindsUse = "unicodepwd"
	}
	if verdict.Result == lockout.Success && change.attribute != "" && change.attribute != bindsUse {
		return notTried, nil
	}
	return verdict, err
}

// setPassword relays a change without an old password. OpenLDAP's ppolicy says whether the new password is the
// current one before it looks at the client's rights, which would let any user test anyone's. So those come first.
func (c *session) setPassword(r request, backend *Backend, target string) error {
	if backend.Client.Info().Vendor != directory.OpenLDAP || c.identity() == "" {
		return c.relay(r, false)
	}
	release, quiet := c.holdUpstream(&r)
	rights, err := ldapwire.Result{}, error(errBusy)
	if quiet {
		rights, err = c.probePasswordRights(r, cmp.Or(target, c.identity()))
	}
	release()
	switch {
	case err != nil:
		return err
	case rights.Code == ldap.LDAPResultNoSuchAttribute:
		return c.relay(r, false)
	case rights.Code == ldap.LDAPResultSuccess:
		return refuse(ldap.LDAPResultUnwillingToPerform, "the directory does not show who may set this password")
	}
	return new(refusal(rights))
}

// probePasswordRights deletes a value that isn't there, which is "no such attribute" only for a client that may write.
func (c *session) probePasswordRights(r request, dn string) (ldapwire.Result, error) {
	up, err := c.connected()
	if err != nil {
		return ldapwire.Result{}, err
	}
	probe := ldapwire.EncodeModify(dn, ldapwire.EncodeChange(ldap.DeleteAttribute, "userPassword", rand.Text()))
	reply, err := up.exchange(probe, keepControls(r.Controls, func(oid string) bool { return oid == oidProxiedAuthz }), c.server.Timeout)
	if err != nil {
		return ldapwire.Result{}, err
	}
	return reply.ParseResult()
}
