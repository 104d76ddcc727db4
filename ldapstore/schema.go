package ldapstore

import (
	"embed"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/go-ldap/ldap/v3"
)

// The OIDs in these files spell out the UUID a435b421-2f15-48e2-8433-c1fbce1fbbdb, under the arc set aside for that:
// the shorter 2.25 form needs a 128-bit number, which Active Directory refuses. They must never change.
//
//go:embed schema
var schemaFiles embed.FS

var schemaFileNames = map[string]string{
	"openldap":      "openldap.schema",
	"openldap-ldif": "openldap.ldif",
	"389ds":         "389ds.ldif",
	"msad":          "msad.ldif",
}

var forestRootPattern = regexp.MustCompile(`^(?i)dc=[\w-]+(, *dc=[\w-]+)*$`)

const forestRootHint = `# DC=X stands for the forest root. Have ldifde replace it, with
# -c "DC=X" "#rootDomainNamingContext", or print this file again with --base-dn.
#
`

// Schema returns the schema for the record and its marker, with their access rules as comments. The format is openldap (a
// slapd.conf include), openldap-ldif (cn=config), 389ds or msad.
//
// For msad, baseDN is the forest root, and DC=X stands in for an empty one. Elsewhere it only fills in the comments.
func Schema(format, baseDN string) (string, error) {
	format = strings.ToLower(format)
	name, ok := schemaFileNames[format]
	if !ok {
		return "", fmt.Errorf("unknown schema format %q: use openldap, openldap-ldif, 389ds or msad", format)
	}
	text, err := schemaFiles.ReadFile("schema/" + name)
	if err != nil {
		return "", err
	}

	var hint string
	baseDN = strings.TrimSpace(baseDN)
	switch {
	case baseDN == "" && format == "msad":
		baseDN, hint = "DC=X", forestRootHint
	case baseDN == "":
		baseDN = "dc=example,dc=com"
	case !printableDN(baseDN):
		return "", fmt.Errorf("base DN %q is not a DN: write it like dc=example,dc=com", baseDN)
	case format == "msad" && !forestRootPattern.MatchString(baseDN):
		return "", fmt.Errorf("base DN %q is not a forest root: give only its DC parts, like DC=example,DC=com", baseDN)
	}
	return hint + strings.ReplaceAll(string(text), "@BASE@", baseDN), nil
}

// printableDN reports whether s is a DN that stays on one line of a schema file.
func printableDN(s string) bool {
	_, err := ldap.ParseDN(s)
	return err == nil && !strings.ContainsFunc(s, unicode.IsControl)
}
