// Package ldapstore keeps each user's record in one single-valued attribute of the user's entry,
// and holds the schemas for that attribute.
//
// A swap is one Modify that deletes the old value and adds the new one. Servers apply it
// atomically, and refuse it if the old value is gone.
package ldapstore

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/leaf/lastwrite"
	"github.com/factorlock/factorlock/lockout"
)

// Attribute describes the attribute that holds the records.
type Attribute struct {
	Name string
	// Class is an auxiliary class to add to entries that lack it; it may be empty.
	Class string
	// Capacity is the size of the largest value; 0 means no limit.
	Capacity int
	// Borrowed marks an attribute that was made for something else, so a value may not be a record.
	Borrowed bool
	// GUID, PropertySet and Confidential say which rights guard the attribute on Active Directory.
	GUID, PropertySet []byte
	Confidential      bool
	// Marker is the indexed attribute that marks the watched records. It is nil where the schema has none.
	Marker *Attribute
}

// Store is a [lockout.Store] in the directory.
type Store struct {
	client    *directory.Client
	users     *directory.Users
	attribute Attribute
	// token is nil except on Active Directory.
	token   atomic.Pointer[token]
	fault   lastwrite.Fault
	markers markers
}

// New returns a store. Use [Store.Check] to find out whether it works.
func New(ctx context.Context, client *directory.Client, attribute Attribute) (*Store, error) {
	s := &Store{client: client, attribute: attribute}
	records := &directory.Records{Attributes: []string{attribute.Name}, Snapshot: s.snapshot}
	if client.Info().Vendor == directory.ActiveDirectory {
		records.Attributes = append(records.Attributes, securityDescriptor)
		records.Controls = []ldap.Control{onlyDACL}
		if err := s.readToken(ctx); err != nil {
			return nil, err
		}
	} else {
		// A test of an attribute that the reader may not see is undefined, and so is its negation.
		records.Guard = "(!(" + attribute.Name + "=" + probeValue + "))"
	}
	s.users = client.Users(records)
	return s, nil
}

// Directory returns the directory to use with this store: its look-ups bring the record along.
func (s *Store) Directory() lockout.Directory { return s.users }

// Capacity implements [lockout.Store].
func (s *Store) Capacity() int {
	if limit := s.attribute.Capacity; limit > 0 {
		return min(limit, lockout.MaxRecordSize)
	}
	return lockout.MaxRecordSize
}

// Load implements [lockout.Store].
func (s *Store) Load(ctx context.Context, user lockout.User) (lockout.Snapshot, error) {
	return s.users.Snapshot(ctx, user)
}

func (s *Store) snapshot(entry *ldap.Entry, guarded bool) (lockout.Snapshot, error) {
	snapshot := lockout.Snapshot{Location: entry.DN, Record: s.valueOf(entry)}
	if snapshot.Record != nil {
		if s.isForeign(snapshot.Record) {
			return lockout.Snapshot{}, fmt.Errorf("%s of %s holds a value that is not factorlock's, and is never overwritten; clear it, or choose another store.attribute",
				s.attribute.Name, entry.DN)
		}
		return snapshot, nil
	}
	if t := s.token.Load(); t != nil {
		guarded = t.mayRead(entry.GetEqualFoldRawAttributeValue(securityDescriptor), s.attribute)
	}
	if !guarded {
		return lockout.Snapshot{}, &missingRight{s, "read", entry.DN}
	}
	snapshot.Unprepared = s.attribute.Class != "" &&
		!slices.ContainsFunc(entry.GetEqualFoldAttributeValues("objectClass"), func(class string) bool {
			return strings.EqualFold(class, s.attribute.Class)
		})
	return snapshot, nil
}

// valueOf is nil only if there is no value: an empty one is a damaged record, not a clean account.
func (s *Store) valueOf(entry *ldap.Entry) []byte {
	values := entry.GetEqualFoldAttributeValues(s.attribute.Name)
	if len(values) == 0 {
		return nil
	}
	return append([]byte{}, values[0]...)
}

func (s *Store) isForeign(value []byte) bool { return s.attribute.Borrowed && !lockout.IsRecord(value) }

// Swap implements [lockout.Store].
func (s *Store) Swap(ctx context.Context, user lockout.User, old lockout.Snapshot, record []byte) error {
	if old.Location == "" {
		old.Location = user.DN
	}
	request := ldap.NewModifyRequest(old.Location, nil)
	if old.Unprepared {
		request.Add("objectClass", []string{s.attribute.Class})
	}
	if old.Record != nil {
		request.Delete(s.attribute.Name, []string{string(old.Record)})
	}
	if record != nil {
		request.Add(s.attribute.Name, []string{string(record)})
	}
	if old.Record == nil && record == nil {
		return nil
	}
	err := s.modify(ctx, request, old.Record, record)
	switch {
	case err == nil:
		s.fault.Note(nil)
		return nil
	case ldap.IsErrorAnyOf(err, ldap.LDAPResultNoSuchAttribute, ldap.LDAPResultAttributeOrValueExists, ldap.LDAPResultNoSuchObject):
		return lockout.ErrConflict
	case old.Record == nil && ldap.IsErrorAnyOf(err, ldap.LDAPResultConstraintViolation, ldap.LDAPResultObjectClassViolation):
		// That is also how some servers refuse a second value.
		if now, loadErr := s.Load(ctx, user); loadErr == nil && (now.Record != nil || now.Unprepared != old.Unprepared) {
			return lockout.ErrConflict
		}
	}
	err = s.explain(err, old.Location)
	if ldap.IsErrorAnyOf(err, ldap.LDAPResultOther, ldap.LDAPResultOperationsError) {
		s.fault.Note(err)
	}
	return err
}
