package console_test

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/apptest"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// shift is two members at work, bob and carol, each in a browser on a daemon of their own.
type shift struct {
	*testing.T
	server        *testenv.Server
	totp          *apptest.TOTP
	bob, carol    *browser
	first, second *daemontest.Daemon
	// These are their URLs. Each of bob's clicks is a double one.
	bobs, carols string
}

func TestTwoMembersInChromium(t *testing.T) {
	t.Parallel()
	bob, carol := startBrowser(t), startBrowser(t)
	for _, kind := range []testenv.Kind{testenv.OpenLDAP, testenv.Samba} {
		t.Run(string(kind), func(t *testing.T) {
			s := &shift{T: t, bob: bob, carol: carol}
			bob.t, carol.t = t, t
			s.start(kind)
			s.signIn()
			s.meetAColleaguesLock()
			s.leaveAnAdministratorAlone()
			s.allowTheCallerAndNotTheAttacker()
			s.clickTwice()
			s.findPeople()
			s.actTooLate()
		})
	}
}

func (s *shift) start(kind testenv.Kind) {
	s.server = daemontest.Directory(s, kind, testenv.Options{Schema: kind == testenv.OpenLDAP, Users: 9})
	s.totp = apptest.StartTOTP(s, "bob", "carol")
	admin, err := s.server.Admin()
	must(s.T, err)
	defer func() { _ = admin.Close() }()
	must(s.T, s.server.AddUser("carol"))
	join := ldap.NewModifyRequest(s.server.HelpDeskDN, nil)
	join.Add("member", []string{s.server.UserDN("carol")})
	must(s.T, admin.Modify(join))
	named := ldap.NewModifyRequest(s.server.UserDN("u1"), nil)
	named.Replace("displayName", []string{"Smith, Joanna"})
	named.Replace("sn", []string{"Garcia-Lopez"})
	named.Replace("mail", []string{"js@example.test"})
	must(s.T, admin.Modify(named))
	admins := ldap.NewAddRequest("cn=site-admins,"+s.server.PeopleDN, nil)
	admins.Attribute("objectClass", []string{map[testenv.Kind]string{testenv.OpenLDAP: "groupOfNames", testenv.Samba: "group"}[kind]})
	admins.Attribute("member", []string{s.server.UserDN("u0")})
	must(s.T, admin.Add(admins))

	database := "postgres_url = '" + daemontest.Postgres(s).URL + "'\n"
	config := daemontest.Config{Server: s.server, Policy: "max_failures = 2\nprotected_groups = ['" + admins.DN + "']", Tables: s.totp.Table("TOTP") + fmt.Sprintf(`
[console]
admin_group = '%s'
key = 'a key of thirty-two or more characters for %s'
require = ["TOTP"]
require_note = true
[smart]
key = 'a key of thirty-two or more characters'
lock_by_source = true
spray = { accounts = 20 }
[journal]
%s`, s.server.HelpDeskDN, kind, database)}
	if kind == testenv.Samba {
		config.Store = database
	}
	s.first, s.second = daemontest.Start(s, config), daemontest.Start(s, config)
	s.bobs, s.carols = doubleClicking(s.T, s.first), s.second.API
}

func (s *shift) status(name string) client.Account {
	s.Helper()
	account, err := s.first.Admin.Status(s.Context(), name)
	must(s.T, err)
	return account
}

func (s *shift) signsIn(name, password, source string) bool {
	_, err := s.second.Login.SignIn(s.Context(), client.SignInRequest{User: name, Password: password, Source: source})
	return err == nil
}

func (s *shift) guessAt(name, source string) {
	for i := range 3 {
		s.signsIn(name, fmt.Sprint(name, " guess ", i), source)
	}
}

func (b *browser) fill(field, text string) {
	b.t.Helper()
	evaluate[string](b, fmt.Sprintf(`document.querySelector(%q).value = %q`, field, text))
}

func (b *browser) click(status int64, button chromedp.CSS) {
	b.t.Helper()
	b.load(status, chromedp.Click(button))
}

