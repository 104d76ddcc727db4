package ldapproxy

import (
	"context"
	"errors"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/internal/leaf/reason"
	"github.com/factorlock/factorlock/lockout"
)

// attempt is a request that tests a password.
type attempt struct {
	request
	name, password string
	// form is empty for a plain bind; see [lockout.Guess].
	form string
	// encode builds the request for the directory, naming the entry that name resolved to.
	encode func(dn string) []byte
	read   func(directory.Answer, directory.Vendor) (lockout.Verdict, error)
	// wrong is how a vendor answers a wrong password in this kind of request.
	wrong func(directory.Vendor) ldapwire.Result
}

// outcome is what became of an attempt. Without an error, reply is the directory's answer.
type outcome struct {
	verdict lockout.Verdict
	reply   ldapwire.Message
	err     error
}

// try has the engine run the attempt. The caller holds the upstream.
func (c *session) try(backend *Backend, a attempt) outcome {
	defer func() { c.server.Observe(time.Since(a.arrived)) }()
	origin, err := c.originOf(a.request)
	if err != nil {
		return outcome{err: err}
	}
	vendor := backend.Client.Info().Vendor
	var o outcome
	check := func(ctx context.Context, user lockout.User) (lockout.Verdict, error) {
		name := user.DN
		var err error
		if a.Op.Tag == ldapwire.OpBind {
			if a.form == "" && backend.Client.TakesNoPassword(user) {
				return lockout.Verdict{Result: lockout.Exempt, Reason: reason.Restricted}, nil
			}
			if name, err = backend.Client.BindName(ctx, user); err != nil {
				return lockout.Verdict{}, err
			}
			c.takeSpare(backend.Client)
		}
		up, err := c.connected()
		if err != nil {
			return lockout.Verdict{}, err
		}
		if o.reply, err = up.exchange(a.encode(name), a.Controls.Raw, c.server.Timeout); err != nil {
			return lockout.Verdict{}, err
		}
		result, err := o.reply.ParseResult()
		if err != nil {
			return lockout.Verdict{}, err
		}
		if a.Op.Tag == ldapwire.OpBind && result.Code == ldap.LDAPResultSuccess {
			up.setIdentity(user.DN)
		}
		answer := directory.Answer{Code: result.Code, Diagnostic: result.Diagnostic}
		answer.Expired, answer.Locked, answer.MustChange = o.reply.PasswordPolicy()
		verdict, err := a.read(answer, vendor)
		plain := err == nil && (verdict.Result == lockout.Failure || verdict.Reason == "")
		up.marked = up.marked || a.form != "" || !plain
		return verdict, err
	}
	// An exempt account need not be an entry: a root DN is none.
	if listed := c.server.exemption(a.name); listed != "" {
		o.verdict, o.err = check(context.Background(), lockout.User{DN: listed})
	} else {
		o.verdict, _, o.err = backend.Engine.Try(c.server.closing, lockout.Guess{
			Name: a.name, Scope: lockout.ScopeBind, Origin: origin, Exempt: c.server.isExempt,
			Password: a.password, Form: a.form, Check: check, Brief: true,
		})
	}
	switch {
	case o.err == nil:
	case errors.Is(o.err, lockout.ErrBusy):
		o.err = errBusy
	case lockout.IsRefusal(o.err):
		o.err = new(refusal(a.wrong(vendor)))
	default:
		if !errors.Is(o.err, context.Canceled) {
			c.server.Logger.Error("a proxied sign-in failed", "from", c.client, "error", o.err)
		}
		o.err = errUnavailable
	}
	return o
}

// conclude answers an attempt. Only a success is answered before failure_delay is over.
func (c *session) conclude(r request, o outcome) error {
	if o.err != nil || o.verdict.Result != lockout.Success {
		if wait := c.server.Config.FailureDelay - time.Since(r.arrived); wait > 0 {
			select {
			case <-time.After(wait):
			case <-c.server.closing.Done():
				return errShuttingDown
			}
		}
	}
	if o.err != nil {
		return o.err
	}
	return c.send(r.ID, o.reply.Op.Raw, o.reply.Controls.Raw)
}
