package directory

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

// Vendor is the kind of server.
type Vendor string

// The vendors.
const (
	OpenLDAP        Vendor = "openldap"
	DS389           Vendor = "389ds"
	ActiveDirectory Vendor = "msad"
	Generic         Vendor = "generic"
)

const (
	capabilityAD    = "1.2.840.113556.1.4.800"
	capabilityADLDS = "1.2.840.113556.1.4.1851"
)

// Info is what the directory says about itself.
type Info struct {
	Vendor Vendor
	BindDN string
	BaseDN string
	// Suffix is the naming context that holds BaseDN.
	Suffix string
	// SchemaDN is the schema partition on Active Directory, else the subschema entry. It may be empty.
	SchemaDN string
	// Controls holds the OIDs of the controls that the server supports.
	Controls []string

	userFilter string
	// domainNames holds the NetBIOS and DNS names of an Active Directory domain.
	domainNames []string
}

// Info returns what [Connect] found.
func (c *Client) Info() Info { return c.info }

func (c *Client) discover(ctx context.Context) error {
	root, err := c.Read(ctx, "", "objectClass", "vendorName", "vendorVersion", "supportedCapabilities", "supportedControl",
		"namingContexts", "subschemaSubentry", "schemaNamingContext", "configurationNamingContext")
	if err != nil {
		return err
	}
	if root == nil {
		return fmt.Errorf("%s may not read the root DSE, which says what server this is; give it read access to the empty DN", c.config.BindDN)
	}
	contexts := root.GetEqualFoldAttributeValues("namingContexts")
	base, err := c.Read(ctx, c.config.BaseDN, "1.1")
	if err != nil {
		return fmt.Errorf("reading directory.base_dn: %w", err)
	}
	info := Info{
		Vendor: vendorOf(root), BindDN: c.config.BindDN, BaseDN: c.config.BaseDN,
		Controls: root.GetEqualFoldAttributeValues("supportedControl"),
		SchemaDN: cmp.Or(root.GetEqualFoldAttributeValue("schemaNamingContext"), root.GetEqualFoldAttributeValue("subschemaSubentry")),
	}
	if base != nil {
		info.BaseDN = base.DN
	}
	for _, suffix := range contexts {
		if suffix != "" && isUnder(info.BaseDN, suffix) && len(suffix) > len(info.Suffix) {
			info.Suffix = suffix
		}
	}
	info.Suffix = cmp.Or(info.Suffix, info.BaseDN)
	info.userFilter = cmp.Or(c.config.UserFilter, defaultUserFilter(info.Vendor))
	if info.Vendor == ActiveDirectory {
		if info.domainNames, err = c.domainNames(ctx, root, info.Suffix); err != nil {
			return err
		}
	}
	c.info = info

	// Some servers have users under a base that is no entry itself, so finding users is the test.
	users, err := c.Users(nil).Sample(ctx)
	switch {
	case err != nil:
		return err
	case len(users) == 0 && base == nil:
		return fmt.Errorf("directory.base_dn %q does not exist, or %s may not read it; this server holds %s",
			c.config.BaseDN, c.config.BindDN, cmp.Or(strings.Join(contexts, " and "), "no naming context that it will name"))
	case len(users) == 0:
		return fmt.Errorf("no entry under %s matches %s; check directory.base_dn and directory.user_filter, and that %s may read users",
			info.BaseDN, info.userFilter, c.config.BindDN)
	}
	return c.lookAtNativeSight(ctx, users[0])
}

func vendorOf(root *ldap.Entry) Vendor {
	capabilities := root.GetEqualFoldAttributeValues("supportedCapabilities")
	name := strings.ToLower(root.GetEqualFoldAttributeValue("vendorName") + " " + root.GetEqualFoldAttributeValue("vendorVersion"))
	switch {
	case slices.Contains(capabilities, capabilityAD), slices.Contains(capabilities, capabilityADLDS):
		return ActiveDirectory
	case hasClass(root, "OpenLDAProotDSE"):
		return OpenLDAP
	case strings.Contains(name, "389"), strings.Contains(name, "red hat"):
		return DS389
	}
	return Generic
}

func (c *Client) domainNames(ctx context.Context, root *ldap.Entry, suffix string) ([]string, error) {
	partitions, err := c.Search(ctx, &ldap.SearchRequest{
		BaseDN: "CN=Partitions," + root.GetEqualFoldAttributeValue("configurationNamingContext"), Scope: ldap.ScopeSingleLevel,
		Filter: "(nCName=" + ldap.EscapeFilter(suffix) + ")", Attributes: []string{"nETBIOSName", "dnsRoot"},
	})
	var names []string
	for _, partition := range partitions {
		names = slices.Concat(names, partition.GetEqualFoldAttributeValues("nETBIOSName"), partition.GetEqualFoldAttributeValues("dnsRoot"))
	}
	return names, ignoreMissing(err)
}

func hasClass(entry *ldap.Entry, classes ...string) bool {
	return slices.ContainsFunc(entry.GetEqualFoldAttributeValues("objectClass"), func(class string) bool {
		return containsFold(classes, class)
	})
}

func containsFold(list []string, text string) bool {
	return slices.ContainsFunc(list, func(item string) bool { return strings.EqualFold(item, text) })
}

// isUnder reports whether dn is base or below it. Both come from the server.
func isUnder(dn, base string) bool {
	// Most DNs end in the very same text, and without a backslash no comma can be an escaped one.
	if rest, ok := strings.CutSuffix(dn, base); ok && strings.HasSuffix(rest, ",") && !strings.Contains(rest, `\`) {
		return true
	}
	parsed, err := ldap.ParseDN(dn)
	parsedBase, baseErr := ldap.ParseDN(base)
	return err == nil && baseErr == nil && (parsedBase.EqualFold(parsed) || parsedBase.AncestorOfFold(parsed))
}
