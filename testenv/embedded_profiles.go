package testenv

import (
	"fmt"
	"strconv"

	"github.com/go-ldap/ldap/v3"
)

const (
	adConfigDN = "CN=Configuration," + adBaseDN
	adSchemaDN = "CN=Schema," + adConfigDN
	stateOID   = "1.2.840.113556.1.8000.2554.42037.46113.12053.18658.33843.12712910.2079707"
)

func adCategory(name string) string { return "CN=" + name + "," + adSchemaDN }

func (d *memory) putRootDSE(a attrs) {
	a["supportedLDAPVersion"] = []string{"3"}
	d.entries[""] = &entry{attrs: a}
}

func (d *memory) putEntries(entries ...*ldap.Entry) {
	for _, e := range entries {
		d.put(e.DN, attrsOf(e))
	}
}

func attrsOf(e *ldap.Entry) attrs {
	a := attrs{}
	for _, attribute := range e.Attributes {
		a[attribute.Name] = attribute.Values
	}
	return a
}

// usersAre says what AddUser makes of a name: the attributes, and the other names that the user binds by.
func (d *memory) usersAre(user func(name string) (a attrs, aliases []string)) {
	d.server.embedded = d
	d.server.addUser = func(name string) error {
		d.mu.Lock()
		defer d.mu.Unlock()
		dn := d.server.UserDN(name)
		if d.entries[dnKey(dn)] != nil {
			return fmt.Errorf("add %s: it exists already", dn)
		}
		a, aliases := user(name)
		a["userPassword"] = []string{UserPassword}
		d.put(dn, a, aliases...)
		return nil
	}
}

// putAccounts adds the administrator and the service account as entries that no user filter matches.
func (d *memory) putAccounts() {
	s := d.server
	d.put(s.AdminDN, attrs{"objectClass": {"top", "applicationProcess"}, "cn": {"admin"}, "userPassword": {s.AdminPassword}})
	d.put(s.ServiceDN, attrs{"objectClass": {"top", "applicationProcess"}, "cn": {"factorlock"}, "userPassword": {s.ServicePassword}})
}

func (d *memory) seedOpenLDAP() {
	s := d.server
	d.putRootDSE(attrs{
		"objectClass":        {"top", "OpenLDAProotDSE"},
		"namingContexts":     {BaseDN},
		"subschemaSubentry":  {"cn=Subschema"},
		"supportedControl":   {ldap.ControlTypePaging},
		"supportedExtension": {ldap.ControlTypeWhoAmI},
	})
	d.put("cn=Subschema", attrs{
		"objectClass": {"top", "subentry", "subschema"},
		"attributeTypes": {
			"( 2.5.4.3 NAME ( 'cn' 'commonName' ) SUP name )",
			"( 2.5.4.13 NAME 'description' EQUALITY caseIgnoreMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )",
			"( " + stateOID + ".1.1 NAME '" + stateAttribute + "' EQUALITY octetStringMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.40{8192} SINGLE-VALUE )",
			"( " + stateOID + ".1.2 NAME '" + markerAttribute + "' EQUALITY booleanMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.7 SINGLE-VALUE )",
		},
		"objectClasses": {
			"( 2.5.6.6 NAME 'person' SUP top STRUCTURAL MUST ( sn $ cn ) MAY ( userPassword $ description ) )",
			"( " + stateOID + ".2.1 NAME '" + stateClass + "' SUP top AUXILIARY MAY ( " + stateAttribute + " $ " + markerAttribute + " ) )",
		},
	})
	d.putEntries(append(s.containers(), s.helpDesk("groupOfNames"))...)
	d.putAccounts()
	d.usersAre(func(name string) (attrs, []string) { return attrsOf(s.person(name)), nil })
}

