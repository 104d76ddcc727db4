package console_test

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/factorlock/factorlock/lockout"
)

const hotel, laptop = "203.0.113.77", "a laptop's secret"

// stopCase keeps alice, who has signed in at home with her laptop, from signing in at one place.
type stopCase struct {
	name, at, device, headline string
	cause                      func(d *desk)
	// mend is what the page asks for, where that is to be done in the directory.
	mend func(*person)
}

func stopCases() []stopCase {
	nearLock := func(d *desk) {
		d.try("alice", hotel, "a", "b", "c", "d", "e")
		d.people["alice"].Native = lockout.Native{Failures: new(5), Count: &lockout.NativeCount{Threshold: 10}}
		for range 5 {
			count := d.people["alice"].Native.Count
			count.Forgotten = append(count.Forgotten, time.Now().Add(30*time.Minute))
		}
		d.try("alice", hotel, rightPassword)
	}
	return []stopCase{
		{name: "admin", at: home, headline: "anywhere: an administrator locked", cause: func(d *desk) { d.lock("alice", "ticket 7") }},
		{name: "directory", at: home, headline: "anywhere: the directory itself", cause: func(d *desk) {
			d.people["alice"].Native.Lock = &lockout.Lock{Reason: lockout.LockedByDirectory}
		}},
		{name: "code", at: home, headline: "anywhere: too many MTAN failures", cause: func(d *desk) { d.fail("alice", "MTAN", 4, home) }},
		{name: "strangers", at: hotel, headline: "from unfamiliar places: too many PASSWORD", cause: func(d *desk) { d.guessAt("alice", abroad) }},
		{name: "source", at: home, headline: "from " + home + ": too many", cause: func(d *desk) { d.guessAt("alice", home) }},
		{name: "shared", at: gateway, headline: "from " + gateway + " (shared): too many", cause: func(d *desk) { d.guessAt("alice", gateway) }},
		{name: "device", at: hotel, device: laptop, headline: "on one device (device:", cause: func(d *desk) {
			d.tryOn(laptop, "alice", hotel, "a", "b", "c", "d", "e", "f")
		}},
		{name: "month", at: home, headline: "from " + home + ": too many wrong passwords in 30 days", cause: func(d *desk) {
			for i := range 100 {
				d.try("alice", home, fmt.Sprint(i), rightPassword)
			}
		}},
		{name: "backoff", at: hotel, headline: "from unfamiliar places: a pause after", cause: func(d *desk) {
			policy := d.engine.Policy()
			policy.Methods = maps.Clone(policy.Methods)
			policy.Methods["PASSWORD"] = lockout.Limits{MaxFailures: 5, MaxConsecutive: 100, Backoff: lockout.Backoff{Base: time.Hour, Factor: 1, Max: time.Hour}}
			must(d.t, d.engine.SetPolicy(policy))
			d.try("alice", abroad, "a guess")
		}},
		{name: "count", at: hotel, headline: "from unfamiliar places: the directory is close", cause: nearLock},
		{name: "blocked", at: hotel, headline: "from " + hotel + ": that source is blocked", cause: func(d *desk) {
			d.sprayFrom(hotel, 20)
			d.try("alice", hotel, rightPassword)
		}},
		{
			name: "expired", at: home, headline: "anywhere: the password has expired",
			cause: func(d *desk) { d.people["alice"].PasswordExpired, d.people["alice"].expired = true, true },
			mend:  func(p *person) { p.PasswordExpired, p.expired = false, false },
		},
		{
			name: "shut", at: home, headline: "anywhere: the account is disabled",
			cause: func(d *desk) { d.people["alice"].Disabled = true },
			mend:  func(p *person) { p.Disabled = false },
		},
	}
}

func (c stopCase) meet(t *testing.T) *desk {
	d := newSourceDesk(t)
	d.tryOn(laptop, "alice", home, rightPassword)
	if c.cause(d); c.signsIn(d) {
		t.Fatalf("%s: alice is not refused", c.name)
	}
	return d
}

func (c stopCase) signsIn(d *desk) bool {
	verdict, _, err := d.engine.Try(d.t.Context(), lockout.Guess{Name: "alice", Password: rightPassword, Origin: lockout.Origin{Source: c.at, Device: c.device}})
	return err == nil && verdict.Result == lockout.Success
}

