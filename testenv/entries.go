package testenv

import (
	"crypto/sha1"
	"encoding/base64"
	"errors"
	"fmt"
	"iter"
	"strconv"
	"strings"
	"unicode"

	"github.com/go-ldap/ldap/v3"
)

// attrs are the attributes of an entry.
type attrs = map[string][]string

// userNames yields alice, bob and n numbered users.
func userNames(n int) iter.Seq[string] {
	return func(yield func(string) bool) {
		if !yield("alice") || !yield("bob") {
			return
		}
		for i := range n {
			if !yield("u" + strconv.Itoa(i)) {
				return
			}
		}
	}
}

// hashedUserPassword is quick to check, so that a benchmark doesn't measure the hash.
var hashedUserPassword = ssha(UserPassword)

func ssha(password string) string {
	const salt = "testsalt"
	sum := sha1.Sum([]byte(password + salt))
	return "{SSHA}" + base64.StdEncoding.EncodeToString(append(sum[:], salt...))
}

func (s *Server) containers() []*ldap.Entry {
	return []*ldap.Entry{
		ldap.NewEntry(BaseDN, attrs{"objectClass": {"top", "domain"}, "dc": {"example"}}),
		ldap.NewEntry(s.PeopleDN, attrs{"objectClass": {"top", "organizationalUnit"}, "ou": {"people"}}),
	}
}

func (s *Server) person(name string) *ldap.Entry {
	a := attrs{
		"objectClass":  {"top", "person", "organizationalPerson", "inetOrgPerson"},
		"uid":          {name},
		"cn":           {name},
		"sn":           {name},
		"userPassword": {hashedUserPassword},
	}
	// The syntax of mail allows only ASCII.
	if !strings.ContainsFunc(name, func(r rune) bool { return r > unicode.MaxASCII }) {
		a["mail"] = []string{name + "@example.test"}
	}
	return ldap.NewEntry(s.UserDN(name), a)
}

func (s *Server) helpDesk(class string) *ldap.Entry {
	return ldap.NewEntry(s.HelpDeskDN, attrs{"objectClass": {"top", class}, "cn": {"helpdesk"}, "member": {s.UserDN("bob")}})
}

// add adds entries as the administrator.
func (s *Server) add(entries ...*ldap.Entry) (err error) {
	conn, err := s.Admin()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, conn.Close()) }()
	for _, e := range entries {
		req := ldap.NewAddRequest(e.DN, nil)
		for _, a := range e.Attributes {
			req.Attribute(a.Name, a.Values)
		}
		if err := conn.Add(req); err != nil {
			return fmt.Errorf("add %s: %w", e.DN, err)
		}
	}
	return nil
}

// replace sets attributes of an entry as the administrator.
func (s *Server) replace(dn string, a attrs) error {
	conn, err := s.Admin()
	if err != nil {
		return err
	}
	req := ldap.NewModifyRequest(dn, nil)
	for name, values := range a {
		req.Replace(name, values)
	}
	return errors.Join(conn.Modify(req), conn.Close())
}

// writeLDIF is for entries whose values are plain text.
func writeLDIF(b *strings.Builder, entries ...*ldap.Entry) {
	for _, e := range entries {
		b.WriteString("dn: " + e.DN + "\n")
		for _, a := range e.Attributes {
			for _, v := range a.Values {
				b.WriteString(a.Name + ": " + v + "\n")
			}
		}
		b.WriteString("\n")
	}
}
