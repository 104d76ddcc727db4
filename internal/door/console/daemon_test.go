package console_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

func startDaemon(t *testing.T, server *testenv.Server) *daemontest.Daemon {
	return daemontest.Start(t, daemontest.Config{Server: server, Tables: fmt.Sprintf(
		"[console]\nadmin_group = '%s'\nkey = 'a key of thirty-two or more characters'", server.HelpDeskDN)})
}

// bind goes through the daemon's LDAP proxy, as an application would.
func bind(t *testing.T, d *daemontest.Daemon, dn, password string) bool {
	t.Helper()
	conn, err := ldap.DialURL(d.Proxy)
	must(t, err)
	defer func() { _ = conn.Close() }()
	if err = conn.Bind(dn, password); !ldap.IsErrorWithCode(err, ldap.LDAPResultInvalidCredentials) {
		must(t, err)
	}
	return err == nil
}

func lockOut(t *testing.T, d *daemontest.Daemon, dn string) {
	t.Helper()
	for range 6 {
		bind(t, d, dn, "wrong")
	}
	if bind(t, d, dn, testenv.UserPassword) {
		t.Fatalf("six wrong passwords did not lock %s", dn)
	}
}

type auditLine struct{ Event, User, By, Source, Note string }

func awaitAudit(t *testing.T, d *daemontest.Daemon, want auditLine) {
	t.Helper()
	daemontest.Eventually(t, fmt.Sprintf("the audit line %+v", want), func() bool {
		return slices.ContainsFunc(strings.Split(d.Audit(), "\n"), func(text string) bool {
			var line auditLine
			return json.Unmarshal([]byte(text), &line) == nil && line == want
		})
	})
}

func TestHelpDeskInChromium(t *testing.T) {
	const markup = `<img src=x onerror=alert(1)>"&`
	b := startBrowser(t)
	server := daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{Schema: true, Users: 1})
	must(t, server.AddUser(markup))
	d := startDaemon(t, server)
	alice := server.UserDN("alice")
	lockOut(t, d, alice)
	lockOut(t, d, server.UserDN(markup))
	run := func(name string, part func(*testing.T)) {
		t.Run(name, func(t *testing.T) { b.t = t; part(t) })
		if b.t = t; t.Failed() {
			t.FailNow()
		}
	}

	run("a non-member is refused", func(*testing.T) {
		b.signIn(403, d.API, "u0", testenv.UserPassword)
		b.shows("[role=alert]", "Sign-in failed")
		b.open(200, d.API+"/console/user?name=alice")
		b.shows("h1", "Sign in")
	})

	run("a member signs in", func(t *testing.T) {
		b.signIn(200, d.API, "bob", testenv.UserPassword)
		b.shows("#locked", "alice")
		b.shows("#activity tbody", "PASSWORD\t12\t2")
		b.shows("#health", "OpenLDAP")
		if cookies := evaluate[string](b, "document.cookie"); cookies != "" {
			t.Errorf("a script can read the cookies %s", cookies)
		}
	})

	run("markup in a name is text", func(t *testing.T) {
		b.shows("#locked", markup)
		b.load(200, chromedp.Click(chromedp.CSS("#locked a[href*=onerror]")))
		b.shows("h1", markup)
		if evaluate[bool](b, `document.querySelector("main img") !== null`) {
			t.Error("the name became an image")
		}
	})

	run("a forged request is refused", func(t *testing.T) {
		// The forger even has the token, and from another port of the same host the browser adds the cookie.
		token := evaluate[string](b, "document.querySelector('[name=csrf]').value")
		forger := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			_, _ = fmt.Fprintf(w, `<html><form method=post action="%s/console/unlock?name=alice"><input name=csrf value="%s"><button>Win</button></form>`, d.API, token)
		}))
		defer forger.Close()
		for _, site := range []string{forger.URL, strings.Replace(forger.URL, "127.0.0.1", "localhost", 1)} {
			b.open(200, site)
			b.load(403, chromedp.Click(chromedp.CSS("button")))
			b.shows("main", "another site")
		}
		if bind(t, d, alice, testenv.UserPassword) {
			t.Error("alice was unlocked")
		}
	})

	run("by keyboard alone, a user is found and unlocked, and binds again", func(t *testing.T) {
		b.open(200, d.API+"/console/")
		b.tabTo("[type=search]")
		b.load(200, chromedp.KeyEvent("alice"+kb.Enter))
		b.shows("#state", "can't sign in anywhere: too many PASSWORD failures")
		b.shows("#recent", "127.0.0.1")
		b.tabTo("#unlock-note")
		b.load(200, chromedp.KeyEvent("ticket 42"+kb.Enter))
		b.shows("#state", "can sign in everywhere")
		if !bind(t, d, alice, testenv.UserPassword) {
			t.Error("alice still can't bind")
		}
		awaitAudit(t, d, auditLine{Event: "unlock", User: "alice", By: "console:bob", Source: "127.0.0.1", Note: "ticket 42"})
	})

	run("a lock holds", func(t *testing.T) {
		b.submit(200, "#lock-note", "stolen laptop")
		b.shows("#state", "stolen laptop")
		if bind(t, d, alice, testenv.UserPassword) {
			t.Error("alice can bind")
		}
	})

	run("signing out ends the session", func(*testing.T) {
		b.load(200, chromedp.Click(chromedp.CSS(".session button")))
		b.open(200, d.API+"/console/")
		b.shows("h1", "Sign in")
	})
}

