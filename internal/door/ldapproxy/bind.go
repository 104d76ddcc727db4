package ldapproxy

import (
	"slices"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/internal/leaf/reason"
	"github.com/factorlock/factorlock/lockout"
)

func wrongPassword(vendor directory.Vendor) ldapwire.Result {
	result := ldapwire.Result{Code: ldap.LDAPResultInvalidCredentials}
	if vendor == directory.ActiveDirectory {
		result.Diagnostic = "80090308: LdapErr: DSID-0C0903A9, comment: AcceptSecurityContext error, data 52e, v1db1"
	}
	return result
}

func (c *session) bind(r request) error {
	fields := r.Op.Read()
	version, name, credentials := fields.Take(ldapwire.TagInteger), fields.Take(ldapwire.TagString), fields.Any()
	if err := fields.End(); err != nil {
		return err
	}
	release, quiet := c.holdUpstream(&r)
	// A bind ends what came before it (RFC 4511, section 4.2.1), so a new connection will do.
	if !quiet || c.upstream != nil && c.upstream.isDead() {
		c.dropUpstream()
	}
	o := c.tryBind(r, version, string(name.Body), credentials)
	if o.err != nil || o.verdict.Result != lockout.Success {
		c.becomeAnonymous()
	}
	if !c.everBound {
		if account := c.identity(); account != "" {
			c.everBound = true
			c.place.Prove(account)
		}
	}
	release()
	return c.conclude(r, o)
}

func (c *session) tryBind(r request, version ldapwire.Element, name string, credentials ldapwire.Element) outcome {
	backend := c.server.backend.Load()
	switch {
	case credentials.Tag != ldapwire.TagSimplePassword:
		return outcome{err: refuse(ldap.LDAPResultAuthMethodNotSupported, "only simple binds can be counted; SASL and NTLM are not passed on")}
	case backend == nil:
		return outcome{err: errUnavailable}
	case name == "" && len(credentials.Body) == 0:
		return c.bindAnonymously(r)
	case len(credentials.Body) == 0:
		return outcome{err: refuse(ldap.LDAPResultUnwillingToPerform, "a bind with a name and no password is not allowed")}
	case c.server.Config.RequireTLS && !c.secure:
		return outcome{err: errNeedsTLS}
	}
	info := backend.Client.Info()
	controls, err := controlsForBind(r, info)
	if err != nil {
		return outcome{err: err}
	}
	if len(r.frame) > maxPasswordMessage {
		return outcome{err: new(refusal(wrongPassword(info.Vendor)))}
	}
	number, _ := version.Int()
	if number != 3 {
		if err := c.tryVersion(version); err != nil {
			return outcome{err: err}
		}
	}
	// Unless it is asked, OpenLDAP answers a right but expired password just like a wrong one. LDAPv2 can't ask.
	isPolicy := func(oid string) bool { return oid == ldap.ControlTypeBeheraPasswordPolicy }
	addPolicy := info.Vendor == directory.OpenLDAP && number == 3 && slices.ContainsFunc(info.Controls, isPolicy) && keepControls(r.Controls, isPolicy) == nil
	if r.Controls.Raw = controls; addPolicy {
		given, _, _ := ldapwire.Next(controls)
		r.Controls.Raw = ldapwire.Encode(ldapwire.TagControls, given.Body, policyRequest)
	}
	o := c.try(backend, attempt{
		request: r, name: name, password: string(credentials.Body), wrong: wrongPassword, read: readBind,
		form: string(keepControls(r.Controls, func(oid string) bool { return slices.Contains(otpControls, oid) })),
		encode: func(dn string) []byte {
			return ldapwire.Encode(ldapwire.OpBind, version.Raw, ldapwire.EncodeText(dn), credentials.Raw)
		},
	})
	if o.err == nil && o.verdict == notTried {
		result, _ := o.reply.ParseResult()
		c.server.Logger.Warn("the directory refused a bind without trying its password", "from", c.client, "answer", result.Diagnostic)
	}
	// The directory's own words would tell a real name from an invented one.
	if o.err == nil && !provesPassword(o.verdict, info.Vendor) {
		o.err = new(refusal(wrongPassword(info.Vendor)))
	}
	if addPolicy {
		o.reply.Controls.Raw = keepControls(o.reply.Controls, func(oid string) bool { return !isPolicy(oid) })
	}
	return o
}

// tryVersion asks the directory whether it speaks an LDAP version. It gives no name, so that its refusal can be
// passed on without telling a real name from an invented one.
func (c *session) tryVersion(version ldapwire.Element) error {
	op := ldapwire.Encode(ldapwire.OpBind, version.Raw, ldapwire.EncodeText(""), ldapwire.EncodeString(ldapwire.TagSimplePassword, ""))
	o := c.bindAnonymously(request{Message: ldapwire.Message{Op: ldapwire.Element{Raw: op}}})
	if c.upstream != nil {
		c.upstream.marked = true
	}
	if result, err := o.reply.ParseResult(); o.err == nil && err == nil && result.Code == ldap.LDAPResultProtocolError {
		c.server.Logger.Warn("the directory refused a bind's LDAP version; set the client to version 3", "from", c.client, "answer", result.Diagnostic)
		return new(refusal(result))
	}
	return o.err
}

// provesPassword reports whether a directory gives this verdict only to someone who knows the password.
func provesPassword(verdict lockout.Verdict, vendor directory.Vendor) bool {
	switch verdict.Reason {
	case reason.NotTried, reason.Restricted, reason.Inactive:
		return false
	case reason.Disabled, reason.AccountExpired:
		return vendor == directory.ActiveDirectory
	}
	return verdict.Result != lockout.Failure
}

// notTried is the verdict on a request in which the directory never looked at the password.
var notTried = lockout.Verdict{Result: lockout.Exempt, Reason: reason.NotTried}

func readBind(answer directory.Answer, vendor directory.Vendor) (lockout.Verdict, error) {
	if answer.Code == ldap.LDAPResultProtocolError || answer.Code == ldap.LDAPResultUnavailableCriticalExtension {
		return notTried, nil
	}
	return answer.OfBind(vendor)
}

func (c *session) bindAnonymously(r request) (o outcome) {
	up, err := c.connected()
	if err == nil {
		up.marked = up.marked || len(r.controls) > 0
		o.reply, err = up.exchange(r.Op.Raw, r.Controls.Raw, c.server.Timeout)
	}
	if err != nil {
		return outcome{err: errUnavailable}
	}
	if result, err := o.reply.ParseResult(); err == nil && result.Code == ldap.LDAPResultSuccess {
		up.setIdentity("")
		o.verdict.Result = lockout.Success
	}
	return o
}

// becomeAnonymous doesn't rely on the directory: it never saw a refused bind, and some keep the old identity after a failed one.
func (c *session) becomeAnonymous() {
	if c.identity() == "" {
		return
	}
	anonymous := request{Message: ldapwire.Message{Op: ldapwire.Element{Raw: ldapwire.EncodeBind("", nil)}}}
	if c.bindAnonymously(anonymous); c.identity() != "" {
		c.dropUpstream()
	}
}
