package console_test

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/lockout"
)

func TestOverviewSaysWhoIsLockedWhyAndUntilWhen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDesk(t)
		v := d.asBob()
		v.get("/console/").shows(http.StatusOK, "Nobody is locked", "Mode directory working the schema has", "OpenLDAP in use ldaps://ldap1").
			lacks("Trial run", "unsupported")

		d.add("carol", "dave", "frank")
		d.fail("alice", "PASSWORD", 6, "")
		d.fail("carol", "MTAN", 4, "")
		d.lock("dave", "")
		d.people["frank"].Native.Lock = &lockout.Lock{Reason: lockout.LockedByDirectory}
		d.health.Servers[1].Err, d.health.StoreErr = fmt.Errorf("%w: %w", errOutage, directory.ErrUnreachable), errors.New("disk full")
		time.Sleep(10 * time.Minute)
		v.get("/console/").shows(http.StatusOK,
			"Locked accounts 4", "alice Too many PASSWORD failures 10 min ago", "in 50 min", "carol Too many MTAN failures", "someone unlocks it",
			"dave An administrator locked the account console:erin", "frank The directory itself has locked the account unknown",
			"PASSWORD 6 1 APP_2FA 0 0 MTAN 4 1", "down ldaps://ldap2.example.test No answer from", "failing", "Disk full.").lacks("trangers", "Not counted")
		d.health.Servers[1].Err = errors.New("the certificate has expired")
		v.get("/console/").shows(http.StatusOK, "not usable as it is set up ldaps://ldap2.example.test The certificate has expired.").lacks(">down<")
	})
}

func TestOverviewPages(t *testing.T) {
	for _, trial := range []bool{false, true} {
		d := newDesk(t)
		if trial {
			d.startTrial()
		}
		for i := range 30 {
			name := fmt.Sprintf("u%02d", i)
			d.add(name)
			d.fail(name, "MTAN", 4, "")
		}
		v := d.asBob()
		first := v.get("/console/").shows(http.StatusOK, " 30 Unlock all", "u00", "u24").lacks(">u25<", "First page")
		v.get(first.find(`rel="next" href="([^"]+)"`)).shows(http.StatusOK, "u25", "u29", "First page").lacks(">u24<", "Next page")
	}
}

func TestUnreadableListIsNotShownAsEmpty(t *testing.T) {
	d := newDesk(t)
	v := d.asBob()
	v.get("/console/?after=!").shows(http.StatusBadRequest, "The list can’t be read", "First page")
	d.scanErr = errOutage
	v.get("/console/").shows(http.StatusServiceUnavailable, "The list can’t be read", "No answer from", "ldaps://ldap1").lacks("Nobody")
}

func TestUserPageExplainsTheLock(t *testing.T) {
	d := newDesk(t)
	d.fail("alice", "PASSWORD", 2, "198.51.100.7")
	d.fail("alice", "MTAN", 4, "203.0.113.9")
	d.people["alice"].Native.Failures = new(2)
	v := d.asBob()
	v.user(" Alice ").shows(http.StatusOK, dnOf("alice"), "alice can't sign in anywhere: too many MTAN failures", "PASSWORD 2 of 6 4 left", "MTAN 4 of 4 none left",
		"MTAN 203.0.113.9 portal", "counted 2 wrong passwords")
	v.user("nobody").shows(http.StatusNotFound, "No such user nobody")
	v.user(" ").redirectsTo("/console/")
}

func TestChangesNameTheMember(t *testing.T) {
	d := newDesk(t)
	d.fail("alice", "MTAN", 4, "")
	v, otherSession := d.asBob(), d.asBob()
	for _, test := range []struct {
		kind  lockout.EventKind
		shows string
	}{
		{lockout.EventUnlock, "alice can sign in everywhere."},
		{lockout.EventLock, "By console:bob Note ticket 42"},
	} {
		target := "/console/user?name=alice&done=" + string(test.kind)
		done := v.change(string(test.kind), "alice", "ticket 42")
		v.follow(done).shows(http.StatusOK, "Done.", test.shows)
		v.get(target).shows(http.StatusOK).lacks("Done")
		otherSession.follow(done).lacks("Done")
		v.get(strings.Replace(done.Header().Get("Location"), "name=alice", "name=bob", 1)).lacks("Done")
		want := lockout.Origin{By: "console:bob", Source: "192.0.2.1", UserID: "bob"}
		if last := d.events[len(d.events)-1]; last.Kind != test.kind || last.Origin != want || last.Note != "ticket 42" {
			t.Errorf("the last event is %+v", last)
		}
	}
}

