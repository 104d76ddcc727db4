package console_test

import (
	"fmt"
	"html"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/factorlock/factorlock/internal/door/console"
	"github.com/factorlock/factorlock/lockout"
)

const home, abroad = "198.51.100.4", "203.0.113.9"

func newSmartDesk(t *testing.T) *desk { return newDesk(t).withSmart() }

// withSmart also believes X-Forwarded-For from the address that visitors have.
func (d *desk) withSmart() *desk {
	policy := d.engine.Policy()
	policy.Smart = &lockout.Smart{
		Key: []byte(strings.Repeat("k", 32)), Repeats: 3, FamiliarFor: 90 * 24 * time.Hour,
		Spray: lockout.Spray{Accounts: 20, Window: time.Hour, Block: time.Hour},
	}
	must(d.t, d.engine.SetPolicy(policy))
	d.options.Forwarders = []netip.Prefix{netip.MustParsePrefix("192.0.2.1/32")}
	d.handler = console.New(d.options)
	return d
}

func (d *desk) visitFrom(source string) *visitor {
	v := visit(d.t, d.handler)
	v.header.Set("X-Forwarded-For", source)
	return v
}

// try sends passwords through a mail server, which may be refused.
func (d *desk) try(name, source string, passwords ...string) {
	d.t.Helper()
	d.tryOn("", name, source, passwords...)
}

func (d *desk) tryOn(device, name, source string, passwords ...string) {
	d.t.Helper()
	for _, password := range passwords {
		guess := lockout.Guess{Name: name, Password: password, Origin: lockout.Origin{By: "mail", Source: source, Device: device}}
		if _, _, err := d.engine.Try(d.t.Context(), guess); !lockout.IsRefusal(err) {
			must(d.t, err)
		}
	}
}

func (d *desk) guessAt(name, source string) {
	for i := range 6 {
		d.try(name, source, fmt.Sprint(name, i))
	}
}

// failCode passes the password, and then fails the second factor until it locks.
func (d *desk) failCode(name, source string) {
	d.t.Helper()
	ctx, origin := d.t.Context(), lockout.Origin{By: "portal", Source: source}
	flow, _, err := d.engine.Start(ctx, name, lockout.Login, origin)
	must(d.t, err)
	_, _, err = d.engine.Password(ctx, flow, rightPassword, origin)
	must(d.t, err)
	d.failIn(flow, "MTAN", 4, origin)
}

func (d *desk) sprayFrom(source string, accounts int) {
	for i := range accounts {
		d.try(fmt.Sprint("invented", i), source, fmt.Sprint(source, i))
	}
}

func (d *desk) sprayPassword(password string, accounts int) {
	for i := range accounts {
		d.try(fmt.Sprint("invented", i), fmt.Sprintf("2001:db8:%x::1", i), password)
	}
}

// submit sends the page's first form whose action matches, with its hidden fields and any note.
func (v *visitor) submit(page answer, action string, note ...string) answer {
	start := `method="post" action="(/console/` + action + `[^"]*)"`
	form := url.Values{"note": note}
	for _, field := range hiddenField.FindAllStringSubmatch(page.findRaw(`(?s)(`+start+`.*?)</form>`), -1) {
		form.Set(field[1], html.UnescapeString(field[2]))
	}
	return v.post(page.find(start), form)
}

var hiddenField = regexp.MustCompile(`type="hidden" name="([^"]*)" value="([^"]*)"`)

func (v *visitor) follow(a answer) answer {
	return v.get(a.shows(http.StatusSeeOther).Header().Get("Location"))
}

func TestSignInCountsARepeatOnceAndKnowsTheAddress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newSmartDesk(t)
		for range 10 {
			d.visitFrom("10.1.1.1, "+abroad).signIn("bob", "old").shows(http.StatusForbidden)
		}
		if bob := d.account("bob"); bob.Strangers.Counters["PASSWORD"] != 1 || bob.Recent[0].Source != abroad {
			t.Errorf("bob is %+v", bob)
		}
		binds := d.binds
		d.visitFrom("unknown").signIn("bob", "new").shows(http.StatusBadRequest, "X-Forwarded-For")
		if d.binds != binds {
			t.Error("a password with a broken header was tried")
		}
		v := d.visitFrom(home)
		v.signIn("bob", rightPassword).redirectsTo("/console/")
		v.get("/console/").shows(http.StatusOK, "PASSWORD 1 0 0", "Not counted: 9 repeats")
		v.change("lock", "alice", "")
		if last := d.events[len(d.events)-1]; last.Origin.Source != home {
			t.Errorf("the last event is %+v", last)
		}
	})
}

func TestBlockedSignInLooksLikeAWrongOne(t *testing.T) {
	for _, block := range []func(*desk){
		func(d *desk) { d.sprayFrom(abroad, 20) },
		func(d *desk) { d.sprayPassword(rightPassword, 20) },
	} {
		synctest.Test(t, func(t *testing.T) {
			d := newSmartDesk(t)
			v := d.visitFrom(abroad)
			wrong := v.signIn("bob", "wrong").shows(http.StatusForbidden)
			block(d)
			started := time.Now()
			blocked := v.signIn("bob", rightPassword).shows(http.StatusForbidden)
			if d.binds != 1 || time.Since(started) != 500*time.Millisecond ||
				blocked.Body.String() != wrong.Body.String() || fmt.Sprint(blocked.Header()) != fmt.Sprint(wrong.Header()) {
				t.Errorf("after %d binds and %v, the answer is %v %s", d.binds, time.Since(started), blocked.Header(), blocked.Body)
			}
		})
	}
}

