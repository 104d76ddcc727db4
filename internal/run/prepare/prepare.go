// Package prepare writes the script that gives a directory its service account, with exactly the rights that factorlock needs,
// and the one that takes them away.
package prepare

import (
	"cmp"
	"embed"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"text/template"

	"github.com/factorlock/factorlock/ldapstore"
)

// A Server is a kind of directory.
type Server string

// The servers that there is a script for.
const (
	OpenLDAP Server = "openldap"
	DS389    Server = "389ds"
	FreeIPA  Server = "freeipa"
	Samba    Server = "samba"
	Windows  Server = "windows"
)

// IsDomain reports whether the server is a domain controller of Active Directory.
func (s Server) IsDomain() bool { return s == Samba || s == Windows }

var kinds = map[Server]struct{ script, schema, account string }{
	OpenLDAP: {"openldap.sh", "openldap-ldif", "cn=factorlock"},
	DS389:    {"389ds.sh", "389ds", "cn=factorlock"},
	FreeIPA:  {"389ds.sh", "389ds", "uid=factorlock,cn=sysaccounts,cn=etc"},
	Samba:    {"samba.sh", "msad", "CN=factorlock,CN=Users"},
	Windows:  {"windows.ps1", "msad", "CN=factorlock,CN=Users"},
}

// A Site is what a script is written for. Any of its text may be a server's.
type Site struct {
	Server Server
	// URL is where factorlock will reach the server.
	URL string
	// Base is the top of the tree. Account, and Forest on Active Directory, follow from it if they are empty.
	Base, Account, Forest string
	// Replicators may read the records on OpenLDAP.
	Replicators []string
	// MailAttributes may be read besides mail.
	MailAttributes []string
	// Schema extends the schema.
	Schema bool
	// KeepPolicy leaves an OpenLDAP policy that never forgets a failure as it is.
	KeepPolicy bool
	// Protected gives the rights on a domain's protected accounts too.
	Protected bool
	// NewCertificate replaces the certificate that Samba made for itself.
	NewCertificate bool
	// Undo asks for the script that takes away what any of the others has added.
	Undo bool
}

//go:embed scripts
var files embed.FS

var scripts = template.Must(template.ParseFS(files, "scripts/*"))

var (
	domainRoot    = regexp.MustCompile(`^(?i)dc=[\w-]+(,dc=[\w-]+)*$`)
	accountName   = regexp.MustCompile(`^(?i:cn|uid)=(\w[\w.-]*),`)
	plainURL      = regexp.MustCompile(`^ldaps?://[\w.:\[\]-]+$`)
	attributeName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9-]*$`)
	// secretName keeps a slip from opening a password or a key to the account.
	secretName = regexp.MustCompile(`(?i)password|pwd|key|credential`)
	comments   = regexp.MustCompile(`(?m)^#.*\n`)
)

// filling is a checked [Site], whose text needs no more than single quotes around it, in any shell.
type filling struct {
	Site
	// Name is the account's, and Parent the DN above it.
	Name, Parent string
	SchemaText   string
	Rights       []right
	Unlock       right
}

// Script returns a script for sh, or on Windows for PowerShell.
func (s Site) Script() (string, error) {
	kind, known := kinds[s.Server]
	if !known {
		return "", fmt.Errorf("there is no script for %q", s.Server)
	}
	s.Account, s.Forest = cmp.Or(s.Account, kind.account+","+s.Base), cmp.Or(s.Forest, s.Base)
	f, err := s.check()
	if err != nil {
		return "", err
	}
	if f.SchemaText, err = ldapstore.Schema(kind.schema, f.Forest); err != nil {
		return "", err
	}
	f.SchemaText = strings.TrimSpace(comments.ReplaceAllString(f.SchemaText, ""))
	f.Rights, f.Unlock = domainRights(s.Schema), unlock
	if s.Undo {
		kind.script = "undo-" + kind.script
	}
	var script strings.Builder
	err = scripts.ExecuteTemplate(&script, kind.script, f)
	return script.String(), err
}

func (s Site) check() (f filling, err error) {
	f.Site, f.Replicators = s, append([]string(nil), s.Replicators...)
	names := []*string{&f.Base, &f.Account, &f.Forest}
	for i := range f.Replicators {
		names = append(names, &f.Replicators[i])
	}
	for _, name := range names {
		if *name, err = spellDN(*name); err != nil {
			return f, err
		}
	}
	for _, attribute := range s.MailAttributes {
		if !attributeName.MatchString(attribute) || secretName.MatchString(attribute) {
			return f, fmt.Errorf("%q is not the name of an attribute for mail addresses, like otherMailbox", attribute)
		}
	}
	name := accountName.FindStringSubmatch(f.Account)
	switch {
	case !plainURL.MatchString(s.URL):
		return f, fmt.Errorf("%q is no URL like ldaps://dc1.example.com", s.URL)
	case name == nil || !strings.HasSuffix(strings.ToLower(f.Account), ","+strings.ToLower(f.Base)):
		return f, fmt.Errorf("the account's DN must end in %s, and begin with cn= or uid= and a name of letters, digits, '_', '.' or '-'", f.Base)
	case s.Server.IsDomain() && (len(name[1]) > 20 || !f.NamedByCN()):
		return f, errors.New("in a domain, the account's DN begins with CN= and a name of at most 20 characters")
	case (s.Server.IsDomain() || s.Server == FreeIPA) && !domainRoot.MatchString(f.Base):
		return f, fmt.Errorf("%s is not the top of a domain; give only its DC parts, like DC=example,DC=com", f.Base)
	case (s.Server == DS389 || s.Server == FreeIPA) && aciPattern.MatchString(f.Account):
		return f, fmt.Errorf(`an access rule of 389 DS would take %s for a pattern; choose a DN without any of * ? | $ [ %%`, s.Account)
	}
	f.Name, f.Parent = name[1], f.Account[len(name[0]):]
	return f, nil
}

// NamedByCN decides the account's object class.
func (f filling) NamedByCN() bool { return strings.HasPrefix(strings.ToLower(f.Account), "cn=") }

// SchemaChanges are the schema's records, but for those that only tell a server to read it again.
func (f filling) SchemaChanges() (changes []string) {
	for record := range strings.SplitSeq(f.SchemaText, "\n\n") {
		if !strings.HasPrefix(record, "dn:\n") {
			changes = append(changes, record)
		}
	}
	return changes
}

// SchemaValue returns the value of OpenLDAP's schema that defines a name, with its attribute.
func (f filling) SchemaValue(name string) string {
	return regexp.MustCompile(`(?m)^olc.*\n  NAME '` + name + `'(\n .*)*`).FindString(f.SchemaText)
}
