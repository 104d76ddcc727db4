package e2e

import (
	"encoding/binary"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

const partitionsDN = "CN=Partitions,CN=Configuration," + testenv.BaseDN

func (l *lab) sid() string {
	found, err := l.admin().Search(&ldap.SearchRequest{BaseDN: l.dn, Filter: "(objectClass=*)", Attributes: []string{"objectSid"}})
	must(l, err)
	text := "S-1-5"
	for rest := found.Entries[0].GetRawAttributeValue("objectSid")[8:]; len(rest) > 0; rest = rest[4:] {
		text += fmt.Sprint("-", binary.LittleEndian.Uint32(rest))
	}
	return text
}

// moveTo puts the lab's user in a new OU, or in OUs that are each in the one before.
func (l *lab) moveTo(ous ...string) {
	admin, parent := l.admin(), "DC=example,DC=test"
	for _, ou := range ous {
		parent = l.addEntry(admin, "OU="+ldap.EscapeDN(ou)+","+parent, "objectClass: organizationalUnit")
	}
	must(l, admin.ModifyDN(ldap.NewModifyDNRequest(l.dn, "CN="+l.user, true, parent)))
	l.dn = "CN=" + l.user + "," + parent
}

// Samba binds by the DN, canonical name and SID. For the other forms it only holds the data; Windows' specification has them.
func TestEveryNameOfActiveDirectory(t *testing.T) {
	on(t, []*site{stockSamba, samba}, daemontest.Config{}, func(l *lab) {
		l.set(partitionsDN, "uPNSuffixes", "alt.test")
		l.set(l.dn, "displayName", "Zoë (*), "+l.user)
		l.set(l.dn, "servicePrincipalName", "HOST/"+l.user+".example.test")
		l.daemon = daemontest.Start(l, l.config)
		id := l.status().ID
		direct := []string{"example.test/Users/" + l.user, "EXAMPLE.TEST/users\n" + l.user, l.sid(), "<GUID=" + id + ">"}
		for _, name := range direct {
			must(l, l.dial(l.server.URL).Bind(name, right))
		}
		l.wantOneCounter(direct...)
		l.wantOneCounter(l.user, l.user+"@ALT.test", "zoë (*), "+l.user, "{"+strings.ToUpper(id)+"}", "host/"+l.user+".example.test", "cifs/"+l.user+".example.test")
		l.wantRefusedAs("unknown_user", "example.test/"+l.user, "example.test/Users/", "example.test/Users/*", l.user+"@unlisted.test",
			"ldap/"+l.user+".example.test", "{"+id, "S-1-5-21-99999999999", "S-1-5-32-544")

		// Only a migration writes sIDHistory, so this goes straight to the domain's file.
		formerSID := "S-1-5-21-1-2-3-" + strings.TrimPrefix(l.user, "alice-")
		domain := filepath.Join(filepath.Dir(l.server.CAFile), "private", "sam.ldb.d", "DC=EXAMPLE,DC=TEST.ldb")
		migrate := tied.CommandContext(l.Context(), daemontest.Need(l, "ldbmodify", "ldb-tools"), "-H", domain)
		migrate.Stdin = strings.NewReader("dn: " + l.dn + "\nchangetype: modify\nadd: sIDHistory\nsIDHistory: " + formerSID + "\n")
		if output, err := migrate.CombinedOutput(); err != nil {
			l.Fatalf("%v: %s", err, output)
		}
		l.wantOneCounter(formerSID)

		l.moveTo("in/out, " + l.user)
		l.wantOneCounter(`example.test/in\/out, ` + l.user + "/" + l.user)
	})
}

func TestEarlierFormOfANameWins(t *testing.T) {
	on(t, []*site{stockSamba}, daemontest.Config{}, func(l *lab) {
		_, other := l.newUser()
		for _, name := range []string{l.user, l.user + "@example.test", `EXAMPLE\` + l.user, "example.test/Users/" + l.user, "{" + l.status().ID + "}"} {
			l.set(other, "displayName", name)
			l.wantOneCounter(name)
		}
		l.set(other, "mail", l.user+"@example.test")
		l.wantOneCounter(l.user + "@example.test")

		l.set(l.dn, "displayName", "Twin of "+l.user)
		l.set(other, "displayName", "Twin of "+l.user)
		l.wantRefusedAs("unknown_user", "Twin of "+l.user)

		// An explicit UPN comes before an account name with a suffix of the forest.
		l.set(partitionsDN, "uPNSuffixes", "alt.test")
		l.daemon = daemontest.Start(l, l.config)
		l.set(other, "sAMAccountName", "explicit-"+l.user)
		l.set(l.dn, "userPrincipalName", "explicit-"+l.user+"@alt.test")
		l.wantOneCounter("explicit-" + l.user + "@alt.test")
	})
}

func TestInventedNamesAreCheap(t *testing.T) {
	on(t, []*site{stockSamba}, daemontest.Config{}, func(l *lab) {
		for name, most := range map[string]int{
			"nobody": 1, "nobody@example.test": 1, `EXAMPLE\nobody`: 1, "No Body": 1, "cifs/nobody": 1, "S-1-5-21-1-2-3-4": 1,
			"{00000000-0000-0000-0000-000000000000}": 1, l.server.UserDN("nobody"): 1, "example.test/a/b/c/d/nobody": 2,
		} {
			l.relay.ResetCounts()
			if l.wantBind(name, wrong, invalid); l.relay.Counts().Searches > most {
				l.Errorf("%q took %d searches", name, l.relay.Counts().Searches)
			}
		}
	})
}

func TestOtherDomainOfTheForest(t *testing.T) {
	t.Parallel()
	const child = "DC=child,DC=example,DC=test"
	l := newLab(t, stockSamba, daemontest.Directory(t, testenv.Samba, testenv.Options{}), daemontest.Config{})
	l.addEntry(l.admin(), child, "objectClass: domainDNS")
	l.addEntry(l.admin(), "CN=CHILD,"+partitionsDN, "objectClass: crossRef", "nCName: "+child, "dnsRoot: child.example.test", "nETBIOSName: CHILD", "Enabled: FALSE")
	l.daemon = daemontest.Start(t, l.config)
	wantText(t, l.daemon.Log(), "child.example.test (CHILD)", "Several domains")
	l.wantRefusedAs("other_domain", `CHILD\`+l.user, l.user+"@child.example.test", "CN="+l.user+",CN=Users,"+child, "child.example.test/Users/"+l.user)
	l.wantRefusedAs("unknown_user", `EXAMPLE\nobody`, l.server.UserDN("nobody"), "nobody@example.test")
	l.wantState(0, false)
	wantText(t, l.failedStart(l.config, "base_dn = '"+testenv.BaseDN, "base_dn = '"+child), "is in another domain")
}

func TestNamesThatWindowsTreatsDifferently(t *testing.T) {
	on(t, []*site{stockSamba}, daemontest.Config{}, func(l *lab) {
		l.answerWith(func(request ldapwire.Message) *ldapwire.Result {
			fields := request.Op.Read()
			switch first, second := fields.Any(), fields.Any(); {
			case request.Op.Tag == ldapwire.OpBind && len(second.Body) > 255:
				return &ldapwire.Result{Code: invalid, Diagnostic: "80090308: LdapErr: DSID-0C090434, comment: AcceptSecurityContext error, data 57, v4f7c"}
			case request.Op.Tag == ldapwire.OpSearch && string(first.Body) == "cn=admin":
				return &ldapwire.Result{Code: ldap.LDAPResultOperationsError, Diagnostic: "000020D6: SvcErr: DSID-03100836, problem 5012 (DIR_ERROR), data 0"}
			}
			return nil
		})
		l.wantRefusedAs("unknown_user", "cn=admin")

		long := strings.Repeat("x", 50)
		l.moveTo(long+l.user, long, long, long, long)
		l.wantOneCounter(l.dn, l.user)
		l.wantSignIn(l.user, wrong, client.Failure)
		l.wantSignIn(l.user, right, client.Success)

		// Whoever holds the short name as a UPN must not sign in as this user with their own password.
		_, other := l.newUser()
		l.set(other, "userPrincipalName", `EXAMPLE\`+l.user)
		_, err := l.signIn(l.user, right)
		l.wantCode(err, client.CodeUnavailable)
		wantText(l, err.Error(), "too long for a bind")
	})
}
