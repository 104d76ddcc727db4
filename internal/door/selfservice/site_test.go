package selfservice_test

import (
	"cmp"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/apptest"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

const (
	home, hotel, evil = "198.51.100.4", "203.0.113.7", "203.0.113.9"
	help              = "Call the help desk on 4711."
	unlocked          = "Your account is unlocked"
	wrongCode         = "That code doesn't work"
	notHere           = "This page can't unlock your account"
)

var must = daemontest.Must

// site is a daemon with the page, a real mail server, and with totp a real RADIUS server.
type site struct {
	*daemontest.Daemon
	t         *testing.T
	config    daemontest.Config
	directory *testenv.Server
	mail      *apptest.Mailpit
	mailRelay *testenv.Relay
	totp      *apptest.TOTP
	guesses   int
}

// options holds further TOML for the tables of their names.
type options struct {
	totp, slapd          bool
	nativeLimit          int
	policy, mail, tables string
}

func newSite(t *testing.T, o options) *site {
	t.Parallel()
	s := &site{t: t, mail: apptest.StartMailpit(t)}
	if o.slapd {
		s.directory = daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{NativeLimit: cmp.Or(o.nativeLimit, 20)})
	} else {
		s.directory = daemontest.Embedded(t, testenv.ProfileOpenLDAP)
	}
	var err error
	s.mailRelay, err = testenv.StartRelay(s.mail.Address)
	must(t, err)
	t.Cleanup(s.mailRelay.Close)
	require := "'MAILED'"
	if o.totp {
		s.totp = apptest.StartTOTP(t, "alice")
		require, o.tables = require+", 'TOTP'", o.tables+s.totp.Table("TOTP")
	}
	s.config = daemontest.Config{Server: s.directory, Policy: "max_failures = 3\n" + strings.ReplaceAll(o.policy, "HELPDESK", s.directory.HelpDeskDN), Tables: fmt.Sprintf(`
[smart]
key = "0123456789abcdef0123456789abcdef"
lock_by_source = true
guesses_per_month = 100
[methods.MAILED]
check = "mail"
[unlock]
require = [%s]
reset = ["PASSWORD"]
max_unlocks = 2
[self_service]
listen = "127.0.0.1:0"
url = "https://unlock.example.test"
forwarders = ["127.0.0.1"]
help = %q
%s%s
%s`, require, help, strings.Replace(s.mail.Table(), s.mail.Address, s.mailRelay.Addr(), 1), o.mail, o.tables)}
	s.Daemon = daemontest.Start(t, s.config)
	// A test begins early in a slot of the codes.
	s.Advance(time.Until(time.Now().Truncate(3 * time.Hour).Add(3*time.Hour + time.Minute)))
	return s
}

func (s *site) signIn(user, source, password string) client.Code {
	_, err := s.Login.SignIn(s.t.Context(), client.SignInRequest{User: user, Password: password, Source: source})
	return client.CodeOf(err)
}

func (s *site) lockFrom(user, source string) {
	for range 4 {
		s.guesses++
		s.signIn(user, source, fmt.Sprint("guess-", s.guesses))
	}
}

func (s *site) wantSignIn(source string, want client.Code) {
	s.t.Helper()
	if got := s.signIn("alice", source, testenv.UserPassword); got != want {
		s.t.Fatalf("her right password from %s gets %q, want %q", source, got, want)
	}
}

var codePattern = regexp.MustCompile(`\b[0-9A-Z]{4}-[0-9A-Z]{4}-[0-9A-Z]{4}\b`)

// codes waits for that many of alice's, and returns all that have come.
func (s *site) codes(n int) (codes []string) {
	s.t.Helper()
	daemontest.Eventually(s.t, fmt.Sprint(n, " codes have come"), func() bool {
		codes = nil
		for _, mail := range s.mail.Mails("alice@example.test") {
			codes = append(codes, codePattern.FindAllString(mail.Text, -1)...)
		}
		return len(codes) >= n
	})
	return codes
}

// settle returns once all that was asked before has been mailed: it asks for a new locked user's code, and waits for that.
func (s *site) settle() {
	time.Sleep(250 * time.Millisecond) // By then each earlier name is due.
	s.guesses++
	name := fmt.Sprint("last", s.guesses)
	must(s.t, s.directory.AddUser(name))
	_, err := s.Admin.Lock(s.t.Context(), name, "")
	must(s.t, err)
	s.at(home).ask(name)
	s.mail.Await(name+"@example.test", 1)
}

func (s *site) counters() string {
	account, err := s.Admin.Status(s.t.Context(), "alice")
	must(s.t, err)
	return fmt.Sprint(account.Counters, len(account.History))
}

// visitor is a browser at one source.
type visitor struct {
	t            *testing.T
	client       *http.Client
	base, source string
	token        string
}

func (s *site) at(source string) *visitor {
	jar, _ := cookiejar.New(nil)
	v := &visitor{t: s.t, client: &http.Client{Jar: jar}, base: s.SelfService, source: source}
	v.token = regexp.MustCompile(`name="csrf" value="([^"]*)"`).FindStringSubmatch(v.get("/").html)[1]
	return v
}

type page struct {
	t      *testing.T
	status int
	header http.Header
	html   string
}

func (v *visitor) send(method, path, body string, header ...string) page {
	request, err := http.NewRequest(method, v.base+path, strings.NewReader(body))
	must(v.t, err)
	for pair := range slices.Chunk(append(header, "Content-Type", "application/x-www-form-urlencoded", "X-Forwarded-For", v.source), 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response, err := v.client.Do(request)
	must(v.t, err)
	defer func() { _ = response.Body.Close() }()
	text, _ := io.ReadAll(response.Body)
	return page{v.t, response.StatusCode, response.Header, string(text)}
}

func (v *visitor) get(path string) page { return v.send(http.MethodGet, path, "") }

func (v *visitor) post(path, user, code string) page {
	return v.send(http.MethodPost, path, url.Values{"csrf": {v.token}, "user": {user}, "code": {code}}.Encode())
}

func (v *visitor) ask(user string) page    { return v.post("/", user, "") }
func (v *visitor) code(code string) page   { return v.post("/code", "alice", code) }
func (v *visitor) factor(code string) page { return v.post("/factor", "", code) }
func (p page) contains(phrase string) bool {
	return strings.Contains(html.UnescapeString(p.html), phrase)
}

var ourWords = regexp.MustCompile(`(?i)factorlock|stranger|familiar|\bsource\b|\bflow\b|back-?off|\brule\b|directory|RADIUS|PASSWORD failures`)

// shows also fails for a page that uses any of our own words.
func (p page) shows(phrases ...string) page {
	p.t.Helper()
	for _, phrase := range phrases {
		if !p.contains(phrase) || ourWords.MatchString(p.html) {
			p.t.Fatalf("the page lacks %q, or has %q:\n%s", phrase, ourWords.FindString(p.html), p.html)
		}
	}
	return p
}

func (p page) hides(phrases ...string) {
	p.t.Helper()
	if slices.ContainsFunc(phrases, p.contains) {
		p.t.Fatalf("the page has one of %q:\n%s", phrases, p.html)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s:\n got %v\nwant %v", what, got, want)
	}
}

func (s *site) replace(user, attribute, value string) {
	s.change(s.directory.UserDN(user), attribute, value)
}

func (s *site) change(dn, attribute, value string) {
	admin, err := s.directory.Admin()
	must(s.t, err)
	defer func() { _ = admin.Close() }()
	change := ldap.NewModifyRequest(dn, nil)
	change.Replace(attribute, []string{value})
	must(s.t, admin.Modify(change))
}
