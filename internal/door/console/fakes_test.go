package console_test

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/lockout"
)

const (
	rightPassword         = "right"
	adminGroup, readGroup = "cn=helpdesk", "cn=auditors"
)

type person struct {
	lockout.Entry
	member, reader, expired bool
	displayName, mail       string
}

// backend is a directory, a group and a store in memory. Tests change it through edit.
type backend struct {
	mu       sync.Mutex
	people   map[string]*person // by ID
	records  map[string][]byte
	capacity int
	binds    int
	// onCheck, if set, changes the entry as a bind would.
	onCheck func(*person)

	directoryErr, groupErr, storeErr, scanErr, nativeUnlockErr, searchErr error
}

func dnOf(name string) string { return "uid=" + name + ",ou=people,dc=example,dc=test" }

func (b *backend) edit(change func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	change()
}

// add uses the first name as the ID.
func (b *backend) add(names ...string) {
	b.edit(func() {
		for _, name := range names {
			b.people[name] = &person{Entry: lockout.Entry{User: lockout.User{ID: name, Name: name, DN: dnOf(name)}}}
		}
	})
}

func (b *backend) match(likelyID string, matches func(*person) bool) (lockout.Entry, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.directoryErr != nil {
		return lockout.Entry{}, b.directoryErr
	}
	if p := b.people[likelyID]; p != nil && matches(p) {
		return p.Entry, nil
	}
	for _, p := range b.people {
		if matches(p) {
			return p.Entry, nil
		}
	}
	return lockout.Entry{}, lockout.ErrUnknownUser
}

func (b *backend) Find(_ context.Context, name string, _ lockout.Scope) (lockout.Entry, error) {
	return b.match(name, func(p *person) bool { return strings.EqualFold(p.Name, name) || p.DN == name })
}

func (b *backend) Refresh(_ context.Context, user lockout.User) (lockout.Entry, error) {
	return b.match(user.ID, func(p *person) bool { return p.ID == user.ID })
}

func (b *backend) CheckPassword(_ context.Context, user lockout.User, password string) (lockout.Verdict, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.binds++; b.onCheck != nil {
		b.onCheck(b.people[user.ID])
	}
	switch {
	case password != rightPassword:
		return lockout.Verdict{Result: lockout.Failure}, nil
	case b.people[user.ID].Disabled:
		return lockout.Verdict{Result: lockout.Exempt}, nil
	case b.people[user.ID].expired:
		return lockout.Verdict{Result: lockout.Exempt, Reason: "password_expired"}, nil
	}
	return lockout.Verdict{Result: lockout.Success}, nil
}

func (b *backend) Unlock(_ context.Context, entry lockout.Entry) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.nativeUnlockErr == nil {
		b.people[entry.ID].Native = lockout.Native{}
	}
	return b.nativeUnlockErr
}

func (b *backend) ScanLocked(_ context.Context, visit func(lockout.User) error) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, p := range b.people {
		if p.Native.Lock == nil {
			continue
		}
		if err := visit(p.User); err != nil {
			return err
		}
	}
	return b.scanErr
}

func (b *backend) IsMember(_ context.Context, user lockout.User, group string) (bool, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	p := b.people[user.ID]
	return p.member && group == adminGroup || p.reader && group == readGroup, b.groupErr
}

func (b *backend) SearchPeople(_ context.Context, prefix string, limit int) ([]directory.Person, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	var found []directory.Person
	for _, id := range slices.Sorted(maps.Keys(b.people)) {
		if p := b.people[id]; strings.HasPrefix(p.Name, prefix) && len(found) < limit && b.searchErr == nil {
			found = append(found, directory.Person{User: p.User, DisplayName: p.displayName, Mail: p.mail})
		}
	}
	return found, b.searchErr
}

func (b *backend) Load(_ context.Context, user lockout.User) (lockout.Snapshot, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return lockout.Snapshot{Record: b.records[user.ID]}, b.storeErr
}

func (b *backend) Swap(_ context.Context, user lockout.User, old lockout.Snapshot, record []byte) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !bytes.Equal(b.records[user.ID], old.Record) {
		return lockout.ErrConflict
	}
	b.records[user.ID] = record
	if record == nil {
		delete(b.records, user.ID)
	}
	return nil
}

func (b *backend) Scan(_ context.Context, visit func(lockout.User, []byte) error) error {
	b.mu.Lock()
	records := maps.Clone(b.records)
	b.mu.Unlock()
	for id, record := range records {
		if err := visit(lockout.User{ID: id, Name: id, DN: dnOf(id)}, record); err != nil {
			return err
		}
	}
	return nil
}

func (b *backend) Check(context.Context) error { return nil }

func (b *backend) Capacity() int { return b.capacity }

func (b *backend) PersonOf(_ context.Context, user lockout.User) (directory.Person, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	p := b.people[user.ID]
	return directory.Person{User: user, DisplayName: p.displayName, Mail: p.mail}, nil
}
