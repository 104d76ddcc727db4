package directory

import (
	"cmp"
	"slices"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
)

// maxCompiledFilters is enough for the constant filters of single-entry reads.
const maxCompiledFilters = 16

// search returns the entries that came before an error too. References are skipped.
func (c *conn) search(request *ldap.SearchRequest) (entries []*ldap.Entry, done ldapwire.Message, err error) {
	filter, err := c.compile(request)
	if err != nil {
		return nil, done, err
	}
	op := ldapwire.Search{
		Base: request.BaseDN, Scope: request.Scope, DerefAliases: request.DerefAliases, SizeLimit: request.SizeLimit,
		TimeLimit: request.TimeLimit, TypesOnly: request.TypesOnly, Filter: filter, Attributes: request.Attributes,
	}.Encode()
	done, err = c.roundTrip(op, request.Controls, ldapwire.OpSearchDone, func(op ldapwire.Element) error {
		entry, err := parseEntry(op)
		if err == nil {
			entries = append(entries, entry)
		}
		return err
	})
	return entries, done, err
}

func (c *conn) compile(request *ldap.SearchRequest) ([]byte, error) {
	if filter := c.filters[request.Filter]; filter != nil {
		return filter, nil
	}
	packet, err := ldap.CompileFilter(request.Filter)
	if err != nil {
		return nil, callerError{err}
	}
	filter := packet.Bytes()
	if request.Scope == ldap.ScopeBaseObject && len(c.filters) < maxCompiledFilters {
		c.filters[request.Filter] = filter
	}
	return filter, nil
}

// parseEntry has room for a user's entry in one allocation: one is read for every sign-in.
func parseEntry(op ldapwire.Element) (*ldap.Entry, error) {
	var room struct {
		entry      ldap.Entry
		pointers   [5]*ldap.EntryAttribute
		attributes [5]ldap.EntryAttribute
		texts      [10]string
		raw        [10][]byte
	}
	fields, entry := op.Read(), &room.entry
	entry.DN, entry.Attributes = string(fields.Take(ldapwire.TagString).Body), room.pointers[:0]
	attributes, texts, raw := room.attributes[:0], room.texts[:0], room.raw[:0]
	list := fields.Take(ldapwire.TagSequence).Read()
	for list.More() {
		parts := list.Take(ldapwire.TagSequence).Read()
		name, first := string(parts.Take(ldapwire.TagString).Body), len(raw)
		values := parts.Take(ldapwire.TagSet).Read()
		for values.More() {
			value := values.Take(ldapwire.TagString).Body
			texts, raw = append(texts, string(value)), append(raw, value)
		}
		if err := cmp.Or(parts.Err(), values.Err()); err != nil {
			return nil, err
		}
		attributes = append(attributes, ldap.EntryAttribute{Name: name, Values: slices.Clip(texts[first:]), ByteValues: slices.Clip(raw[first:])})
	}
	for i := range attributes {
		entry.Attributes = append(entry.Attributes, &attributes[i])
	}
	return entry, cmp.Or(fields.Err(), list.Err())
}

func (c *conn) modify(request *ldap.ModifyRequest) error {
	changes := make([][]byte, len(request.Changes))
	for i, change := range request.Changes {
		changes[i] = ldapwire.EncodeChange(int(change.Operation), change.Modification.Type, change.Modification.Vals...)
	}
	_, err := c.roundTrip(ldapwire.EncodeModify(request.DN, changes...), request.Controls, ldapwire.OpModifyResponse, nil)
	return err
}

func (c *conn) bind(dn, password string, controls ...ldap.Control) (ldapwire.Message, error) {
	return c.roundTrip(ldapwire.EncodeBind(dn, []byte(password)), controls, ldapwire.OpBindResponse, nil)
}

// ping is nil if the server gives any answer but that it is out of service.
func (c *conn) ping() error {
	err := c.run(func(c *conn) error {
		_, _, err := c.search(&ldap.SearchRequest{Filter: anyEntry, Attributes: []string{"1.1"}})
		return err
	})
	if c.broken {
		return err
	}
	return nil
}
