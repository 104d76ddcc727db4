package selfservice_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/testenv"
)

func TestOwnerGetsBackInAndReadsWhatKeptHerOut(t *testing.T) {
	hooks := make(chan string, 10)
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		hooks <- string(body)
	}))
	defer receiver.Close()
	s := newSite(t, options{tables: "[journal]\n[[webhooks]]\nurl = '" + receiver.URL + "'\nformat = 'chat'\nevents = ['unlock']\n"})
	s.wantSignIn(home, "")
	for range 9 {
		s.signIn("alice", home, "last year's")
	}
	s.lockFrom("alice", evil)
	s.wantSignIn(hotel, client.CodeLocked)

	v := s.at(hotel)
	v.ask("alice").shows("we have mailed a code", help)
	code := s.codes(1)[0]
	v.code(" "+strings.ToLower(strings.ReplaceAll(code, "-", " "))).shows(unlocked, "You can sign in everywhere.",
		"You couldn't sign in from places that you haven't used before: there were too many wrong passwords.",
		"A device at "+home+" failed to sign in 9 times", "most likely still has your old password", "A device at "+evil+" failed to sign in 4 times")
	s.wantSignIn(hotel, "")

	v.get("/done").shows(unlocked)
	v.get("/code").shows("You have finished already")
	v.get("/factor").shows(unlocked)
	s.Advance(15 * time.Minute)
	v.get("/done").hides(unlocked, home)

	equal(t, "the webhook", strings.Contains(<-hooks, "alice"), true)
	equal(t, "the metrics", fmt.Sprint(s.Metric(`factorlock_unlocks_total{by="self"}`), s.Metric(`factorlock_self_service_total{outcome="unlocked"}`)), "1 1")
	account, err := s.Admin.Status(t.Context(), "alice")
	must(t, err)
	equal(t, "the history", strings.Contains(fmt.Sprint(account.History), "self-service"), true)
	report, err := s.Admin.SiteReport(t.Context(), time.Time{})
	must(t, err)
	equal(t, "the report", report.SelfUnlocks, 1)
	must(t, s.Close())
	for _, want := range []string{`"event":"code_mailed"`, `"method":"MAILED","result":"success"`, `"reason":"self","by":"self-service","source":"` + hotel + `","note":"failures"`} {
		equal(t, "the audit log has "+want, strings.Contains(s.Audit(), want), true)
	}
	logs := s.Audit() + s.Log() + s.mail.Mails("")[0].Subject
	equal(t, "a log or a subject has the code", strings.Contains(strings.ReplaceAll(logs, "-", ""), strings.ReplaceAll(code, "-", "")), false)
}

func TestCodeWorksAnywhereAndUnlocksWhereItIsTyped(t *testing.T) {
	s := newSite(t, options{})
	s.lockFrom("alice", evil)
	s.at(evil).ask("alice")
	code := s.codes(1)[0]
	s.Advance(5*time.Hour + 50*time.Minute)
	other := *s
	other.Daemon = daemontest.Start(t, s.config)
	other.Advance(time.Until(time.Now().Truncate(3 * time.Hour).Add(8 * time.Hour)))
	other.at(hotel).code(code).shows(unlocked)
	account, err := s.Admin.Status(t.Context(), "alice")
	must(t, err)
	equal(t, "her places", fmt.Sprint(len(account.Familiar), account.Familiar[0].Source), fmt.Sprint(1, hotel))
}

func TestCodeEnds(t *testing.T) {
	for name, end := range map[string]func(*site, string){
		"after the next slot": func(s *site, _ string) { s.Advance(6 * time.Hour) },
		"with an unlock":      func(s *site, code string) { s.at(home).code(code).shows(unlocked); s.lockFrom("alice", evil) },
		"with a new password": func(s *site, _ string) {
			s.replace("alice", "userPassword", "Another-pass-1")
			daemontest.Eventually(s.t, "the entry shows it", func() bool {
				account, err := s.Admin.Status(s.t.Context(), "alice")
				return err == nil && account.PasswordChanged != nil
			})
		},
		"with a new address": func(s *site, _ string) { s.replace("alice", "mail", "new@example.test") },
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, options{slapd: name == "with a new password"})
			s.lockFrom("alice", evil)
			s.at(hotel).ask("alice")
			code := s.codes(1)[0]
			end(s, code)
			before := s.counters()
			s.at(hotel).code(code).shows(wrongCode)
			equal(t, "her account", s.counters(), before)
		})
	}
}

