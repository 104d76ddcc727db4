package testenv

import (
	"errors"
	"os"
	"testing"

	"github.com/go-ldap/ldap/v3"
)

func must(t *testing.T, err error) {
	t.Helper()
	if errors.Is(err, ErrNotInstalled) && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	if err != nil {
		t.Fatal(err)
	}
}

// serverDir is the folder of a real server, which is too slow for -short.
func serverDir(t *testing.T) string {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
	}
	return t.TempDir()
}

func stopLater(t *testing.T, s interface{ Stop() error }) {
	t.Cleanup(func() { must(t, s.Stop()) })
}

func start(t *testing.T, kind Kind, opts Options) *Server {
	t.Helper()
	s, err := Start(kind, serverDir(t), opts)
	must(t, err)
	stopLater(t, s)
	return s
}

func bind(t *testing.T, s *Server, dn, password string) *ldap.Conn {
	t.Helper()
	conn, err := s.connect(dn, password)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func find(t *testing.T, conn *ldap.Conn, base, filter string, attributes ...string) []*ldap.Entry {
	t.Helper()
	res, err := conn.SearchWithPaging(&ldap.SearchRequest{
		BaseDN: base, Scope: ldap.ScopeWholeSubtree, Filter: filter, Attributes: attributes,
	}, 200)
	must(t, err)
	return res.Entries
}

// read returns the first value of an attribute, or "" if conn can't see one.
func read(t *testing.T, conn *ldap.Conn, dn, attribute string) string {
	t.Helper()
	res, err := conn.Search(&ldap.SearchRequest{BaseDN: dn, Filter: "(objectClass=*)", Attributes: []string{attribute}})
	must(t, err)
	if len(res.Entries) == 0 {
		return ""
	}
	return res.Entries[0].GetEqualFoldAttributeValue(attribute)
}

func change(op uint, attribute string, values ...string) ldap.Change {
	return ldap.Change{Operation: op, Modification: ldap.PartialAttribute{Type: attribute, Vals: values}}
}

func add(attribute, value string) ldap.Change { return change(ldap.AddAttribute, attribute, value) }

func del(attribute string, values ...string) ldap.Change {
	return change(ldap.DeleteAttribute, attribute, values...)
}

func set(attribute string, values ...string) ldap.Change {
	return change(ldap.ReplaceAttribute, attribute, values...)
}

// modify checks the result code of a Modify.
func modify(t *testing.T, conn *ldap.Conn, dn string, want uint16, changes ...ldap.Change) {
	t.Helper()
	wantCode(t, conn.Modify(&ldap.ModifyRequest{DN: dn, Changes: changes}), want)
}

func wantCode(t *testing.T, err error, want uint16) {
	t.Helper()
	if (want == 0 && err != nil) || (want != 0 && !ldap.IsErrorWithCode(err, want)) {
		t.Errorf("got %v, want result code %d", err, want)
	}
}
