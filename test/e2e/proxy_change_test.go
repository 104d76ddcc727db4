package e2e

import (
	"crypto/tls"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

const newPassword = "New-pass-22"

// useTLS is for servers that change passwords only over TLS.
func (l *lab) useTLS() {
	l.config.URLs = []string{l.server.TLSURL}
	l.daemon = daemontest.Start(l, l.config)
}

func TestOldPasswordInPasswordModifyIsAnAttempt(t *testing.T) {
	on(t, []*site{slapd, ds389}, daemontest.Config{}, func(l *lab) {
		l.useTLS()
		roots, err := config.ReadCAs(l.server.CAFile)
		must(l, err)
		direct := l.dial(l.server.TLSURL, ldap.DialWithTLSConfig(&tls.Config{RootCAs: roots}))
		must(l, direct.Bind(l.dn, right))
		change := func(conn *ldap.Conn, identity, old string) error {
			_, err := conn.PasswordModify(ldap.NewPasswordModifyRequest(identity, old, newPassword))
			return err
		}
		wrongOld := codeOf(change(direct, "", wrong))
		conn := l.wantBind(l.dn, right, 0)
		for i, identity := range []string{"", l.dn, "dn:" + l.dn} {
			l.wantResult(change(conn, identity, wrong), wrongOld)
			l.wantState(i+1, i == 2)
		}
		l.wantResult(change(conn, "", right), wrongOld)
		must(l, l.bindDirectly(right))

		_, err = l.daemon.Admin.Unlock(l.Context(), l.user, "")
		must(l, err)
		l.wantResult(change(conn, "", wrong), wrongOld)
		must(l, change(conn, "", right))
		l.wantState(0, false)
		l.wantBind(l.dn, newPassword, 0)
	})
}

func TestOldPasswordInAModifyIsAnAttempt(t *testing.T) {
	on(t, []*site{slapd, ds389, stockSamba}, daemontest.Config{}, func(l *lab) {
		wrongOld := ldap.LDAPResultNoSuchAttribute
		switch l.site.vendor {
		case "openldap":
			l.set(l.dn, "userPassword", right) // A delete compares with the stored value, so that must not be hashed.
		case "msad":
			l.addPSO("0")
			wrongOld = ldap.LDAPResultConstraintViolation
		}
		l.useTLS()
		conn := l.wantBind(l.dn, right, 0)
		l.wantResult(conn.Modify(l.changeByModify(wrong, newPassword)), wrongOld)
		l.wantState(1, false)
		if l.isAD() {
			l.wantResult(conn.Modify(l.changeByModify(right, "weak")), ldap.LDAPResultConstraintViolation)
			l.wantState(1, false)
			l.wantMetric(`factorlock_attempts_total{method="PASSWORD",result="exempt"}`, 1)
			// A weak new password must not buy free guesses at the old one.
			l.wantResult(conn.Modify(l.changeByModify(wrong, "weak")), wrongOld)
			l.wantState(2, false)
		}

		permissive := l.changeByModify(wrong, newPassword)
		permissive.Controls = []ldap.Control{ldap.NewControlString("1.2.840.113556.1.4.1413", false, "")}
		l.wantResult(conn.Modify(permissive), ldap.LDAPResultUnwillingToPerform)
		two := l.changeByModify(wrong, newPassword)
		two.Changes = append(two.Changes, l.changeByModify(right, newPassword).Changes...)
		l.wantResult(conn.Modify(two), ldap.LDAPResultUnwillingToPerform)

		must(l, conn.Modify(l.changeByModify(right, newPassword)))
		l.wantState(0, false)
		for range 3 {
			l.wantResult(conn.Modify(l.changeByModify(wrong, right)), wrongOld)
		}
		l.wantResult(conn.Modify(l.changeByModify(newPassword, "Third-pass-3")), wrongOld)
		l.wantState(3, true)
		must(l, l.bindDirectly(newPassword))
	})
}

func TestGuessAtAnotherUsersPasswordCountsAgainstThatUser(t *testing.T) {
	on(t, []*site{stockSamba}, daemontest.Config{}, func(l *lab) {
		l.useTLS()
		_, other := l.newUser()
		l.wantResult(l.wantBind(other, right, 0).Modify(l.changeByModify(wrong, newPassword)), ldap.LDAPResultConstraintViolation)
		l.wantState(1, false)
	})
}

func TestPolicyViolationIsExemptAndBuysNoGuess(t *testing.T) {
	on(t, []*site{slapdNative, ds389Native}, daemontest.Config{}, func(l *lab) {
		l.useTLS()
		l.expirePassword()
		policy := "cn=policy-" + l.user + "," + l.server.PeopleDN
		settings := map[string]string{"pwdMaxAge": "0", "pwdCheckQuality": "2", "pwdMinLength": "8"}
		if l.site.vendor == "389ds" {
			settings = map[string]string{"passwordExp": "off", "passwordCheckSyntax": "on", "passwordMinLength": "8", "passwordChange": "on"}
		}
		for name, value := range settings {
			l.set(policy, name, value)
		}
		conn := l.wantBind(l.dn, right, 0)
		_, err := conn.PasswordModify(ldap.NewPasswordModifyRequest("", right, "weak"))
		l.wantResult(err, ldap.LDAPResultConstraintViolation)
		l.wantState(0, false)
		_, _ = conn.PasswordModify(ldap.NewPasswordModifyRequest("", wrong, "weak"))
		l.wantState(1, false)
	})
}

func TestNewPasswordIsNoFreeGuess(t *testing.T) {
	on(t, []*site{slapdNative}, daemontest.Config{}, func(l *lab) {
		l.expirePassword()
		policy := "cn=policy-" + l.user + "," + l.server.PeopleDN
		l.set(policy, "pwdMaxAge", "0")
		l.set(policy, "pwdInHistory", "3")
		set := func(conn *ldap.Conn, password string) [2]int {
			_, err := conn.PasswordModify(ldap.NewPasswordModifyRequest(l.dn, "", password))
			if err == nil {
				password += "2"
			}
			replace := ldap.NewModifyRequest(l.dn, nil)
			replace.Replace("2.5.4.35", []string{password})
			return [2]int{codeOf(err), codeOf(conn.Modify(replace))}
		}
		_, other := l.newUser()
		direct := l.dial(l.server.URL)
		must(l, direct.Bind(other, right))
		if set(direct, right) == set(direct, wrong) {
			l.Fatal("the server keeps the current password from a stranger by itself, so this test shows nothing")
		}
		stranger, owner := l.wantBind(other, right, 0), l.wantBind(l.dn, right, 0)
		for _, c := range []struct {
			conn     *ldap.Conn
			password string
			want     int
		}{
			{stranger, right, ldap.LDAPResultInsufficientAccessRights}, {stranger, wrong, ldap.LDAPResultInsufficientAccessRights},
			{owner, right, ldap.LDAPResultConstraintViolation}, {owner, newPassword, 0},
		} {
			if got := set(c.conn, c.password); got != [2]int{c.want, c.want} {
				l.Errorf("setting %s: got %v, want %d", c.password, got, c.want)
			}
		}
	})
}

func TestOnlyThePasswordResetsTheCounter(t *testing.T) {
	on(t, []*site{slapd, ds389, stockSamba}, daemontest.Config{}, func(l *lab) {
		conn := l.wantBind(l.dn, right, 0)
		l.wantBind(l.dn, wrong, invalid)
		for _, attribute := range []string{"userPassword", "userPassword;lang-en", "telephoneNumber ", "telephoneNumber\x00", "2.5.4.020"} {
			request := ldap.NewModifyRequest(l.dn, nil)
			request.Add(attribute, []string{"123"})
			request.Delete(attribute, []string{"123"})
			l.wantResult(conn.Modify(request), ldap.LDAPResultUnwillingToPerform)
		}
		mixed := l.changeByModify(right, newPassword)
		mixed.Delete(l.ownAttribute(), []string{"absent"})
		l.wantResult(conn.Modify(mixed), ldap.LDAPResultUnwillingToPerform)
		if l.site == ds389 {
			l.set(l.dn, "objectClass", "top", "inetOrgPerson", "factorlockAccount", "extensibleObject")
			l.set(l.dn, "sambaNTPassword", "123")
			known := ldap.NewModifyRequest(l.dn, nil)
			known.Delete("sambaNTPassword", []string{"123"})
			must(l, conn.Modify(known))
		}
		l.wantState(1, false)
	})
}

func TestUserWhoMayNotChangeTheirPasswordIsNotLocked(t *testing.T) {
	on(t, []*site{ds389Native}, daemontest.Config{}, func(l *lab) {
		l.useTLS()
		l.expirePassword()
		l.set("cn=policy-"+l.user+","+l.server.PeopleDN, "passwordExp", "off")
		l.set("cn=policy-"+l.user+","+l.server.PeopleDN, "passwordChange", "off")
		_, err := l.wantBind(l.dn, right, 0).PasswordModify(ldap.NewPasswordModifyRequest("", right, newPassword))
		l.wantResult(err, ldap.LDAPResultUnwillingToPerform)
		l.wantState(0, false)
	})
}

func TestOtherWaysToTestAPasswordAreRefused(t *testing.T) {
	on(t, proxySites, daemontest.Config{}, func(l *lab) {
		conn := l.wantBind(l.dn, right, 0)
		l.relay.ResetCounts()
		for _, attribute := range []string{"userPassword", "USERPASSWORD;binary", "2.5.4.35", "2.5.4.035", "unicodePwd", "userPassword ", "oid.2.5.4.35"} {
			_, err := conn.Compare(l.dn, attribute, right)
			l.wantResult(err, ldap.LDAPResultUnwillingToPerform)
		}
		for _, filter := range []string{"(userPassword=x)", "(&(cn=*)(!(userPassword>=x)))", "(userPassword=x*)", "(userPassword:2.5.13.18:=x)", "(:2.5.13.17:=x)"} {
			_, err := conn.Search(&ldap.SearchRequest{BaseDN: l.dn, Filter: filter})
			l.wantResult(err, ldap.LDAPResultUnwillingToPerform)

			compiled, err := ldap.CompileFilter(filter)
			must(l, err)
			assertion := ldap.NewControlString("1.3.6.1.1.12", true, string(compiled.Bytes()))
			_, err = conn.Search(&ldap.SearchRequest{BaseDN: l.dn, Filter: "(cn=*)", Controls: []ldap.Control{assertion}})
			l.wantResult(err, ldap.LDAPResultUnwillingToPerform)
		}
		sorted := ldap.NewControlServerSideSortingWithSortKeys([]*ldap.SortKey{{AttributeType: "userPassword"}})
		_, err := conn.Search(&ldap.SearchRequest{BaseDN: l.dn, Filter: "(cn=*)", Controls: []ldap.Control{sorted}})
		l.wantResult(err, ldap.LDAPResultUnwillingToPerform)
		_, err = conn.Extended(ldap.NewExtendedRequest("1.2.840.113556.1.4.1781", nil))
		l.wantResult(err, ldap.LDAPResultProtocolError)
		if searches := l.relay.Counts().Searches; searches != 0 {
			l.Errorf("%d searches were passed on", searches)
		}

		root, err := conn.Search(&ldap.SearchRequest{Filter: "(objectClass=*)", Attributes: []string{"supportedSASLMechanisms", "supportedExtension", "namingContexts"}})
		must(l, err)
		entry := root.Entries[0]
		if len(entry.GetEqualFoldAttributeValues("supportedSASLMechanisms")) > 0 || len(entry.GetEqualFoldAttributeValues("namingContexts")) == 0 {
			l.Errorf("the root DSE offers SASL, or lost the rest: %v", entry.Attributes)
		}
		for _, oid := range entry.GetEqualFoldAttributeValues("supportedExtension") {
			if oid == "1.3.6.1.4.1.1466.20037" {
				l.Error("StartTLS is offered without a certificate")
			}
		}
	})
}