func (d *memory) seedMSAD() {
	s := d.server
	s.useDomainNames()
	d.putRootDSE(attrs{
		"objectClass":                {"top"},
		"supportedCapabilities":      {"1.2.840.113556.1.4.800"},
		"supportedControl":           {ldap.ControlTypePaging},
		"supportedExtension":         {ldap.ControlTypeWhoAmI},
		"namingContexts":             {adBaseDN, adConfigDN, adSchemaDN},
		"defaultNamingContext":       {adBaseDN},
		"rootDomainNamingContext":    {adBaseDN},
		"configurationNamingContext": {adConfigDN},
		"schemaNamingContext":        {adSchemaDN},
		"subschemaSubentry":          {"CN=Aggregate," + adSchemaDN},
	})
	d.put(adBaseDN, attrs{"objectClass": {"top", "domain", "domainDNS"}, "lockoutThreshold": {"0"}})
	const system, partitions = "CN=System," + adBaseDN, "CN=Partitions," + adConfigDN
	for _, dn := range []string{s.PeopleDN, system, "CN=Password Settings Container," + system, adConfigDN, adSchemaDN, partitions} {
		d.put(dn, attrs{"objectClass": {"top", "container"}})
	}
	d.put("CN=Aggregate,"+adSchemaDN, attrs{
		"objectClass":    {"top", "subSchema"},
		"attributeTypes": {"( 1.2.840.113556.1.4.221 NAME 'sAMAccountName' SYNTAX '1.3.6.1.4.1.1466.115.121.1.15' SINGLE-VALUE )"},
	})
	d.put("CN=EXAMPLE,"+partitions, attrs{
		"objectClass": {"top", "crossRef"}, "nCName": {adBaseDN}, "nETBIOSName": {"EXAMPLE"}, "dnsRoot": {"example.test"},
	})
	d.putEntries(s.helpDesk("group"))

	user := func(name string) (attrs, []string) {
		a := attrsOf(s.domainUser(name))
		delete(a, "unicodePwd")
		a["cn"], a["objectCategory"] = []string{name}, []string{adCategory("Person")}
		a["badPwdCount"], a["msDS-User-Account-Control-Computed"] = []string{"0"}, []string{"0"}
		if name == "bob" {
			a["memberOf"] = []string{s.HelpDeskDN}
		}
		return a, []string{name + "@example.test", name + "@EXAMPLE", `EXAMPLE\` + name}
	}
	d.usersAre(user)
	for name, password := range map[string]string{"Administrator": s.AdminPassword, "factorlock": s.ServicePassword} {
		a, aliases := user(name)
		a["userPassword"] = []string{password}
		d.put(s.UserDN(name), a, aliases...)
	}
}

func (d *memory) seedGlauth() {
	s := d.server
	s.naming, s.PeopleDN, s.HelpDeskDN = "cn", "ou=people,ou=users,"+BaseDN, "ou=helpdesk,ou=groups,"+BaseDN
	d.putRootDSE(attrs{"objectClass": {"top"}, "defaultNamingContext": {BaseDN}, "subschemaSubentry": {"cn=schema"}})
	d.put("cn=schema", attrs{"objectClass": {"top"}})
	d.put(BaseDN, attrs{"objectClass": {"top", "dcObject"}})
	for _, dn := range []string{"ou=users," + BaseDN, "ou=groups," + BaseDN, s.PeopleDN} {
		d.put(dn, attrs{"objectClass": {"top", "organizationalUnit"}})
	}
	d.putEntries(s.helpDesk("groupOfNames"))
	d.putAccounts()
	d.usersAre(func(name string) (attrs, []string) {
		a := attrs{
			"objectClass": {"posixAccount", "shadowAccount"},
			"cn":          {name},
			"uid":         {name},
			"mail":        {name + "@example.test"},
			"uidNumber":   {strconv.Itoa(5000 + len(d.entries))},
		}
		if name == "bob" {
			a["memberOf"] = []string{s.HelpDeskDN}
		}
		rdn := "cn=" + ldap.EscapeDN(name)
		return a, []string{rdn + "," + BaseDN, rdn + ",ou=people," + BaseDN, name + "@example.test"}
	})
}