func twiceAtOnce(click func()) {
	var clicks sync.WaitGroup
	clicks.Go(click)
	clicks.Go(click)
	clicks.Wait()
}

func TestSecondFactorAndDoubleClicks(t *testing.T) {
	s := newSite(t, options{totp: true})
	s.lockFrom("alice", evil)
	v := s.at(hotel)
	v.factor("123456").shows("Type the code from the mail")
	twiceAtOnce(func() { v.ask("alice") })
	code := s.codes(1)[0]
	v.code(code[:9]).shows("not a whole code")
	twiceAtOnce(func() { v.code(code).shows("Type the code from your app").hides(evil) })
	s.wantSignIn(hotel, client.CodeLocked)

	twiceAtOnce(func() { v.factor("000000").shows("That code is wrong").hides(evil) })
	v.get("/factor").shows("That code is wrong")
	v.get("/code").shows("Carry on")
	v.factor("").shows("Type the code that your app")
	equal(t, "one failure", strings.Contains(s.counters(), "TOTP:1"), true)

	right, copied := s.totp.Code("alice"), *v
	twiceAtOnce(func() { copied.factor(right).shows(unlocked, evil) })
	v.factor(right).shows(unlocked)
	s.wantSignIn(hotel, "")
	s.settle()
	equal(t, "unlocks and mails", fmt.Sprint(s.Metric(`factorlock_unlocks_total{by="self"}`), len(s.codes(1))), "1 1")
}

func TestLastFormSentAgainAfterItsAnswerWasLost(t *testing.T) {
	s := newSite(t, options{totp: true})
	s.lockFrom("alice", evil)
	v := s.at(hotel)
	v.ask("alice")
	v.code(s.codes(1)[0])
	base, err := url.Parse(v.base)
	must(t, err)
	cookies := v.client.Jar.Cookies(base)
	v.factor(s.totp.Code("alice")).shows(unlocked)
	v.client.Jar.SetCookies(base, cookies)
	v.factor("000000").shows("has been unlocked since").hides(notHere)
	equal(t, "her tries", strings.Contains(s.counters(), "TOTP:0"), true)
}

func TestRADIUSServerThatIsGone(t *testing.T) {
	s := newSite(t, options{totp: true})
	s.lockFrom("alice", evil)
	v := s.at(hotel)
	v.ask("alice")
	v.code(s.codes(1)[0])
	s.totp.Stop()
	for i := range 4 {
		v.factor(fmt.Sprint("00000", i)).shows("can't check that code right now")
	}
	// Only the one that was sent before the outage showed can have counted.
	counters := s.counters()
	equal(t, "her tries in "+counters, strings.Contains(counters, "TOTP:0") || strings.Contains(counters, "TOTP:1"), true)
	s.wantSignIn(hotel, client.CodeLocked)
}

func TestCodeWaitsForAMailServerThatHangsOrRefuses(t *testing.T) {
	s := newSite(t, options{mail: "timeout = '2s'"})
	s.lockFrom("alice", evil)
	for i, fault := range []testenv.Fault{testenv.Stall, testenv.Refuse} {
		s.mailRelay.SetFault(fault)
		s.at(hotel).ask("alice").shows("we have mailed a code")
		s.wantSignIn(hotel, client.CodeLocked)
		daemontest.Eventually(t, "the outage is logged", func() bool { return strings.Count(s.Log(), "mail can't be sent") > i })
		s.mailRelay.SetFault(testenv.None)
		s.codes(i + 1)
		s.Advance(3 * time.Hour)
	}
	s.at(hotel).code(s.codes(2)[1]).shows(unlocked)
}

func TestPageSaysWhatRemains(t *testing.T) {
	s := newSite(t, options{})
	s.wantSignIn(home, "")
	s.lockFrom("alice", evil)
	v := s.at(hotel)
	v.ask("alice")
	code := s.codes(1)[0]
	_, err := s.Admin.Unlock(t.Context(), "alice", "")
	must(t, err)
	s.at(hotel).code(code).shows("Your account isn't locked")

	// That spent neither the code nor an unlock.
	s.lockFrom("alice", evil)
	s.failLaterFactor(home, 4)
	v.code(code).shows("Something else still keeps you out", "You can't sign in from here: there were too many wrong codes.", help).hides("sign in as usual")
	v.ask("alice")
	v.code(s.codes(2)[1]).shows(notHere, "too many wrong codes", help)
}

