package e2e

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

func TestWorkedExample(t *testing.T) {
	on(t, allSites, daemontest.Config{Policy: "# the defaults"}, func(l *lab) {
		api, ctx := l.daemon.Login, l.Context()
		capabilities, err := api.Capabilities(ctx)
		if err != nil || capabilities.Vendor != l.site.vendor || capabilities.Mode != l.site.mode || !capabilities.PerMethodCounters {
			l.Fatalf("got %+v, %v", capabilities, err)
		}
		if strings.Contains(l.daemon.Log(), "level=WARN") {
			l.Errorf("the documented set-up draws a warning:\n%s", l.daemon.Log())
		}
		l.wantMetric(`factorlock_store_mode{mode="`+l.site.mode+`"}`, 1)
		l.wantSignIn(l.user, wrong, client.Failure)
		l.wantSignIn(l.user, wrong, client.Failure)
		flow := l.start(l.user)
		password := func(password string) client.Account {
			verdict, err := api.Password(ctx, flow, password)
			must(l, err)
			return verdict.Account
		}
		row := func(step string, account client.Account, want [3]int) {
			for _, c := range []map[string]int{account.Counters, l.status().Counters} {
				if got := [3]int{c["PASSWORD"], c["MTAN"], c["APP_2FA"]}; got != want {
					l.Fatalf("%s: got %v, want %v", step, got, want)
				}
			}
		}
		row("start", l.status(), [3]int{2, 0, 0})
		row("wrong password", password(wrong), [3]int{3, 0, 0})
		row("right password", password(right), [3]int{3, 0, 0})
		row("wrong mTAN", l.attempt(flow, "mtan", client.Failure), [3]int{3, 1, 0})
		row("right app passcode", l.attempt(flow, "APP_2FA", client.Success), [3]int{3, 1, 0})
		row("wrong old password", l.attempt(flow, "PASSWORD", client.Failure), [3]int{4, 1, 0})
		row("weak new password", l.attempt(flow, "PASSWORD", client.Exempt), [3]int{4, 1, 0})
		row("good new password", l.attempt(flow, "PASSWORD", client.Success), [3]int{4, 1, 0})
		completed, err := api.Complete(ctx, flow)
		must(l, err)
		row("flow completes", completed, [3]int{0, 1, 0})
		l.wantMetric(`factorlock_attempts_total{method="PASSWORD",result="failure"}`, 4)
		l.wantMetric(`factorlock_attempts_total{method="PASSWORD",result="exempt"}`, 1)
	})
}

func TestRecordIsReadableByTheServiceAndClosedToItsUser(t *testing.T) {
	on(t, []*site{slapd, ds389, samba}, daemontest.Config{}, func(l *lab) {
		l.wantSignIn(l.user, wrong, client.Failure)
		search := func(dn, password string) string {
			output, _ := l.tool(l.server.URL, "", "ldapsearch", "-D", dn, "-w", password, "-LLL", "-o", "ldif-wrap=no", "-b", l.dn, "-s", "base", "factorlockState")
			_, value, _ := strings.Cut(output, "factorlockState: ")
			return strings.TrimSpace(value)
		}
		var record struct {
			Counters map[string]struct{ Failures int }
		}
		must(l, json.Unmarshal([]byte(search(l.server.ServiceDN, l.server.ServicePassword)), &record))
		if own := search(l.dn, right); record.Counters["PASSWORD"].Failures != 1 || own != "" {
			l.Errorf("the service reads %+v, and the user %q", record, own)
		}
		_, code := l.tool(l.server.URL, "dn: "+l.dn+"\nchangetype: modify\ndelete: factorlockState\n", "ldapmodify", "-D", l.dn, "-w", right)
		if code != ldap.LDAPResultInsufficientAccessRights {
			l.Errorf("the user's delete got %d", code)
		}
		l.wantState(1, false)
		l.wantSignIn(l.user, right, client.Success)
		if left := search(l.server.ServiceDN, l.server.ServicePassword); left != "" {
			l.Errorf("a clean account keeps the record %s", left)
		}
	})
}

