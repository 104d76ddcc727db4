package ldapproxy

import (
	"errors"
	"io"
	"slices"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
)

const (
	oidDisconnection  = "1.3.6.1.4.1.1466.20036"
	oidPasswordModify = "1.3.6.1.4.1.4203.1.11.1"
	oidAssertion      = "1.3.6.1.1.12"
)

// refusedExtensions test passwords, or wrap operations that could.
var refusedExtensions = []string{
	"1.2.840.113556.1.4.1781",  // Active Directory's fast bind
	"1.2.840.113556.1.4.2212",  // Active Directory's batch
	"1.3.6.1.4.1.4203.666.6.5", // OpenLDAP's verify credentials
	"1.3.6.1.4.1.30221.2.6.17", // PingDirectory's multi-update
	"1.3.6.1.4.1.30221.2.6.72", // PingDirectory's verify password
	"1.3.6.1.1.19",             // turn, which swaps client and server
}

var responseTo = map[byte]byte{
	ldapwire.OpBind: ldapwire.OpBindResponse, ldapwire.OpSearch: ldapwire.OpSearchDone,
	ldapwire.OpModify: ldapwire.OpModifyResponse, ldapwire.OpAdd: ldapwire.OpAddResponse,
	ldapwire.OpDelete: ldapwire.OpDeleteResponse, ldapwire.OpRename: ldapwire.OpRenameResponse,
	ldapwire.OpCompare: ldapwire.OpCompareResponse, ldapwire.OpExtended: ldapwire.OpExtendedResponse,
}

// request is one message from the client.
type request struct {
	ldapwire.Message
	frame    []byte
	controls []ldapwire.Control
	arrived  time.Time
}

// refusal is an answer that the proxy gives in the directory's place.
type refusal ldapwire.Result

func (r *refusal) Error() string { return r.Diagnostic }

func refuse(code int, why string) *refusal { return &refusal{code, "factorlock: " + why} }

var (
	errUnavailable = refuse(ldap.LDAPResultUnavailable, "the directory or the store is unavailable")
	errBusy        = refuse(ldap.LDAPResultBusy, "too many operations are waiting; try again")
	errNeedsTLS    = refuse(ldap.LDAPResultConfidentialityRequired, "passwords are taken only over TLS; use LDAPS or StartTLS")
)

// handle returns an error only if the connection must close.
func (c *session) handle(r request) error {
	err := c.dispatch(r)
	if refused, ok := errors.AsType[*refusal](err); ok {
		return c.answer(r, refused.Code, refused.Diagnostic)
	}
	return err
}

func (c *session) dispatch(r request) error {
	switch r.Op.Tag {
	case ldapwire.OpBind:
		return c.bind(r)
	case ldapwire.OpUnbind:
		if !c.leaveUpstream() && c.upstream != nil {
			c.upstream.disown()
			_ = c.upstream.write(r.frame, time.Second)
		}
		return io.EOF
	case ldapwire.OpAbandon:
		return c.abandon(r)
	}
	if _, known := responseTo[r.Op.Tag]; !known {
		return ldapwire.ErrMalformed
	}
	if err := screenControls(r.controls); err != nil {
		return err
	}
	var change *passwordChange
	var rootDSE bool
	var err error
	switch r.Op.Tag {
	case ldapwire.OpSearch:
		rootDSE, err = screenSearch(r.Op)
	case ldapwire.OpCompare:
		err = screenCompare(r.Op)
	case ldapwire.OpModify:
		change, err = changeInModify(r.Op)
	case ldapwire.OpExtended:
		fields := r.Op.Read()
		name, value := string(fields.Take(ldapwire.TagExtendedName).Body), fields.Optional(ldapwire.TagExtendedValue)
		switch err = fields.End(); {
		case err != nil:
		case name == ldapwire.OIDStartTLS:
			return c.startTLS(r)
		case name == oidPasswordModify:
			change, err = changeInExtension(value.Body)
		case !isPlainOID(name) || slices.Contains(refusedExtensions, name):
			err = refuse(ldap.LDAPResultProtocolError, "this extended operation is not passed on, as it could test passwords uncounted")
		case slices.Contains(secretExtensions, name) && !c.mayHaveSecrets(r):
			c.noteWithheld(c.identity(), "the extended operation "+name)
			err = refuse(ldap.LDAPResultInsufficientAccessRights, "this extended operation carries passwords or keys, and is passed on only for proxy.hash_readers")
		}
	}
	switch {
	case err != nil:
		return err
	case change != nil:
		return c.changePassword(r, change)
	}
	return c.relay(r, rootDSE)
}

func (c *session) relay(r request, rootDSE bool) error {
	up, err := c.connected()
	if err != nil {
		return err
	}
	up.marked = up.marked || r.Op.Tag != ldapwire.OpSearch || len(r.controls) > 0
	if !up.await(maxPending-1, patience) && !up.isDead() {
		return errBusy
	}
	if !up.expect(r.ID, relayed{rootDSE: rootDSE, secrets: c.mayHaveSecrets(r)}) || up.write(r.frame, patience) != nil {
		return errUpstreamLost
	}
	return nil
}

func (c *session) abandon(r request) error {
	id, ok := r.Op.Int()
	if !ok {
		return ldapwire.ErrMalformed
	}
	if c.upstream != nil && c.upstream.forget(id) && c.upstream.write(r.frame, patience) != nil {
		return errUpstreamLost
	}
	return nil
}