func TestEachStopEndsByTheActionThatThePageOffers(t *testing.T) {
	b := startBrowser(t)
	for i, c := range stopCases() {
		d := c.meet(t)
		server := httptest.NewServer(d.handler)
		t.Cleanup(server.Close)
		if i == 0 { // The consoles share a key, and the browser sends its cookie to every port.
			b.signIn(200, server.URL, "bob", rightPassword)
		}
		page := server.URL + "/console/user?name=alice"
		b.open(200, page)
		b.shows("#state h2", "alice can't sign in "+c.headline)
		offered := evaluate[int](b, `document.querySelectorAll("button.primary").length`)
		switch {
		case c.mend != nil && offered == 0:
			b.shows("#way-in", "in the directory")
			d.edit(func() { c.mend(d.people["alice"]) })
			b.open(200, page)
			b.shows("#state h2", "alice can sign in everywhere.")
		case offered != 1:
			t.Fatalf("%s: the page offers %d actions: %s", c.name, offered, b.text("main"))
		case b.text("#allow button.primary") == "Allow":
			b.submit(200, "#allow-source", c.at)
			b.shows("[role=status]", "alice can sign in there now, but still not "+c.headline)
		default:
			b.load(200, chromedp.Click(chromedp.CSS("button.primary")))
			if strings.Contains(b.text("#deeds"), "not familiar") {
				b.click(200, "#confirm button")
			}
			b.shows("[role=status]", "alice can sign in everywhere.")
		}
		if !c.signsIn(d) {
			t.Errorf("%s: alice is still refused: %s", c.name, b.text("main"))
		}
	}
}

func TestThePageAnswersForOnePlace(t *testing.T) {
	for _, c := range stopCases() {
		d := c.meet(t)
		v, question := d.asBob(), url.Values{"name": {"alice"}, "from": {c.at}}
		if c.device != "" {
			question.Set("device", d.account("alice").Devices[0].Source)
		}
		ask := func() answer { return v.get("/console/user?" + question.Encode()) }
		page := ask().shows(http.StatusOK, "alice can't sign in from "+c.at)
		if c.mend != nil {
			c.mend(d.people["alice"])
		} else {
			v.post(page.find(`action="([^"]+)">(?:[^<]|<[^f/]|</[^f])*<button class="[a-z ]*primary"`), url.Values{"csrf": {page.token()}})
		}
		if ask().shows(http.StatusOK, "alice can sign in from "+c.at); !c.signsIn(d) {
			t.Errorf("%s: alice is still refused", c.name)
		}
	}
	newSourceDesk(t).asBob().get("/console/user?name=alice&from=x&device=y").shows(http.StatusBadRequest, "as the account shows it")
}

func TestAWaitIsInTheOverview(t *testing.T) {
	d := newSourceDesk(t)
	soon := time.Now().Add(30 * time.Minute)
	d.people["alice"].Native = lockout.Native{Failures: new(1), Count: &lockout.NativeCount{Threshold: 5, Forgotten: []time.Time{soon}}}
	d.onCheck = func(p *person) {
		p.Native.Count = &lockout.NativeCount{Threshold: 5, Forgotten: []time.Time{soon, soon}}
	}
	d.try("alice", hotel, "a typo")
	d.onCheck = nil
	d.asBob().get("/console/").shows(http.StatusOK, "1 Waiting", "Locked or waiting 1", "alice from unfamiliar places none is familiar The directory is close").
		lacks("Nobody is locked", "Unlock all")
	d.asBob().get("/console/search?q=ali").shows(http.StatusOK, "alice Can’t sign in from unfamiliar places").lacks("Not locked")
}

func TestNoOfferGivesTheThiefOfADeviceMoreGuesses(t *testing.T) {
	d := newSourceDesk(t)
	d.tryOn(laptop, "alice", home, rightPassword)
	d.tryOn(laptop, "alice", abroad, "a", "b", "c", "d", "e", "f", "refused")
	v := d.asBob()
	page := v.user("alice").shows(http.StatusOK, "Someone may be guessing", "stolen or copied the device").lacks("has signed in from it", `aria-label="Allow`)
	v.follow(v.submit(page, `forget\?name=[^"]*source=device`)).shows(http.StatusOK, "Done.", "still can't sign in on one device").lacks(`aria-label="Allow`)
	if !d.signsIn("alice", home) {
		t.Error("alice is refused at home")
	}
}

func TestDoneSaysWhatRemains(t *testing.T) {
	d := newSourceDesk(t)
	d.guessAt("alice", abroad)
	d.people["alice"].PasswordExpired = true
	v := d.asBob()
	v.follow(v.change("unlock", "alice", "")).shows(http.StatusOK, "Done. The locks and counts were cleared. But alice still can't sign in anywhere: the password has expired")
}

func TestAnExposureEndsAsThePageSaysWhereNoChangeShows(t *testing.T) {
	d := newSourceDesk(t)
	d.failCode("alice", abroad)
	v := d.asBob()
	page := v.user("alice").shows(http.StatusOK, "unlock the account to end it").lacks("Active Directory")
	v.get("/console/unlock-all").shows(http.StatusOK, "Passed over 1").lacks("Active Directory")
	d.health.Vendor = "msad"
	v.get("/console/unlock-all").shows(http.StatusOK, "Active Directory takes the old password")
	v.follow(v.submit(page, `unlock\?`)).shows(http.StatusOK, "Done.").lacks("may know this password")
}