// remote lets a visitor reach a running daemon.
func remote(t *testing.T, d *daemontest.Daemon) http.Handler {
	target, err := url.Parse(d.API)
	must(t, err)
	return httputil.NewSingleHostReverseProxy(target)
}

func TestNestedMemberOnSambaUntilTheyLeave(t *testing.T) {
	t.Parallel()
	server := daemontest.Directory(t, testenv.Samba, testenv.Options{})
	admin, err := server.Admin()
	must(t, err)
	defer func() { _ = admin.Close() }()
	d := startDaemon(t, server)
	v := visit(t, remote(t, d))
	v.signIn("alice", testenv.UserPassword).shows(http.StatusForbidden)

	nightShift := "CN=night-shift," + server.PeopleDN
	add := ldap.NewAddRequest(nightShift, nil)
	add.Attribute("objectClass", []string{"group"})
	add.Attribute("member", []string{server.UserDN("alice")})
	must(t, admin.Add(add))
	nest := ldap.NewModifyRequest(server.HelpDeskDN, nil)
	nest.Add("member", []string{nightShift})
	must(t, admin.Modify(nest))

	v.signIn("alice@example.test", testenv.UserPassword).redirectsTo("/console/")
	lockOut(t, d, server.UserDN("bob"))
	page := v.get(v.get("/console/").shows(http.StatusOK, "Active Directory", "sidecar").find(`href="(/console/user[^"]*)"`))
	v.post(page.find(`action="(/console/unlock[^"]*)"`), url.Values{"csrf": {page.token()}}).shows(http.StatusSeeOther)
	if !bind(t, d, server.UserDN("bob"), testenv.UserPassword) {
		t.Error("bob still can't bind")
	}

	leave := ldap.NewModifyRequest(nightShift, nil)
	leave.Delete("member", []string{server.UserDN("alice")})
	must(t, admin.Modify(leave))
	v.get("/console/").redirectsTo(endedURL)
}

func TestSessionSpansDaemonsAndEndsWithALockOnAny(t *testing.T) {
	t.Parallel()
	server := daemontest.Embedded(t, testenv.ProfileOpenLDAP)
	first, second := startDaemon(t, server), startDaemon(t, server)
	v := visit(t, remote(t, first))
	v.signIn("bob", testenv.UserPassword).redirectsTo("/console/")
	v = v.copyTo(remote(t, second))
	v.get("/console/").shows(http.StatusOK, "Nobody is locked")
	lockOut(t, first, server.UserDN("bob"))
	v.get("/console/").redirectsTo(endedURL)
}

func TestUnlockOnEveryEmbeddedProfile(t *testing.T) {
	t.Parallel()
	for _, profile := range []testenv.Profile{testenv.ProfileOpenLDAP, testenv.ProfileMSAD, testenv.ProfileGlauth} {
		t.Run(string(profile), func(t *testing.T) {
			server := daemontest.Embedded(t, profile)
			d := startDaemon(t, server)
			lockOut(t, d, server.UserDN("alice"))
			v := visit(t, remote(t, d))
			v.signIn("bob", testenv.UserPassword).redirectsTo("/console/")
			page := v.get(v.get("/console/").find(`href="(/console/user[^"]*)"`)).shows(http.StatusOK, "PASSWORD 6 of 6")
			v.post(page.find(`action="(/console/unlock[^"]*)"`), url.Values{"csrf": {page.token()}}).shows(http.StatusSeeOther)
			if !bind(t, d, server.UserDN("alice"), testenv.UserPassword) {
				t.Error("alice still can't bind")
			}
		})
	}
}