func (s *shift) signIn() {
	withCode := func(b *browser, base string, status int64, name, code string) {
		s.Helper()
		b.open(200, base+"/console/")
		b.fill("#username", name)
		b.fill("#password", testenv.UserPassword)
		b.submit(status, "#code-TOTP", code)
	}
	withCode(s.bob, s.bobs, 403, "bob", "00000")
	s.bob.shows("[role=alert]", "password or code is wrong")
	visit(s.T, remote(s.T, s.first)).signIn("bob", testenv.UserPassword).shows(http.StatusForbidden)
	if counters := s.status("bob").Counters; counters["TOTP"] != 1 || counters["PASSWORD"] != 0 {
		s.Errorf("after a wrong code, and none: %v", counters)
	}
	withCode(s.bob, s.bobs, 200, "bob", s.totp.Code("bob"))
	withCode(s.carol, s.carols, 200, "carol", s.totp.Code("carol"))
}

func (s *shift) meetAColleaguesLock() {
	note := strings.Repeat("盗", 217) + "\u00a0👩\u200d💻❤️"
	for _, form := range []string{"#unlock", "#lock"} {
		s.signsIn("alice", "a typo", home)
		s.bob.open(200, s.bobs+"/console/user?name=alice")
		s.carol.open(200, s.carols+"/console/user?name=alice")
		s.carol.fill("#lock-note", note)
		s.carol.click(200, "#lock button")
		s.bob.submit(409, chromedp.CSS(form+"-note"), "ticket 1")
		s.bob.shows("[role=alert]", "Not done")
		s.bob.shows("#state", note)
		if lock := s.status("alice").Lock; lock == nil || lock.Note != note || strings.Contains(s.bob.text("main"), "U+") {
			s.Fatalf("the lock is %+v, and the page %s", lock, s.bob.text("main"))
		}
		s.carol.submit(200, "#unlock-note", "found")
	}
	s.bob.click(200, "header a[href$=actions]")
	daemontest.Eventually(s, "bob sees carol's actions", func() bool {
		s.bob.open(200, s.bobs+"/console/actions?by=carol&user=alice")
		return strings.Count(s.bob.text("#actions"), note) == 2
	})
}

func (s *shift) leaveAnAdministratorAlone() {
	s.guessAt("u0", abroad)
	s.bob.open(200, s.bobs+"/console/user?name=u0")
	s.bob.shows("#protected", "only an admin token")
	if evaluate[bool](s.bob, `document.querySelector("main form[method=post]") !== null`) {
		s.Error("the page offers a change")
	}
	s.bob.open(200, s.bobs+"/console/user?name=alice")
	evaluate[string](s.bob, `document.querySelector("#lock").action = "/console/lock?name=u0"`)
	s.bob.submit(403, "#lock-note", "for fun")
}

func (s *shift) allowTheCallerAndNotTheAttacker() {
	s.guessAt("alice", abroad)
	s.carol.open(200, s.carols+"/console/user?name=alice")
	s.carol.click(200, "#timeline button")
	s.carol.shows("#deeds", "3 PASSWORD failures")
	s.carol.shows("main", "u0")
	s.carol.click(200, "#confirm a")
	for _, try := range []struct {
		typed  string
		status int64
	}{{"198.51.100.777", 400}, {"198,51,100,7", 400}, {"198.51.100.7/32", 200}} {
		s.carol.fill("#allow-source", try.typed)
		s.carol.fill("#allow-note", "ticket 2")
		s.carol.click(try.status, "#allow button")
	}
	if !s.signsIn("alice", testenv.UserPassword, "198.51.100.7") || s.signsIn("alice", testenv.UserPassword, abroad) {
		s.Errorf("alice is %+v", s.status("alice"))
	}
}

