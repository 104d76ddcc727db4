package directory

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

// Records lets a store that lives in the users' entries ride along on every look-up.
type Records struct {
	Attributes []string
	Controls   []ldap.Control
	// Guard, if set, is a filter that matches any entry on which the record can be read. Servers show an
	// attribute that the reader has no right to as absent, which would look like no failures.
	Guard string
	// Snapshot takes the record from an entry; guarded is false if the entry failed the guard.
	Snapshot func(entry *ldap.Entry, guarded bool) (lockout.Snapshot, error)
}

// Users is the [lockout.Directory] of a [Client].
type Users struct {
	client     *Client
	info       *Info
	dialect    *dialect
	records    Records
	attributes []string
}

// Users returns the directory's users. records is nil unless the store is the directory.
func (c *Client) Users(records *Records) *Users {
	u := &Users{client: c, info: &c.info, dialect: &c.dialect}
	if records != nil {
		u.records = *records
	}
	u.attributes = append(c.identifying("objectClass"), u.records.Attributes...)
	if native := c.dialect.native; native != nil {
		u.attributes = append(u.attributes, native.attributes...)
	}
	if validity := c.dialect.validity; validity != nil {
		u.attributes = append(u.attributes, validity.attributes...)
	}
	return u
}

var (
	errNoMatch   = fmt.Errorf("%w: no entry matches the name", lockout.ErrUnknownUser)
	errAmbiguous = fmt.Errorf("%w: the name matches more than one entry", lockout.ErrUnknownUser)
	errGone      = fmt.Errorf("%w: the entry is no longer in the directory", lockout.ErrUnknownUser)
)

// match is an entry that a query found.
type match struct {
	entry   *ldap.Entry
	user    lockout.User
	guarded bool
}

// Refresh implements [lockout.Directory].
func (u *Users) Refresh(ctx context.Context, user lockout.User) (lockout.Entry, error) {
	m, err := u.locate(ctx, user)
	if err != nil {
		return lockout.Entry{}, err
	}
	return u.entryOf(ctx, m), nil
}

// Snapshot reads a user's record through the [Records] that u was made with.
func (u *Users) Snapshot(ctx context.Context, user lockout.User) (lockout.Snapshot, error) {
	if u.records.Snapshot == nil {
		return lockout.Snapshot{}, errors.New("the store is not in the directory")
	}
	m, err := u.locate(ctx, user)
	if err != nil {
		return lockout.Snapshot{}, err
	}
	return u.records.Snapshot(m.entry, m.guarded)
}

// locate looks at the last known DN first: that needs no index.
func (u *Users) locate(ctx context.Context, user lockout.User) (match, error) {
	same := func(m match, err error) (match, error) {
		if errors.Is(err, errNoMatch) || err == nil && m.user.ID != user.ID {
			return match{}, errGone
		}
		return m, err
	}
	read := func(dn string) (match, error) {
		return same(u.run(ctx, query{dn, ldap.ScopeBaseObject, anyEntry, u.info.suffixes}))
	}
	m, err := read(user.DN)
	filter := u.dialect.idFilter(user.ID)
	if !errors.Is(err, errGone) || filter == "" || strings.HasPrefix(user.ID, dnID) {
		return m, err
	}
	if m, err = same(u.under(ctx, u.info.suffixes, filter)); err != nil || u.records.Guard == "" {
		return m, err
	}
	// Only a read of one entry is guarded.
	return read(m.user.DN)
}

func (u *Users) run(ctx context.Context, q query) (match, error) {
	q.base, q.filter = u.dialect.realDN(q.base), u.dialect.realFilter(q.filter)
	request := &ldap.SearchRequest{BaseDN: q.base, Scope: q.scope, SizeLimit: 2, Filter: q.filter, Attributes: u.attributes, Controls: u.records.Controls}
	// In a subtree search the guard could hide the second of two entries with one name.
	guarded := u.records.Guard != "" && q.scope == ldap.ScopeBaseObject
	if guarded {
		request.Filter = and(q.filter, u.records.Guard)
	}
	entries, err := u.client.Search(ctx, request)
	if guarded && err == nil && len(entries) == 0 {
		guarded, request.Filter = false, q.filter
		entries, err = u.client.Search(ctx, request)
	}
	if len(entries) > 1 || ldap.IsErrorWithCode(err, ldap.LDAPResultSizeLimitExceeded) {
		return match{}, errAmbiguous
	}
	if err := ignoreMissing(err); err != nil {
		return match{}, fmt.Errorf("looking up a user: %w", err)
	}
	if len(entries) == 0 || !isUnderAny(entries[0].DN, q.within) || isContainer(entries[0]) {
		return match{}, errNoMatch
	}
	user, err := u.client.userOf(entries[0])
	return match{entry: entries[0], user: user, guarded: guarded}, err
}

func (u *Users) entryOf(ctx context.Context, m match) lockout.Entry {
	entry := lockout.Entry{User: m.user, Reusable: u.dialect.reusable(u.client, m.entry)}
	if native := u.dialect.native; native != nil {
		entry.Native, entry.PasswordChanged = u.client.nativeState(ctx, m.entry), native.changed(u.client, m.entry)
		entry.ChangeInferred = native.infers != nil && native.infers(m.entry)
	}
	if validity := u.dialect.validity; validity != nil {
		entry.PasswordExpired = validity.passwordExpired(m.entry, u.client.lastPolicies())
		entry.Disabled = u.client.notePasswordless(ctx, m) || validity.disabled(m.entry) || entry.Native.Lock != nil && entry.Native.Lock.Shut
	}
	if u.records.Snapshot != nil {
		// Without a snapshot the engine asks the store, which finds out more and reports the cause.
		if snapshot, err := u.records.Snapshot(m.entry, m.guarded); err == nil {
			entry.Stored = &snapshot
		}
	}
	return entry
}

// Sample returns a few ordinary users from each base, to try access rights on.
func (u *Users) Sample(ctx context.Context) ([]lockout.User, error) {
	bases, err := u.SampleByBase(ctx)
	return slices.Concat(bases...), err
}

// SampleByBase is [Users.Sample] with a list for each base.
func (u *Users) SampleByBase(ctx context.Context) (samples [][]lockout.User, _ error) {
	for _, base := range u.info.bases {
		users, err := u.sample(ctx, base)
		if err != nil {
			return nil, err
		}
		samples = append(samples, users)
	}
	return samples, nil
}

func (u *Users) sample(ctx context.Context, base string) ([]lockout.User, error) {
	base, filter := u.dialect.realDN(base), u.dialect.realFilter(u.info.anyUserFilter())
	if u.dialect.ordinary != "" {
		filter = and(filter, u.dialect.ordinary)
	}
	entries, err := u.client.Search(ctx, &ldap.SearchRequest{
		BaseDN: base, Scope: ldap.ScopeWholeSubtree, SizeLimit: 8, Filter: filter,
		Attributes: u.client.identifying("objectClass"),
	})
	if err := ignoreMissing(err); err != nil && len(entries) == 0 {
		return nil, fmt.Errorf("searching %s for users: %w", base, err)
	}
	var users, own []lockout.User
	for _, entry := range slices.DeleteFunc(entries, isContainer) {
		user, err := u.client.userOf(entry)
		switch {
		case err != nil:
			return nil, err
		case isUnder(user.DN, u.info.BindDN):
			own = append(own, user)
		default:
			users = append(users, user)
		}
	}
	// Rights on its own entry say little about the service account's rights on others.
	if len(users) == 0 {
		return own, nil
	}
	return users[:min(len(users), 8)], nil
}
