package console_test

import (
	"html"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/door/console"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
)

// desk is a console on a real engine and a fake backend, with alice, and bob of the help desk.
type desk struct {
	*backend
	t       *testing.T
	engine  *lockout.Engine
	options console.Options
	handler http.Handler
	health  console.Health
	events  []lockout.Event
	// behind sets the engine's clock back, to make a past.
	behind time.Duration
	// onEvent, if set, is called with the backend held.
	onEvent func(lockout.Event)
}

func newDesk(t *testing.T) *desk { return newDeskWithCapacity(t, lockout.MaxRecordSize) }

func newUnsupportedDesk(t *testing.T) *desk {
	d := newDeskWithCapacity(t, 0)
	d.health.Vendor, d.health.Mode, d.health.Reason = "msad", "unsupported", "the schema lacks factorlockState"
	return d
}

func newDeskWithCapacity(t *testing.T, capacity int) *desk {
	t.Helper()
	d := &desk{t: t, backend: &backend{people: map[string]*person{}, records: map[string][]byte{}, capacity: capacity}}
	d.add("alice", "bob")
	d.people["bob"].member = true
	d.health = console.Health{
		Vendor: "openldap", Mode: "directory", Reason: "the schema has factorlockState, and the service account can write it",
		Servers: []directory.ServerStatus{{URL: "ldaps://ldap1.example.test", Active: true}, {URL: "ldaps://ldap2.example.test"}},
	}
	totals := journal.NewTotals(journal.Options{Policy: d.policy})
	var err error
	d.engine, err = lockout.New(lockout.Options{
		Directory: d.backend, Store: d.backend,
		Policy: lockout.Policy{
			PasswordMethod: "PASSWORD", AttemptTimeout: time.Minute, FlowTimeout: time.Hour, WaitTimeout: time.Second,
			Methods: map[lockout.Method]lockout.Limits{
				"PASSWORD": {MaxFailures: 5, MaxConsecutive: 100, LockDuration: time.Hour},
				"MTAN":     {MaxFailures: 3, MaxConsecutive: 100},
				"APP_2FA":  {MaxFailures: 4, MaxConsecutive: 100},
			},
		},
		Now: func() time.Time { return time.Now().Add(-d.behind) },
		Observe: func(event lockout.Event) {
			if totals.Observe(event); d.options.Journal != nil {
				d.options.Journal.Observe(event)
			}
			d.edit(func() {
				if d.events = append(d.events, event); d.onEvent != nil {
					d.onEvent(event)
				}
			})
		},
	})
	must(t, err)
	d.options = console.Options{
		Engine: d.engine, People: d.backend, AdminGroup: adminGroup, ReadGroup: readGroup,
		Totals: totals, SessionTimeout: time.Hour,
		Key: []byte("a key of thirty-two or more characters"), Health: func() console.Health { return d.health },
	}
	d.handler = console.New(d.options)
	return d
}

func (d *desk) policy() *lockout.Policy { return new(d.engine.Policy()) }

