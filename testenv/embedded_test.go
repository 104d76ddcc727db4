package testenv

import (
	"bytes"
	"log"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/go-ldap/ldap/v3"
)

func startEmbedded(t *testing.T, p Profile) *Server {
	t.Helper()
	s, err := StartEmbedded(p, Options{Users: 2})
	must(t, err)
	stopLater(t, s)
	return s
}

func TestEmbedded(t *testing.T) {
	var logged bytes.Buffer
	log.SetOutput(&logged)
	defer log.SetOutput(os.Stderr)

	for p, aliases := range map[Profile][]string{
		ProfileOpenLDAP: {`UID=\61LICE, ou=People,` + BaseDN},
		ProfileMSAD:     {"Alice@example.test", `example\alice`},
		ProfileGlauth:   {"alice@example.test", "cn=alice," + BaseDN},
	} {
		t.Run(string(p), func(t *testing.T) {
			s := startEmbedded(t, p)
			for _, name := range aliases {
				bind(t, s, name, UserPassword)
			}
			conn := bind(t, s, s.ServiceDN, s.ServicePassword)
			_, err := conn.Search(&ldap.SearchRequest{BaseDN: s.UserDN("nobody"), Filter: "(objectClass=*)"})
			wantCode(t, err, ldap.LDAPResultNoSuchObject)
			_, err = conn.Search(&ldap.SearchRequest{BaseDN: BaseDN, Scope: ldap.ScopeWholeSubtree, Filter: "(mail=*)", SizeLimit: 1})
			wantCode(t, err, ldap.LDAPResultSizeLimitExceeded)
			modify(t, conn, s.UserDN("alice"), ldap.LDAPResultInsufficientAccessRights, set("userPassword", "x"))
			wantCode(t, conn.Bind(s.UserDN("alice"), "wrong"), ldap.LDAPResultInvalidCredentials)
			checkUsers(t, s)
		})
	}
	if logged.Len() > 0 {
		t.Errorf("the engine logged: %s", &logged)
	}
}

func TestEmbeddedRecord(t *testing.T) {
	s := startEmbedded(t, ProfileOpenLDAP)
	checkRecord(t, s)
	checkLeastPrivilege(t, s)
	checkOwnPassword(t, s)

	conn := bind(t, s, s.ServiceDN, s.ServicePassword)
	who, err := conn.WhoAmI(nil)
	must(t, err)
	if who.AuthzID != "dn:"+s.ServiceDN {
		t.Errorf("WhoAmI = %q", who.AuthzID)
	}
	wantCode(t, conn.Bind(s.ServiceDN, "wrong"), ldap.LDAPResultInvalidCredentials)
	modify(t, conn, s.UserDN("alice"), ldap.LDAPResultInsufficientAccessRights, add(stateAttribute, "anonymous"))
}

func TestEmbeddedSwapHasOneWinner(t *testing.T) {
	s := startEmbedded(t, ProfileOpenLDAP)
	dn := s.UserDN("alice")
	must(t, s.replace(dn, attrs{"objectClass": {stateClass}, stateAttribute: {"old"}}))
	won := make(chan int, 8)
	var wg sync.WaitGroup
	for i := range cap(won) {
		conn := bind(t, s, s.ServiceDN, s.ServicePassword)
		wg.Go(func() {
			swap := []ldap.Change{del(stateAttribute, "old"), add(stateAttribute, strconv.Itoa(i))}
			if conn.Modify(&ldap.ModifyRequest{DN: dn, Changes: swap}) == nil {
				won <- i
			}
		})
	}
	wg.Wait()
	if len(won) != 1 {
		t.Errorf("%d swaps won", len(won))
	}
}

func TestEmbeddedIDFollowsTheEntry(t *testing.T) {
	s := startEmbedded(t, ProfileOpenLDAP)
	admin := bind(t, s, s.AdminDN, s.AdminPassword)
	id := read(t, admin, s.UserDN("alice"), "entryUUID")
	must(t, admin.ModifyDN(ldap.NewModifyDNRequest(s.UserDN("alice"), "uid=carol", true, "")))
	if got := find(t, admin, BaseDN, "(&(uid=carol)(entryUUID="+id+"))"); len(got) != 1 || got[0].DN != s.UserDN("carol") {
		t.Errorf("after a rename: %v", got)
	}
	must(t, admin.Del(ldap.NewDelRequest(s.UserDN("carol"), nil)))
	must(t, s.add(s.person("carol")))
	if read(t, admin, s.UserDN("carol"), "entryUUID") == id {
		t.Error("a new entry has the old one's ID")
	}
}

func TestEmbeddedFilters(t *testing.T) {
	s := startEmbedded(t, ProfileMSAD)
	conn := bind(t, s, s.ServiceDN, s.ServicePassword)
	guid := ldap.EscapeFilter(read(t, conn, s.UserDN("alice"), "objectGUID"))
	for filter, want := range map[string]string{
		"(&(objectCategory=person)(SAMACCOUNTNAME=ALICE))":                "alice",
		"(objectGUID=" + guid + ")":                                       "alice",
		"(memberOf:" + ruleInChain + ":=" + s.HelpDeskDN + ")":            "bob",
		"(&(mail=u*@*.test)(!(cn=u0)))":                                   "u1",
		"(&(cn=bob)(!(userAccountControl:" + ruleBitAnd + ":=2)))":        "bob",
		"(|(cn=bob)(&(cn=alice)(userAccountControl>=64)(badPwdCount=*)))": "alice bob",
		`(|(cn=\2a)(cn=)(cn=\29\28)(lockoutTime>=1)(nETBIOSName=*))`:      "",
	} {
		var got []string
		for _, e := range find(t, conn, BaseDN, filter, "cn") {
			got = append(got, e.GetAttributeValue("cn"))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s found %q, want %q", filter, got, want)
		}
	}
	if len(find(t, conn, read(t, conn, "", "schemaNamingContext"), "(lDAPDisplayName="+stateAttribute+")")) != 0 {
		t.Error("the stock schema has the attribute")
	}
	if len(find(t, conn, "CN=Partitions,"+read(t, conn, "", "configurationNamingContext"), "(nCName="+BaseDN+")")) != 1 {
		t.Error("the domain has no partition entry")
	}
}
