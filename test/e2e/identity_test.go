package e2e

import (
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
)

func TestEverySpellingIsOneCounter(t *testing.T) {
	on(t, allSites, daemontest.Config{Policy: "max_failures = 20"}, func(l *lab) {
		names := []string{l.user, strings.ToUpper(l.user), l.user + "@example.test", l.dn, strings.ToUpper(l.dn)}
		if l.isAD() {
			names = append(names, `example\`+l.user, l.user+"@EXAMPLE")
		}
		for i, name := range names {
			l.wantSignIn(name, wrong, client.Failure)
			l.wantState(i+1, false)
		}
	})
}

func TestOddNamesMatchNobody(t *testing.T) {
	on(t, allSites, daemontest.Config{}, func(l *lab) {
		for _, name := range []string{
			"ali*", "*", "*)(uid=*", l.user + ")(|(uid=*", l.user + "\x00", l.user + "\n", `\`, "=", "uid=", "a=b,c", "@", "..",
			`OTHER\` + l.user, l.server.PeopleDN, l.server.HelpDeskDN, "cn=config", "uid=nobody," + l.server.PeopleDN, "uid=x,dc=other",
		} {
			if _, err := l.signIn(name, right); client.CodeOf(err) != client.CodeUnknownUser {
				l.Errorf("signing in as %q: %v", name, err)
			}
			if _, err := l.daemon.Admin.Lock(l.Context(), name, ""); client.CodeOf(err) != client.CodeUnknownUser {
				l.Errorf("locking %q: %v", name, err)
			}
		}
	})
}

func TestNameOfTwoEntriesMatchesNobody(t *testing.T) {
	on(t, realSites, daemontest.Config{}, func(l *lab) {
		_, twin := l.newUser()
		l.set(twin, "mail", l.user+"@example.test")
		_, err := l.signIn(l.user+"@example.test", right)
		l.wantCode(err, client.CodeUnknownUser)
		l.wantSignIn(l.user, right, client.Success)
	})
}

func TestNamesWithSpecialCharactersStayText(t *testing.T) {
	on(t, []*site{slapd, samba, stockSamba}, daemontest.Config{}, func(l *lab) {
		name := `zoë (o'b), a+b/c` + l.user[len("alice"):]
		must(l, l.server.AddUser(name))
		l.user, l.dn = l.server.UserDN(name), l.server.UserDN(name)
		l.wantSignIn(l.user, wrong, client.Failure)
		l.wantBind(l.dn, wrong, ldap.LDAPResultInvalidCredentials)
		l.wantState(2, false)
		l.wantSignIn(l.status().Name, right, client.Success)
	})
}

func TestStateFollowsARenameAndNotTheName(t *testing.T) {
	on(t, append([]*site{embedded}, realSites...), daemontest.Config{}, func(l *lab) {
		flow, oldName := l.start(l.user), l.user
		if l.site != slapd { // There the entry moves before it has a record.
			l.attempt(flow, "MTAN", client.Failure)
		}
		before := l.status().Counters["MTAN"]
		naming, _, _ := strings.Cut(l.dn, "=")
		l.user += "-new"
		must(l, l.admin().ModifyDN(ldap.NewModifyDNRequest(l.dn, naming+"="+l.user, true, "")))
		l.dn = l.server.UserDN(l.user)
		l.set(l.dn, "mail", l.user+"@example.test")
		if l.isAD() {
			l.set(l.dn, "sAMAccountName", l.user)
			l.set(l.dn, "userPrincipalName", l.user+"@example.test")
		}
		must(l, l.server.AddUser(oldName))

		_, err := l.daemon.Login.Password(l.Context(), flow, wrong)
		must(l, err)
		if l.wantState(1, false); l.status().Counters["MTAN"] != before {
			l.Error("the count from before the rename is gone")
		}
		l.user = oldName
		l.wantState(0, false)
	})
}

func TestRightPasswordOfAnUnusableAccountIsExempt(t *testing.T) {
	on(t, []*site{stockSamba}, daemontest.Config{}, func(l *lab) {
		for _, c := range []struct{ attribute, value, reason string }{
			{"pwdLastSet", "0", "password_must_change"},
			{"userAccountControl", "514", "account_disabled"},
			{"accountExpires", "130000000000000000", "account_expired"},
			{"logonHours", strings.Repeat("\x00", 21), "logon_hours"},
			{"userWorkstations", "ELSEWHERE", "workstation_not_allowed"},
		} {
			l.user, l.dn = l.newUser()
			l.set(l.dn, c.attribute, c.value)
			if verdict, err := l.signIn(l.user, right); verdict.Result != client.Exempt || verdict.Reason != c.reason {
				l.Errorf("%s: got %s (%s), %v", c.attribute, verdict.Result, verdict.Reason, err)
			}
			l.wantState(0, false)
			l.wantSignIn(l.user, wrong, client.Failure)
		}
	})
}

func TestExpiredPasswordIsExempt(t *testing.T) {
	on(t, nativeSites, daemontest.Config{}, func(l *lab) {
		l.expirePassword()
		daemontest.Eventually(l, "the password has expired", func() bool {
			verdict, err := l.signIn(l.user, right)
			must(l, err)
			return verdict.Result == client.Exempt && verdict.Reason == "password_expired"
		})
		l.wantBind(l.dn, right, ldap.LDAPResultInvalidCredentials)
		l.wantState(0, false)
		l.wantSignIn(l.user, wrong, client.Failure)
	})
}

// expirePassword makes the user's password too old, at once or within a second.
func (l *lab) expirePassword() {
	add := func(dn string, attributes map[string][]string) {
		request := ldap.NewAddRequest(dn, nil)
		for name, values := range attributes {
			request.Attribute(name, values)
		}
		must(l, l.admin().Add(request))
	}
	policy := "cn=policy-" + l.user + "," + l.server.PeopleDN
	switch l.site.vendor {
	case "openldap":
		add(policy, map[string][]string{"objectClass": {"device", "pwdPolicy"}, "pwdAttribute": {"userPassword"}, "pwdMaxAge": {"1"}})
		l.set(l.dn, "pwdPolicySubentry", policy)
		l.set(l.dn, "userPassword", right)
	case "389ds":
		l.set("cn=config", "nsslapd-pwpolicy-local", "on")
		add(policy, map[string][]string{"objectClass": {"ldapSubentry", "passwordPolicy"}, "passwordExp": {"on"}, "passwordGraceLimit": {"0"}})
		l.set(l.dn, "pwdPolicySubentry", policy)
		l.set(l.dn, "passwordExpirationTime", "20200101000000Z")
		l.set(l.dn, "passwordExpWarned", "1")
	case "msad":
		l.addPSO(strconv.Itoa(nativeLimit))
		// Samba takes no lifetime under a day, and no date in pwdLastSet, so this goes straight to the domain's file.
		domain := filepath.Join(filepath.Dir(l.server.CAFile), "private", "sam.ldb.d", "DC=EXAMPLE,DC=TEST.ldb")
		backdate := tied.CommandContext(l.Context(), daemontest.Need(l, "ldbmodify", "ldb-tools"), "-H", domain)
		backdate.Stdin = strings.NewReader("dn: " + l.dn + "\nchangetype: modify\nreplace: pwdLastSet\npwdLastSet: 130000000000000000\n")
		if output, err := backdate.CombinedOutput(); err != nil {
			l.Fatalf("%v: %s", err, output)
		}
	}
}

// addPSO gives the user a fine-grained policy.
func (l *lab) addPSO(threshold string) {
	const maxAge, lockDuration = "-36288000000000", "-18000000000" // 42 days and 30 minutes
	request := ldap.NewAddRequest("CN=pso-"+l.user+",CN=Password Settings Container,CN=System,DC=example,DC=test", nil)
	for name, value := range map[string]string{
		"objectClass": "msDS-PasswordSettings", "msDS-PSOAppliesTo": l.dn, "msDS-PasswordSettingsPrecedence": "1",
		"msDS-PasswordReversibleEncryptionEnabled": "FALSE", "msDS-PasswordComplexityEnabled": "TRUE",
		"msDS-PasswordHistoryLength": "0", "msDS-MinimumPasswordLength": "8", "msDS-MinimumPasswordAge": "0", "msDS-MaximumPasswordAge": maxAge,
		"msDS-LockoutThreshold": threshold, "msDS-LockoutDuration": lockDuration, "msDS-LockoutObservationWindow": lockDuration,
	} {
		request.Attribute(name, []string{value})
	}
	must(l, l.admin().Add(request))
}