// keepJournal comes before the first event. It returns the journal's file.
func (d *desk) keepJournal() string {
	path := filepath.Join(d.t.TempDir(), "journal.db")
	d.options.Journal = journal.Start(journal.Options{Path: path, Keep: 30 * 24 * time.Hour, Policy: d.policy})
	d.t.Cleanup(d.options.Journal.Close)
	must(d.t, d.options.Journal.Flush(d.t.Context()))
	d.handler = console.New(d.options)
	return path
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (d *desk) startTrial() {
	policy := d.engine.Policy()
	policy.Trial = true
	must(d.t, d.engine.SetPolicy(policy))
}

func (d *desk) fail(name, method string, times int, source string) {
	d.t.Helper()
	ctx, origin := d.t.Context(), lockout.Origin{By: "portal", Source: source}
	flow, _, err := d.engine.Start(ctx, name, lockout.Login, origin)
	must(d.t, err)
	d.failIn(flow, method, times, origin)
}

func (d *desk) failIn(flow, method string, times int, origin lockout.Origin) {
	d.t.Helper()
	ctx := d.t.Context()
	for range times {
		attempt, _, err := d.engine.Reserve(ctx, flow, method, origin)
		must(d.t, err)
		_, err = d.engine.Report(ctx, flow, attempt, lockout.Failure, origin)
		must(d.t, err)
	}
}

func (d *desk) lock(name, note string) {
	d.t.Helper()
	_, err := d.engine.Lock(d.t.Context(), name, note, lockout.Origin{By: "console:erin"})
	must(d.t, err)
}

func (d *desk) account(name string) lockout.Account {
	d.t.Helper()
	account, err := d.engine.Status(d.t.Context(), name)
	must(d.t, err)
	return account
}

// visitor is as much of a browser as handler tests need. It follows no redirects.
type visitor struct {
	t       *testing.T
	handler http.Handler
	cookies map[string]*http.Cookie
	header  http.Header
}

func visit(t *testing.T, handler http.Handler) *visitor {
	return &visitor{t: t, handler: handler, cookies: map[string]*http.Cookie{}, header: http.Header{}}
}

func (d *desk) asBob() *visitor {
	d.t.Helper()
	v := visit(d.t, d.handler)
	v.signIn("bob", rightPassword).redirectsTo("/console/")
	return v
}

// copyTo is someone who took the visitor's cookies to a console.
func (v *visitor) copyTo(handler http.Handler) *visitor {
	other := visit(v.t, handler)
	other.cookies = maps.Clone(v.cookies)
	return other
}

func (v *visitor) get(target string) answer { return v.send(http.MethodGet, target, "") }

func (v *visitor) post(target string, form url.Values) answer {
	return v.send(http.MethodPost, target, form.Encode())
}

func (v *visitor) send(method, target, body string) answer {
	request := httptest.NewRequestWithContext(v.t.Context(), method, target, strings.NewReader(body))
	request.Header = v.header.Clone()
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for _, cookie := range v.cookies {
		request.AddCookie(cookie)
	}
	recorder := httptest.NewRecorder()
	v.handler.ServeHTTP(recorder, request)
	for _, line := range recorder.Header().Values("Set-Cookie") {
		cookie, err := http.ParseSetCookie(line)
		must(v.t, err)
		v.cookies[cookie.Name] = cookie
		if cookie.MaxAge < 0 {
			delete(v.cookies, cookie.Name)
		}
	}
	return answer{v.t, recorder}
}

func (v *visitor) signIn(name, password string) answer {
	return v.post("/console/sign-in", url.Values{"csrf": {v.get("/console/sign-in").token()}, "username": {name}, "password": {password}})
}

func (v *visitor) user(name string) answer {
	return v.get("/console/user?name=" + url.QueryEscape(name))
}

func (v *visitor) change(action, name, note string) answer {
	return v.post("/console/"+action+"?name="+url.QueryEscape(name), url.Values{"csrf": {v.get("/console/").token()}, "note": {note}})
}

type answer struct {
	t *testing.T
	*httptest.ResponseRecorder
}

func (a answer) find(pattern string) string {
	a.t.Helper()
	return html.UnescapeString(a.findRaw(pattern))
}

func (a answer) findRaw(pattern string) string {
	a.t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(a.Body.String())
	if match == nil {
		a.t.Fatalf("nothing matches %s in the answer with status %d:\n%s", pattern, a.Code, a.Body)
	}
	return match[1]
}

func (a answer) token() string { return a.find(`name="csrf" value="([^"]+)"`) }

var tag = regexp.MustCompile(`<[^>]*>`)

// text is the page without markup, and with single spaces.
func (a answer) text() string {
	return strings.Join(strings.Fields(html.UnescapeString(tag.ReplaceAllString(a.Body.String(), " "))), " ")
}

func (a answer) shows(status int, phrases ...string) answer {
	a.t.Helper()
	if a.Code != status {
		a.t.Fatalf("status %d, want %d: %s", a.Code, status, a.text())
	}
	for _, phrase := range phrases {
		if !strings.Contains(a.text(), phrase) {
			a.t.Errorf("the page lacks %q: %s", phrase, a.text())
		}
	}
	return a
}

// lacks looks at the page's source.
func (a answer) lacks(fragments ...string) answer {
	a.t.Helper()
	for _, fragment := range fragments {
		if strings.Contains(a.Body.String(), fragment) {
			a.t.Errorf("the page holds %q:\n%s", fragment, a.Body)
		}
	}
	return a
}

func (a answer) redirectsTo(want string) {
	a.t.Helper()
	if got := a.Header().Get("Location"); a.Code != http.StatusSeeOther || got != want {
		a.t.Fatalf("status %d to %q, want a redirect to %q: %s", a.Code, got, want, a.text())
	}
}