func TestPageSaysThatItLeavesTheDirectorysLock(t *testing.T) {
	s := newSite(t, options{slapd: true, nativeLimit: 5})
	conn, err := ldap.DialURL(s.directory.URL)
	must(t, err)
	defer func() { _ = conn.Close() }()
	for i := range 5 {
		_ = conn.Bind(s.directory.UserDN("alice"), fmt.Sprint("guess-", i))
	}
	v := s.at(hotel)
	v.ask("alice")
	v.code(s.codes(1)[0]).shows(notHere, "not set up to lift that lock", help).hides("haven't used before", "sign in anywhere")
	s.wantPageOffered(false)
}

func TestStatusOffersThePageOnlyWhereItHelps(t *testing.T) {
	s := newSite(t, options{})
	s.wantPageOffered(false)
	for i := range 2 {
		s.lockFrom("alice", evil)
		s.wantPageOffered(true)
		v := s.at(hotel)
		v.ask("alice")
		v.code(s.codes(i + 1)[i]).shows(unlocked)
	}
	s.lockFrom("alice", evil)
	s.wantSignIn(evil, client.CodeLocked)
	s.wantPageOffered(false)

	s.Advance(31 * 24 * time.Hour)
	s.lockFrom("alice", evil)
	s.wantPageOffered(true)
	_, err := s.Admin.Lock(t.Context(), "alice", "")
	must(t, err)
	s.wantPageOffered(false)
}

func (s *site) wantPageOffered(want bool) {
	s.t.Helper()
	account, err := s.Admin.Status(s.t.Context(), "alice")
	must(s.t, err)
	steps := words.WayIn(account.Stops, words.Asked{Page: account.SelfService}, false)
	equal(s.t, "the way in has the page", strings.Contains(fmt.Sprint(steps), "https://unlock.example.test"), want)
}

// failLaterFactor fails MTAN after the steps, which are passwords.
func (s *site) failLaterFactor(source string, times int, passwords ...string) {
	ctx := s.t.Context()
	flow, err := s.Login.Start(ctx, client.FlowRequest{User: "alice", Source: source})
	must(s.t, err)
	for _, password := range passwords {
		_, err = s.Login.Password(ctx, flow.ID, password)
		must(s.t, err)
	}
	for range times {
		attempt, err := s.Login.Reserve(ctx, flow.ID, "MTAN")
		must(s.t, err)
		_, err = s.Login.Report(ctx, flow.ID, attempt, client.Failure)
		must(s.t, err)
	}
}

func TestNotices(t *testing.T) {
	s := newSite(t, options{mail: "notices = ['lock', 'unlock']"})
	subjects := func(n int) (all []string) {
		s.mail.Await("alice@example.test", n)
		s.settle()
		for _, mail := range s.mail.Mails("alice@example.test") {
			all = append(all, mail.Subject+": "+mail.Text)
		}
		equal(t, fmt.Sprintf("mails in %q", all), len(all), n)
		return all
	}
	s.lockFrom("alice", evil)
	page{t: t, html: subjects(1)[0]}.shows("Some sign-ins to your account are being refused", "You can't sign in from places", "https://unlock.example.test")
	for range 3 {
		_, err := s.Admin.Unlock(t.Context(), "alice", "")
		must(t, err)
		s.lockFrom("alice", evil)
	}
	page{t: t, html: subjects(2)[1]}.shows("The help desk unlocked your account", help)
	s.Advance(24 * time.Hour)
	_, err := s.Admin.Allow(t.Context(), "alice", hotel)
	must(t, err)
	page{t: t, html: subjects(3)[2]}.shows("sign in from " + hotel)
	s.Advance(24 * time.Hour)
	s.at(home).ask("alice")
	s.at(home).code(s.codes(1)[0])
	page{t: t, html: subjects(5)[4]}.shows("Someone at " + home + " unlocked your account")
}

func TestTrialRunMailsNothing(t *testing.T) {
	s := newSite(t, options{policy: "enforce = false", mail: "notices = ['lock', 'unlock']"})
	s.lockFrom("alice", evil)
	s.at(hotel).ask("alice")
	_, err := s.Admin.Allow(t.Context(), "alice", home)
	must(t, err)
	s.settle()
	equal(t, "mails", len(s.mail.Mails("alice@example.test")), 0)
}
