package e2e

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

// smartTable blocks what fails on so many accounts.
func smartTable(accounts int) string {
	return fmt.Sprintf("[smart]\nkey = 'a-key-of-32-characters-for-tests'\nspray = { accounts = %d }\n", accounts)
}

func (l *lab) signInFrom(name, password, source string) (client.Account, error) {
	return l.daemon.Login.SignIn(l.Context(), client.SignInRequest{User: name, Password: password, Source: source})
}

func (l *lab) wantRefusal(name, password, source string, code client.Code) client.Error {
	l.Helper()
	_, err := l.signInFrom(name, password, source)
	l.wantCode(err, code)
	refusal, _ := errors.AsType[*client.Error](err)
	return *refusal
}

func (l *lab) writes() float64 {
	return l.daemon.Metric(`factorlock_store_duration_seconds_count{op="write"}`)
}

func TestSignInOfOneCall(t *testing.T) {
	on(t, allSites, daemontest.Config{}, func(l *lab) {
		before := l.writes()
		account, err := l.signInFrom(l.user, right, home)
		if err != nil || account.Name != l.user || l.writes() != before {
			l.Fatalf("got %+v, %v, with %v writes", account, err, l.writes()-before)
		}
		refusal := l.wantRefusal(l.user, wrong, elsewhere, client.CodeWrongPassword)
		if refusal.Status != 403 || refusal.Account.Counters["PASSWORD"] != 1 || refusal.Account.RecentFailures[0].Source != elsewhere {
			l.Errorf("got %+v", refusal)
		}
		_, err = l.signInFrom(l.user, right, home)
		must(l, err)
		l.wantState(0, false)
		l.wantRefusal(l.user, "", home, client.CodeInvalidRequest)
		l.wantRefusal("nobody", right, home, client.CodeUnknownUser)
		for range 3 {
			l.wantRefusal(l.user, wrong, home, client.CodeWrongPassword)
		}
		l.wantRefusal(l.user, right, home, client.CodeLocked)

		body := l.call("GET", "/v1/users/"+l.user, daemontest.AdminToken, "").body
		body = regexp.MustCompile(`"(stops|budgets)":\[.*?]`).ReplaceAllString(body, "") // These always have a scope.
		for _, field := range []string{"scope", "strangers", "familiar", "history", "diagnosis"} {
			if strings.Contains(body, `"`+field+`"`) {
				l.Errorf("%s is there without [smart]: %s", field, body)
			}
		}
	})
}

func TestSignInSaysWhyTheDirectoryRefuses(t *testing.T) {
	on(t, []*site{stockSamba}, daemontest.Config{}, func(l *lab) {
		l.set(l.dn, "pwdLastSet", "0")
		if refusal := l.wantRefusal(l.user, right, home, client.CodeNotAllowed); refusal.Status != 403 || refusal.Reason != "password_must_change" {
			l.Errorf("got %+v", refusal)
		}
		l.wantState(0, false)
	})
}

func TestOnlyTheHelpDeskSeesTheHistory(t *testing.T) {
	on(t, []*site{embedded, slapd, stockSamba}, daemontest.Config{Tables: smartTable(20)}, func(l *lab) {
		_, err := l.signInFrom(l.user, right, home)
		must(l, err)
		l.wantRefusal(l.user, wrong, elsewhere, client.CodeWrongPassword)
		if refusal := l.wantRefusal(l.user, wrong, elsewhere, client.CodeWrongPassword); refusal.Reason != "repeated_password" {
			l.Errorf("got %+v", refusal)
		}
		if verdict := l.wantSignIn(l.user, wrong, client.Failure); verdict.Reason != "repeated_password" {
			l.Errorf("got %+v", verdict)
		}
		l.wantRefusal(l.user, "Guess-2", elsewhere, client.CodeWrongPassword)
		l.wantRefusal(l.user, "Guess-3", elsewhere, client.CodeWrongPassword)
		if lock := l.wantRefusal(l.user, right, elsewhere, client.CodeLocked).Account.Lock; lock.Scope != client.ScopeStrangers {
			l.Errorf("got %+v", lock)
		}
		account := l.status()
		if !account.Locked || !account.Strangers.Locked || account.Strangers.Counters["PASSWORD"] != 3 || account.Familiar[0].Source != home ||
			len(account.History) == 0 || account.Diagnosis.Cause != client.CauseGuessing || !l.isListed() {
			l.Errorf("got %+v", account)
		}

		flow, err := l.daemon.Login.Start(l.Context(), client.FlowRequest{User: l.user, Source: home})
		must(l, err)
		attempt, err := l.daemon.Login.Reserve(l.Context(), flow.ID, "MTAN")
		must(l, err)
		from := func(source string) string { return fmt.Sprintf(`"user": %q, "source": %q`, l.user, source) }
		for _, c := range []struct{ method, path, body string }{
			{"POST", "/v1/sign-ins", from(home) + `, "password": "` + right + `"`},
			{"POST", "/v1/sign-ins", from(home) + `, "password": "` + wrong + `"`},
			{"POST", "/v1/sign-ins", from(elsewhere) + `, "password": "` + right + `"`},
			{"POST", "/v1/flows", from(home)},
			{"POST", "/v1/flows", from(elsewhere)},
			{"POST", "/v1/flows/" + flow.ID + "/password", `"password": "` + right + `"`},
			{"PUT", "/v1/flows/" + flow.ID + "/attempts/" + attempt, `"result": "success"`},
			{"POST", "/v1/flows/" + flow.ID + "/complete", ""},
		} {
			body := l.call(c.method, c.path, daemontest.AdminToken, "{"+c.body+"}").body
			wantText(l, body, `"strangers":{"locked":true`)
			if strings.Contains(body, `"familiar"`) || strings.Contains(body, `"history"`) || strings.Contains(body, `"diagnosis"`) {
				l.Errorf("%s %.30s answered %s", c.method, c.path, body)
			}
		}

		_, err = l.daemon.Admin.Forget(l.Context(), l.user, home)
		must(l, err)
		l.wantRefusal(l.user, right, home, client.CodeLocked)
	})
}

func TestTwoFactorsTakeThreeWrites(t *testing.T) {
	on(t, []*site{embedded, slapd, stockSamba}, daemontest.Config{}, func(l *lab) {
		api := l.daemon.Login
		reserve := func() (flow, attempt string) {
			flow = l.start(l.user)
			_, err := api.Password(l.Context(), flow, right)
			must(l, err)
			attempt, err = api.Reserve(l.Context(), flow, "MTAN")
			must(l, err)
			return flow, attempt
		}
		l.wantSignIn(l.user, wrong, client.Failure)
		flow, attempt := reserve()
		for range 2 {
			account, err := api.ReportAndComplete(l.Context(), flow, attempt, client.Failure)
			if err != nil || account.Counters["MTAN"] != 1 || account.Counters["PASSWORD"] != 1 {
				l.Fatalf("a failure must complete nothing: got %v, %v", account.Counters, err)
			}
		}

		before := l.writes()
		flow, attempt = reserve()
		account, err := api.ReportAndComplete(l.Context(), flow, attempt, client.Success)
		if writes := l.writes() - before; err != nil || writes != 3 || account.Counters["MTAN"]+account.Counters["PASSWORD"] != 0 {
			l.Fatalf("got %v, %v, with %v writes", account.Counters, err, writes)
		}

		l.wantSignIn(l.user, wrong, client.Failure)
		_, err = api.ReportAndComplete(l.Context(), flow, attempt, client.Success)
		must(l, err)
		l.wantState(1, false) // The repeat got its first answer, and reset nothing.
	})
}