func TestWriteAfterAUsersBindIsTheServiceAccounts(t *testing.T) {
	on(t, []*site{slapd}, daemontest.Config{}, func(l *lab) {
		_, err := l.daemon.Login.Password(l.Context(), l.start(l.user), right)
		must(l, err)
		if byService, err := l.admin().Compare(l.dn, "modifiersName", l.server.ServiceDN); !byService {
			l.Errorf("someone else wrote the record: %v", err)
		}
	})
}

func TestUnsupportedMode(t *testing.T) {
	on(t, []*site{stockSamba, embeddedMSAD}, daemontest.Config{Store: `fallback = "unsupported"`}, func(l *lab) {
		api, ctx := l.daemon.Login, l.Context()
		for range 4 {
			if account := l.wantSignIn(l.user, wrong, client.Failure).Account; account.Counters != nil || account.Locked {
				l.Fatalf("got %+v", account)
			}
		}
		l.wantSignIn(l.user, right, client.Success)
		_, err := api.Reserve(ctx, l.start(l.user), "MTAN")
		l.wantCode(err, client.CodeUnsupported)
		_, err = api.Start(ctx, client.FlowRequest{User: l.user, Type: client.Unlock})
		l.wantCode(err, client.CodeUnsupported)
		_, err = l.daemon.Admin.Lock(ctx, l.user, "")
		l.wantCode(err, client.CodeUnsupported)
		wantText(l, l.call("GET", "/v1/users/"+l.user, daemontest.AdminToken, "").body, `"counters":null`)
		l.wantMetric("factorlock_per_method_counters_supported", 0)
		l.wantMetric("factorlock_locked_users", -1)
	})
}

func TestParallelWrongPasswordsStopAtTheBudget(t *testing.T) {
	on(t, allSites, daemontest.Config{}, func(l *lab) {
		flow := l.start(l.user)
		failures := parallel(100, func(int) bool {
			verdict, err := l.daemon.Login.Password(l.Context(), flow, wrong)
			if err != nil && client.CodeOf(err) != client.CodeLocked {
				l.Error(err)
			}
			return verdict.Result == client.Failure
		})
		if failures != 3 || l.bindsUpstream() != 3 {
			l.Errorf("%d were answered as failures, and %d reached the directory", failures, l.bindsUpstream())
		}
		l.wantState(3, true)
		l.wantMetric(`factorlock_lockouts_total{method="PASSWORD"}`, 1)
	})
}

func TestParallelCodesOverTwoDaemonsStopAtTheBudget(t *testing.T) {
	on(t, []*site{embedded, slapd, ds389, samba}, daemontest.Config{}, func(l *lab) {
		apis := []*client.Client{l.daemon.Login, daemontest.Start(l, l.config).Login}
		flow := l.start(l.user)
		admitted := parallel(100, func(i int) bool {
			attempt, err := apis[i%2].Reserve(l.Context(), flow, "MTAN")
			if err == nil {
				_, err = apis[(i+1)%2].Report(l.Context(), flow, attempt, client.Failure)
			}
			if err != nil && client.CodeOf(err) != client.CodeLocked {
				l.Error(err)
			}
			return attempt != ""
		})
		if account := l.status(); admitted != 3 || account.Counters["MTAN"] != 3 || !account.Locked {
			l.Errorf("%d were admitted; the account is %+v", admitted, account)
		}
	})
}