// doubleClicking stands before a daemon, and sends each form twice at once. The browser gets the second answer.
func doubleClicking(t *testing.T, d *daemontest.Daemon) string {
	daemon := remote(t, d)
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var first sync.WaitGroup
		defer first.Wait()
		if r.Method == http.MethodPost {
			body, _ := io.ReadAll(r.Body)
			twin := r.Clone(t.Context())
			twin.Body, r.Body = io.NopCloser(bytes.NewReader(body)), io.NopCloser(bytes.NewReader(body))
			first.Go(func() { daemon.ServeHTTP(httptest.NewRecorder(), twin) })
		}
		daemon.ServeHTTP(w, r)
	}))
	t.Cleanup(front.Close)
	return front.URL
}

func (s *shift) clickTwice() {
	s.guessAt("alice", "198.51.100.7")
	s.bob.open(200, s.bobs+"/console/user?name=alice")
	s.bob.click(200, "#familiar button")
	s.bob.submit(200, "#note", "ticket 3")
	s.bob.shows("[role=status]", "That source was forgotten")
	s.bob.load(200, chromedp.Reload())
	s.bob.shows("[role=status]", "That source was forgotten")
	if s.signsIn("alice", testenv.UserPassword, "198.51.100.7") {
		s.Error("the forgotten source has lost its lock")
	}

	for i := 2; i < 9; i++ {
		s.guessAt(fmt.Sprint("u", i), fmt.Sprint("192.0.2.", 100+i))
	}
	s.bob.open(200, s.bobs+"/console/unlock-all")
	s.bob.shows("#failed", "protected")
	s.bob.submit(200, "#note", "ticket 3")
	s.bob.shows("#outcome", "Unlocked 8 accounts")
	s.bob.load(200, chromedp.Reload())
	s.bob.shows("#outcome", "Unlocked 8 accounts")
	if !s.status("u0").Locked {
		s.Error("the administrator was unlocked")
	}
	_, err := s.first.Admin.Unlock(s.Context(), "u0", "")
	must(s.T, err)
}

func (s *shift) findPeople() {
	for _, sought := range []string{"Joanna", "lopez", "joanna smith"} {
		s.carol.open(200, s.carols+"/console/search?q="+url.QueryEscape(sought))
		s.carol.shows("#people", "Smith, Joanna")
	}
	ticket := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = fmt.Fprintf(w, `<html><a href="%s/console/user?name=u1">u1</a>`, s.carols)
	}))
	defer ticket.Close()
	s.carol.open(200, strings.Replace(ticket.URL, "127.0.0.1", "localhost", 1))
	s.carol.click(200, "a")
	s.carol.shows("#person", "Smith, Joanna js@example.test")
}

func (s *shift) actTooLate() {
	s.bob.open(200, s.bobs+"/console/user?name=carol")
	s.bob.submit(200, "#lock-note", "has left")
	s.carol.submit(200, "#lock-note", "too late")
	s.carol.shows("[role=alert]", "your change was not made")
	if s.status("u1").Locked {
		s.Error("an ended session locked u1")
	}
}

func TestCommandsWorkWhileCodesCannotBeChecked(t *testing.T) {
	t.Parallel()
	silent, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	defer func() { _ = silent.Close() }()
	server := daemontest.Embedded(t, testenv.ProfileOpenLDAP)
	d := daemontest.Start(t, daemontest.Config{Server: server, Tables: fmt.Sprintf(`[console]
admin_group = '%s'
require = ["TOTP"]
[methods.TOTP]
check = "radius"
radius = { server = "%s", secret = "a-secret-for-the-tests", timeout = "1s" }`, server.HelpDeskDN, silent.LocalAddr())})
	daemontest.Eventually(t, "the server is found down", func() bool { return strings.Contains(d.Log(), "codes can't be checked") })
	v := visit(t, remote(t, d))
	for _, password := range []string{testenv.UserPassword, "wrong"} {
		v.post("/console/sign-in", url.Values{"csrf": {v.get("/console/sign-in").token()}, "username": {"bob"}, "password": {password}, "code-TOTP": {"123456"}}).
			shows(http.StatusServiceUnavailable, "commands still work")
	}
	account, err := d.Admin.Lock(t.Context(), "bob", "")
	if must(t, err); account.Counters["TOTP"] != 0 {
		t.Errorf("a code that was never sent is counted: %v", account.Counters)
	}
}
