package directory

import (
	"context"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

// A dialect holds what differs between servers. Each vendor's file starts from [standard], and changes what it must.
type dialect struct {
	nameAttribute, idAttribute string
	// id turns a value of idAttribute into a user's ID, or "". idFilter is the way back.
	id       func(raw []byte) string
	idFilter func(id string) string
	// alwaysHasID is set where an entry without an ID can only be one whose ID is hidden.
	alwaysHasID bool
	// idPrefix, if set, returns a filter for the IDs that begin with some hex digits.
	idPrefix func(digits string) string

	// userFilter is the default. bindable matches what can hold a password, and ordinary the users to try rights on.
	userFilter, bindable, ordinary string
	// readings returns the ways to take a name, in order. Those of a bind come first, so that a name means the
	// same entry to the help desk as in a bind.
	readings func(u *Users, name string, scope lockout.Scope) []reading
	// realDN and realFilter lead a search away from copies of users.
	realDN     func(dn string) string
	realFilter func(filter string) string
	isMember   func(c *Client, ctx context.Context, user lockout.User, groupDN string) (bool, error)
	// oneDatabase is set where the other naming contexts hold no users.
	oneDatabase bool
	// learn, if set, reads more about the server, at the start and then every minute.
	learn func(*Client, context.Context) error

	// bindName returns the name by which to bind as a user, and bindControls go with that bind.
	bindName     func(*Client, context.Context, lockout.User) (string, error)
	bindControls []ldap.Control
	// ofBind and ofChange read the refusals that are the vendor's own. They return "" for any other.
	ofBind, ofChange func(Answer) meaning
	// explain adds the cause to the error of a search.
	explain func(error) error

	// native is nil where the server has no lockout.
	native *nativeLockout
	// validity is nil where an entry shows neither an expired password nor a disabled account.
	validity *validity
	// reusable returns [lockout.Entry.Reusable]. An unknown server may ask for one-time codes unseen, as glauth does.
	reusable func(*Client, *ldap.Entry) bool
	// vouching is nil where an entry shows too little for a right password to be remembered.
	vouching *vouching
}

// standard is what any LDAP server is taken to do.
func standard() dialect {
	return dialect{
		nameAttribute: "uid", idAttribute: "entryUUID",
		id:       func(raw []byte) string { return strings.ToLower(string(raw)) },
		idFilter: func(id string) string { return equals("entryUUID", id) },

		userFilter: "(|(uid={user})(mail={user}))", bindable: anyEntry,
		readings: (*Users).standardReadings,
		realDN:   unchanged[string], realFilter: unchanged[string],
		isMember: (*Client).isMemberByWalk,

		bindName: func(_ *Client, _ context.Context, user lockout.User) (string, error) { return user.DN, nil },
		ofBind:   func(Answer) meaning { return "" }, ofChange: func(Answer) meaning { return "" },
		explain: unchanged[error], reusable: func(*Client, *ldap.Entry) bool { return false },
	}
}

func hasNoCodes(*Client, *ldap.Entry) bool { return true }

func unchanged[T any](value T) T { return value }

// dialect goes by the vendor alone. [Client.recognise] knows more.
func (v Vendor) dialect() dialect {
	switch v {
	case ActiveDirectory:
		return activeDirectory()
	case OpenLDAP:
		return openLDAP(true)
	case DS389:
		return ds389()
	}
	d := standard()
	// Groups may have a uid too, as glauth's do.
	d.userFilter = and("(|(objectClass=person)(objectClass=posixAccount))", d.userFilter)
	return d
}

// recognise tells the server by its root DSE.
func (c *Client) recognise(ctx context.Context, root *ldap.Entry) (err error) {
	switch info := &c.info; {
	case isActiveDirectory(root):
		info.Vendor, c.dialect = ActiveDirectory, activeDirectory()
		c.dialect.native.clearsAtPDC = !strings.Contains(root.GetEqualFoldAttributeValue("vendorName"), "Samba")
	case hasClass(root, "OpenLDAProotDSE"):
		info.Vendor, c.dialect = OpenLDAP, openLDAP(slices.Contains(info.Controls, ldap.ControlTypeBeheraPasswordPolicy))
	case is389(root):
		info.Vendor, c.dialect = DS389, ds389()
		if info.FreeIPA, err = c.isFreeIPA(ctx); info.FreeIPA {
			c.dialect = freeIPA(info.Suffix)
		}
	case isGlauth(root):
		info.Vendor, c.dialect = Generic, glauth()
	default:
		info.Vendor, c.dialect = Generic, Generic.dialect()
	}
	return err
}
