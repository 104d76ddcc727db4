package directory

import (
	"context"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

// OpenAdministrator returns the DN of an administrator or operator whom the service account can unlock though nobody
// asked for that, or "". Samba never applies AdminSDHolder, so one who came after the script of prepare inherits that right.
func (c *Client) OpenAdministrator(ctx context.Context) (string, error) {
	if c.info.Vendor != ActiveDirectory {
		return "", nil
	}
	if root, err := c.Read(ctx, "", "vendorName"); root == nil || !strings.HasPrefix(root.GetEqualFoldAttributeValue("vendorName"), "Samba") {
		return "", err
	}
	if asked, err := c.mayWriteLockoutTime(ctx, "CN=AdminSDHolder,CN=System,"+c.info.Suffix); asked || err != nil {
		return "", err
	}
	groups, err := c.Search(ctx, &ldap.SearchRequest{
		BaseDN: c.info.Suffix, Scope: ldap.ScopeWholeSubtree, Filter: "(&(objectClass=group)(adminCount=1))", Attributes: []string{"member"},
	})
	if err != nil {
		return "", err
	}
	var members []string
	for _, group := range groups {
		members = append(members, group.GetEqualFoldAttributeValues("member")...)
	}
	for i := 0; i < len(members) && i < maxMemberReads; i++ {
		if slices.Contains(members[:i], members[i]) {
			continue
		}
		entry, err := c.Read(ctx, members[i], "objectClass", "member")
		switch {
		case err != nil:
			return "", err
		case entry == nil:
		case hasClass(entry, "user"):
			if open, err := c.mayWriteLockoutTime(ctx, entry.DN); open || err != nil {
				return entry.DN, err
			}
		default:
			members = append(members, entry.GetEqualFoldAttributeValues("member")...)
		}
	}
	return "", nil
}

// mayWriteLockoutTime deletes a value that isn't there, which is refused either way, but with different results.
func (c *Client) mayWriteLockoutTime(ctx context.Context, dn string) (bool, error) {
	probe := ldap.NewModifyRequest(dn, nil)
	probe.Delete(adLockoutTime, []string{impossibleNumber})
	switch err := c.Modify(ctx, probe); {
	case ldap.IsErrorWithCode(err, ldap.LDAPResultInsufficientAccessRights):
		return false, nil
	case err == nil, ldap.IsErrorAnyOf(err, ldap.LDAPResultNoSuchAttribute, ldap.LDAPResultUnwillingToPerform):
		return true, nil
	default:
		return false, err
	}
}