func TestNobodyClearsTheirOwnCounters(t *testing.T) {
	d := newDesk(t)
	v := d.asBob()
	d.fail("bob", "MTAN", 2, "")
	v.user("bob").shows(http.StatusOK, "your own account").lacks("/console/unlock")
	for _, name := range []string{"bob", "BOB", dnOf("bob")} {
		v.change("unlock", name, "").shows(http.StatusForbidden, "ask a colleague", "MTAN 2 of 4")
	}
}

func TestUnreadableRecordShowsItsCause(t *testing.T) {
	d := newDesk(t)
	v := d.asBob()
	d.records["alice"] = []byte(`{"format":"factorlock","version":99}`)
	v.user("alice").shows(http.StatusOK, "upgrade this daemon").lacks("/console/unlock", "can sign in")

	d.records["alice"] = []byte(`{"format":`)
	page := v.user("alice").shows(http.StatusOK, "record is damaged", "unexpected EOF").lacks("can sign in", "Unsupported")
	v.post(page.find(`action="(/console/unlock[^"]*)"`), map[string][]string{"csrf": {page.token()}})
	v.user("alice").shows(http.StatusOK, "can sign in")
}

func TestFailedUnlockSaysWhyAndKeepsTheNote(t *testing.T) {
	d := newDesk(t)
	d.people["alice"].Native.Lock = &lockout.Lock{Reason: lockout.LockedByDirectory}
	d.nativeUnlockErr = errors.New("no right to write lockoutTime")
	page := d.asBob().change("unlock", "alice", "ticket 42").
		shows(http.StatusServiceUnavailable, "no right to write lockoutTime", "the directory itself has locked").lacks("Done.")
	if note := page.find(`id="unlock-note" name="note" value="([^"]*)"`); note != "ticket 42" {
		t.Errorf("the note is now %q", note)
	}
}

func TestTrialRunIsPlainToSee(t *testing.T) {
	d := newDesk(t)
	d.startTrial()
	d.fail("alice", "MTAN", 7, "")
	v := d.asBob()
	v.get("/console/").shows(http.StatusOK, "Trial run.", "Would be locked 1", "alice Too many MTAN failures", "Nobody is locked")
	v.user("alice").shows(http.StatusOK, "Trial run.", "But for the trial run, alice couldn't sign in anywhere: too many MTAN", "MTAN 7 of 4", "Clear the counts")
}

func TestBackOffIsShown(t *testing.T) {
	d := newDesk(t)
	policy := d.engine.Policy()
	policy.Methods = maps.Clone(policy.Methods)
	limits := policy.Methods["MTAN"]
	limits.Backoff = lockout.Backoff{Base: time.Hour, Factor: 1, Max: time.Hour}
	policy.Methods["MTAN"] = limits
	must(t, d.engine.SetPolicy(policy))
	d.fail("alice", "MTAN", 1, "")
	d.asBob().user("alice").shows(http.StatusOK, "MTAN can't be tried again until ")
}

func TestUnsupportedModeIsPlainToSee(t *testing.T) {
	d := newUnsupportedDesk(t)
	d.people["alice"].Native.Lock = &lockout.Lock{Reason: lockout.LockedByDirectory}
	v := d.asBob()
	v.get("/console/").shows(http.StatusOK, "Per-method counters are unsupported", "alice The directory itself", "the schema lacks")
	v.user("alice").shows(http.StatusOK, "Per-method counters are unsupported", "no store to count").lacks("of 6", "/console/lock", "Last failures")
	v.change("lock", "alice", "").shows(http.StatusNotImplemented, "disable the account in the directory")
	v.follow(v.change("unlock", "alice", "")).shows(http.StatusOK, "Done.")
}

func TestNamesSourcesAndNotesStayText(t *testing.T) {
	const (
		odd   = "<b id=x>\"a/../&?#\u202eb\u200b\r\x00"
		shown = `<b id=x>"a/../&?# U+202E b U+200B U+000D U+0000`
	)
	d := newDesk(t)
	d.add("n" + odd)
	d.fail("n"+odd, "MTAN", 1, "s"+odd)
	d.lock("n"+odd, "t"+odd)
	v := d.asBob()
	overview := v.get("/console/").shows(http.StatusOK, "n"+shown)
	for _, page := range []answer{
		overview,
		v.get(overview.find(`href="(/console/user[^"]*)"`)).shows(http.StatusOK, "n"+shown, "s"+shown, "t"+shown),
		v.user("x"+odd).shows(http.StatusNotFound, "x"+shown),
	} {
		page.lacks("<b ", "\u202e", "\u200b", "\r", "\x00")
	}
}