func TestParallelRightSignInsAllComplete(t *testing.T) {
	on(t, append([]*site{embedded}, realSites...), daemontest.Config{}, func(l *lab) {
		l.wantSignIn(l.user, wrong, client.Failure)
		api, ctx := l.daemon.Login, l.Context()
		completed := parallel(50, func(int) bool {
			flow, err := api.Start(ctx, client.FlowRequest{User: l.user})
			var verdict client.Verdict
			var attempt string
			for _, step := range []func(){
				func() { verdict, err = api.Password(ctx, flow.ID, right) },
				func() { attempt, err = api.Reserve(ctx, flow.ID, "MTAN") },
				func() { _, err = api.Report(ctx, flow.ID, attempt, client.Success) },
				func() { _, err = api.Complete(ctx, flow.ID) },
			} {
				if err == nil {
					step()
				}
			}
			if err != nil {
				l.Error(err)
			}
			return err == nil && verdict.Result == client.Success
		})
		if completed != 50 {
			l.Errorf("%d of 50 completed", completed)
		}
		l.wantState(0, false)
	})
}

func TestLockAndBothUnlocks(t *testing.T) {
	tables := "[unlock]\nrequire = ['EMAIL']\nreset = ['PASSWORD']"
	on(t, allSites, daemontest.Config{Tables: tables}, func(l *lab) {
		api, admin, ctx := l.daemon.Login, l.daemon.Admin, l.Context()
		lockOut := func() {
			for i := 1; i <= 3; i++ {
				if account := l.wantSignIn(l.user, wrong, client.Failure).Account; account.Locked != (i == 3) {
					l.Fatalf("failure %d: %+v", i, account)
				}
			}
		}
		early := l.start(l.user)
		lockOut()
		_, err := api.Password(ctx, early, right)
		l.wantCode(err, client.CodeLocked)
		if !l.isListed() {
			l.Error("the locked user is not listed")
		}

		unlock, err := api.Start(ctx, client.FlowRequest{User: l.user, Type: client.Unlock})
		must(l, err)
		_, err = api.Complete(ctx, unlock.ID)
		l.wantCode(err, client.CodeUnlockNotAllowed)
		l.attempt(unlock.ID, "EMAIL", client.Success)
		_, err = api.Complete(ctx, unlock.ID)
		must(l, err)
		l.wantState(0, false)

		lockOut()
		_, err = admin.Lock(ctx, l.user, "left the company")
		must(l, err)
		_, err = api.Start(ctx, client.FlowRequest{User: l.user, Type: client.Unlock})
		l.wantCode(err, client.CodeUnlockNotAllowed)
		_, err = admin.Unlock(ctx, l.user, "")
		must(l, err)
		l.wantSignIn(l.user, wrong, client.Failure)
		l.wantState(1, false)
		l.wantMetric(`factorlock_unlocks_total{by="self"}`, 1)
		l.wantMetric(`factorlock_unlocks_total{by="admin"}`, 1)
	})
}

func (l *lab) isListed() bool {
	for query := (client.Query{Limit: 3}); ; {
		page, err := l.daemon.Admin.Locked(l.Context(), query)
		must(l, err)
		for _, account := range page.Users {
			if account.Name == l.user {
				return true
			}
		}
		if query.After = page.Next; page.Next == "" {
			return false
		}
	}
}

func TestOutageAndEmptyPasswordAreNotCounted(t *testing.T) {
	on(t, allSites, daemontest.Config{}, func(l *lab) {
		flow := l.start(l.user)
		l.relay.SetFault(testenv.Refuse)
		for range 5 {
			_, err := l.daemon.Login.Password(l.Context(), flow, right)
			l.wantCode(err, client.CodeUnavailable)
		}
		if l.daemon.IsReady() {
			l.Error("ready without a directory")
		}
		l.wantMetric(`factorlock_directory_up{url="`+l.config.URLs[0]+`"}`, 0)
		l.relay.SetFault(testenv.None)
		l.wantState(0, false)
		l.wantSignIn(l.user, right, client.Success)

		l.wantSignIn(l.user, wrong, client.Failure)
		l.wantSignIn(l.user, wrong, client.Failure)
		_, err := l.signIn(l.user, "")
		l.wantCode(err, client.CodeInvalidRequest)
		if l.wantState(2, false); l.bindsUpstream() != 3 {
			l.Errorf("%d binds reached the directory, want 3", l.bindsUpstream())
		}
	})
}
