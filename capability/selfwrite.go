package capability

import (
	"context"
	"fmt"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/ldapstore"
)

// UsersMayWrite reports whether users can change an attribute of their own entry. False may also mean that the server doesn't
// show it. It changes nothing, and fails for an attribute that the schema lacks, or that the service account may not read.
func UsersMayWrite(ctx context.Context, client *directory.Client, attribute string) (bool, error) {
	info := client.Info()
	users, err := client.Users(nil).Sample(ctx)
	if len(users) == 0 || info.Vendor == directory.Generic {
		return false, err
	}
	describe := describeInSubschema
	if info.Vendor == directory.ActiveDirectory {
		describe = describeInAD
	}
	found, err := describe(ctx, client, attribute, users[0])
	if err != nil {
		return false, err
	} else if found == nil {
		return false, fmt.Errorf("%s is not in the directory's schema; check its spelling", attribute)
	}
	if info.Vendor == directory.ActiveDirectory {
		store, err := ldapstore.New(ctx, client, found.Attribute)
		if err != nil {
			return false, err
		}
		return store.OwnerMayWrite(ctx, users[0])
	}
	// For a reader without the right, a test and its negation are both undefined.
	seen, err := client.Search(ctx, &ldap.SearchRequest{BaseDN: users[0].DN, Filter: fmt.Sprintf("(|(%[1]s=*)(!(%[1]s=*)))", attribute), Attributes: []string{"1.1"}})
	if err != nil {
		return false, err
	} else if len(seen) == 0 {
		return false, fmt.Errorf("the service account may not read %[1]s; run the script of factorlock prepare --mail-attribute %[1]s", attribute)
	}
	// A rule for "self" holds for the service account too. Deleting a value that isn't there fails either way, but differently.
	probe := ldap.NewModifyRequest(info.BindDN, nil)
	probe.Delete(attribute, []string{"nobody@factorlock.invalid"})
	return ldap.IsErrorWithCode(client.Modify(ctx, probe), ldap.LDAPResultNoSuchAttribute), nil
}
