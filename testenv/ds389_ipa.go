package testenv

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// FreeIPA's tree.
const (
	ipaAccountsDN = "cn=accounts," + BaseDN
	ipaCompatDN   = "cn=users,cn=compat," + BaseDN
	ipaRealmDN    = "cn=EXAMPLE.TEST,cn=kerberos," + BaseDN
	ipaPolicyDN   = "cn=global_policy," + ipaRealmDN
)

// ipaSchema defines what factorlock reads of FreeIPA's schema, under OIDs for examples.
func ipaSchema() string {
	const oid, number, instant, dn, text = "2.999.1.", "27", "24", "12", "15"
	schema := "dn: cn=schema\n"
	for i, a := range [][2]string{
		{"krbLoginFailedCount", number}, {"krbLastFailedAuth", instant}, {"krbLastAdminUnlock", instant}, {"krbLastPwdChange", instant},
		{"krbPwdPolicyReference", dn}, {"krbPwdMaxFailure", number}, {"krbPwdFailureCountInterval", number}, {"krbPwdLockoutDuration", number},
		{"ipaUserAuthType", text}, {"ipaConfigString", text}, {"krbPrincipalExpiration", instant}, {"krbPasswordExpiration", instant},
	} {
		schema += fmt.Sprintf("attributeTypes: ( %s%d NAME '%s' SYNTAX 1.3.6.1.4.1.1466.115.121.1.%s )\n", oid, i+1, a[0], a[1])
	}
	for i, class := range []string{
		"'krbPrincipalAux' AUXILIARY MAY ( krbLoginFailedCount $ krbLastFailedAuth $ krbLastAdminUnlock $ krbLastPwdChange $ krbPwdPolicyReference $ ipaUserAuthType $ memberOf $ " +
			"krbPrincipalExpiration $ krbPasswordExpiration )",
		"'krbPwdPolicy' AUXILIARY MAY ( krbPwdMaxFailure $ krbPwdFailureCountInterval $ krbPwdLockoutDuration )",
	} {
		schema += fmt.Sprintf("objectClasses: ( %s%d NAME %s )\n", oid, i+101, class)
	}
	return schema
}

// ipaRules give as little as FreeIPA's do: no entry IDs, no failure counts and no policies.
var ipaRules = func() map[string][]string {
	read := func(who, attributes, filter string) string {
		return fmt.Sprintf(`(targetattr="%s")(targetfilter="%s")(version 3.0; acl "stock"; allow (read,search,compare) userdn="ldap:///%s";)`,
			strings.ReplaceAll(attributes, " ", " || "), filter, who)
	}
	return map[string][]string{
		BaseDN: {
			read("anyone", "objectClass info", "(objectClass=domain)"),
			read("anyone", "objectClass cn", "(&(objectClass=nsContainer)(!(objectClass=krbPwdPolicy)))"),
			read("anyone", "objectClass uid cn", "(objectClass=posixAccount)"),
			read("all", "objectClass ipaConfigString ipaUserAuthType", "(cn=ipaConfig)"),
		},
		ipaAccountsDN: {
			read("all", "mail memberOf krbLastPwdChange ipaUserAuthType", "(objectClass=posixAccount)"),
			read("all", "objectClass cn member", "(objectClass=groupOfNames)"),
		},
	}
}()

func (s *Server) useIPANames() {
	s.PeopleDN, s.HelpDeskDN = "cn=users,"+ipaAccountsDN, "cn=helpdesk,cn=groups,"+ipaAccountsDN
	s.ServiceDN = "uid=factorlock,cn=sysaccounts,cn=etc," + BaseDN
}

// ipaTree has FreeIPA's default policy, unless the options set one.
func (s *Server) ipaTree(opts Options) []*ldap.Entry {
	entries := []*ldap.Entry{ldap.NewEntry(BaseDN, attrs{"objectClass": {"top", "domain", "extensibleObject"}, "dc": {"example"}, "info": {"IPA V2.0"}})}
	for _, dn := range []string{
		ipaAccountsDN, s.PeopleDN, parentOf(s.HelpDeskDN), parentOf(ipaCompatDN), ipaCompatDN,
		"cn=etc," + BaseDN, parentOf(s.ServiceDN), "cn=ipaConfig,cn=etc," + BaseDN, parentOf(ipaRealmDN), ipaRealmDN,
	} {
		entries = append(entries, ldap.NewEntry(dn, attrs{"objectClass": {"top", "nsContainer", "extensibleObject"}}))
	}
	if opts.NativeLimit == 0 {
		opts.NativeDuration = 10 * time.Minute
	}
	return append(entries, s.helpDesk("groupOfNames"), ldap.NewEntry(ipaPolicyDN, attrs{
		"objectClass":                {"top", "nsContainer", "krbPwdPolicy"},
		"krbPwdMaxFailure":           {strconv.Itoa(cmp.Or(opts.NativeLimit, 6))},
		"krbPwdFailureCountInterval": {"60"},
		"krbPwdLockoutDuration":      {strconv.Itoa(int(opts.NativeDuration.Seconds()))},
	}))
}

// ipaUser returns a user's entry, and its copy under cn=compat.
func (s *Server) ipaUser(name string) (user, compat *ldap.Entry) {
	a, copied := attrsOf(s.person(name)), attrs{"objectClass": {"top", "account", "posixAccount"}, "uid": {name}, "cn": {name}}
	a["objectClass"] = append(a["objectClass"], "posixAccount", "krbPrincipalAux")
	a["krbLastPwdChange"] = []string{"20200102030405Z"}
	for _, posix := range []attrs{a, copied} {
		posix["uidNumber"], posix["gidNumber"], posix["homeDirectory"] = []string{"5000"}, []string{"5000"}, []string{"/home/user"}
	}
	return ldap.NewEntry(s.UserDN(name), a), ldap.NewEntry("uid="+ldap.EscapeDN(name)+","+ipaCompatDN, copied)
}

// shapeLikeIPA fills an empty 389 DS.
func (s *Server) shapeLikeIPA(opts Options) error {
	s.useIPANames()
	s.likeIPA = true
	s.addUser = func(name string) error { return s.add(s.ipaUser(name)) }
	if err := s.add(s.ipaTree(opts)...); err != nil {
		return err
	}
	for name := range userNames(opts.Users) {
		if err := s.addUser(name); err != nil {
			return err
		}
	}
	for dn, rules := range ipaRules {
		if err := s.replace(dn, attrs{"aci": rules}); err != nil {
			return err
		}
	}
	return s.prepareAtStart(opts)
}