func TestStrangersCanNotThrowTheHelpDeskOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newSmartDesk(t)
		v := d.visitFrom(home)
		v.signIn("bob", rightPassword)
		d.guessAt("bob", abroad)
		v.user("bob").shows(http.StatusOK, "bob can't sign in from unfamiliar places")
		d.visitFrom(home).signIn("bob", rightPassword).redirectsTo("/console/")
		d.visitFrom(abroad).signIn("bob", rightPassword).shows(http.StatusForbidden)
		d.guessAt("bob", home)
		v.get("/console/").redirectsTo(endedURL)
	})
}

func TestLocksShowTheirScopeAndBothSides(t *testing.T) {
	d := newSmartDesk(t)
	d.add("carol", "dave")
	d.try("alice", home, rightPassword, "typo")
	d.guessAt("alice", abroad)
	d.try("carol", home, rightPassword)
	d.try("carol", abroad, "a", "b")
	d.guessAt("carol", home)
	d.guessAt("dave", abroad)
	v := d.asBob()
	v.get("/console/").shows(http.StatusOK, "1 Locked for everyone", "2 Locked for strangers", "Locked accounts 3", "PASSWORD 21 1 2",
		"alice from unfamiliar places Too many PASSWORD failures Maybe guessing", "carol anywhere Too many PASSWORD failures Typing mistakes", "dave from unfamiliar places none is familiar")
	v.user("alice").shows(http.StatusOK, "Someone may be guessing Someone at "+abroad, "can't sign in from unfamiliar places: too many PASSWORD failures",
		"(locks everywhere) PASSWORD 1 of 6 5 left", "unfamiliar places, together PASSWORD 6 of 6 none left",
		"6 PASSWORD failures at an unfamiliar place from "+abroad+" through mail", "Locked at unfamiliar places: too many PASSWORD")
	v.user("carol").shows(http.StatusOK, "can't sign in anywhere", "together PASSWORD 2 of 6")
	v.user("dave").shows(http.StatusOK, "No place is familiar yet")
	v.follow(v.change("unlock", "alice", "")).shows(http.StatusOK, "can sign in everywhere", "Unlocked by an administrator", "by console:bob", "6 PASSWORD failures")

	d.startTrial()
	v.get("/console/").shows(http.StatusOK, "1 Would be locked for everyone", "1 Would be locked for strangers")
	v.user("dave").shows(http.StatusOK, "dave couldn't sign in from unfamiliar places")
}

func TestUserPageGivesTheCause(t *testing.T) {
	d := newSmartDesk(t)
	d.add("carol")
	d.try("alice", abroad, "old", "old", "old", "old")
	d.failCode("carol", abroad)
	v := d.asBob()
	v.user("alice").shows(http.StatusOK, dnOf("alice")+" alice can sign in everywhere.", "A device probably still has an old password Something at "+abroad,
		"3 repeats of a wrong password, not counted", "1 PASSWORD failure").lacks("alarm")
	page := v.user("carol").shows(http.StatusOK, "Someone else may know this password", "See to the password first", "4 MTAN failures after the right password")
	page.find(`class="diagnosis (alarm)"`)
	v.get("/console/").find(`class="pill alarm">(Password known)`)
	v.user("bob").shows(http.StatusOK, "No failure, lock or unlock is on record").lacks("diagnosis")
}

func TestFailuresFromBeforeSmartStayVisible(t *testing.T) {
	d := newDesk(t)
	d.fail("alice", "MTAN", 1, abroad)
	d.asBob().user("alice").shows(http.StatusOK, "Last failures").lacks("Timeline", "Familiar", "trangers")
	d.withSmart().asBob().user("alice").shows(http.StatusOK, "Last failures", "MTAN "+abroad)
}

func TestEveryKindOfSourceIsShownAsTextAndCanBeForgotten(t *testing.T) {
	d := newSmartDesk(t)
	v := d.asBob()
	for _, source := range []string{home, "2001:db8::7", " <b id=x>\"&name=bob#\u202e\r\n\x00 ", strings.Repeat("<b 𝕏", 20)} {
		d.try("alice", source, rightPassword, "old", "old", "old")
		known := d.account("alice").Familiar[0].Source
		page := v.user("alice").shows(http.StatusOK, "old password").lacks("<b ", "\u202e", "\r", "\x00")
		v.user("alice").lacks("Done.")
		v.get("/console/user?name=alice&done=forget&source=" + url.QueryEscape(known)).lacks("Done.")
		v.follow(v.submit(page, "forget")).shows(http.StatusOK, "Done.", "None. A source becomes familiar")
		if last := d.events[len(d.events)-1]; last.Kind != lockout.EventForget || last.Note != known || last.Origin.By != "console:bob" {
			t.Errorf("the last event is %+v", last)
		}
		v.follow(v.submit(page, "forget")).shows(http.StatusOK, "Done.")
		v.copyTo(console.New(d.options)).submit(page, "forget").shows(http.StatusOK, "Already gone")
		v.change("unlock", "alice", "")
	}
}
