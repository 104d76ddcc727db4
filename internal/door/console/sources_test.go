package console_test

import (
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/lockout"
)

const gateway = "192.0.2.200"

func newSourceDesk(t *testing.T) *desk {
	d := newSmartDesk(t)
	policy := d.engine.Policy()
	smart := *policy.Smart
	smart.LockBySource, smart.GuessesPerMonth, smart.Shared = true, 100, []netip.Prefix{netip.MustParsePrefix(gateway + "/32")}
	policy.Smart = &smart
	must(t, d.engine.SetPolicy(policy))
	return d
}

func (d *desk) signsIn(name, source string) bool {
	verdict, _, err := d.engine.Try(d.t.Context(), lockout.Guess{Name: name, Password: rightPassword, Origin: lockout.Origin{Source: source}})
	return err == nil && verdict.Result == lockout.Success
}

func (v *visitor) allow(name, typed string) answer {
	return v.post("/console/allow?name="+name, url.Values{"csrf": {v.user(name).token()}, "source": {typed}})
}

func TestASourcesLockIsNotShownAsEveryones(t *testing.T) {
	d := newSourceDesk(t)
	v := d.asBob()
	d.try("alice", home, rightPassword)
	d.guessAt("alice", home)
	d.guessAt("bob", gateway) // His session goes on.
	v.get("/console/").shows(http.StatusOK, "0 Locked for everyone", "2 Locked at a source", "Locked accounts 2", "alice from "+home,
		"PASSWORD 12 0 0", "At single sources: 2 lockouts")
	v.get("/console/search?q=al").shows(http.StatusOK, "Locked at a source")
	v.user("bob").shows(http.StatusOK, "A shared source can't be allowed", "Locked at one source: too many PASSWORD").lacks("/console/allow")
	page := v.user("alice").shows(http.StatusOK, "can't sign in from "+home+": too many", home+" locked",
		"At "+home+" 6 of 100 wrong passwords in 30 days PASSWORD 6 of 6 none left").lacks("anywhere")
	v.follow(v.submit(page, `allow\?name=[^"]*source=`)).shows(http.StatusOK, "Done.", "can sign in everywhere", "A source was allowed")
	if !d.signsIn("alice", home) {
		t.Error("alice is still refused")
	}
}

func TestAllowLetsInOneSource(t *testing.T) {
	d := newSourceDesk(t)
	v := d.asBob()
	d.guessAt("alice", abroad)
	v.get("/console/user?name=alice&done=allow&source=" + abroad).lacks("Done.")
	v.follow(v.allow("alice", " 2001:db8::7 ")).shows(http.StatusOK, "Done.", "still not from unfamiliar places", "2001:db8::/64 allowed", "6 of 100 wrong")
	v.allow("alice", gateway).shows(http.StatusBadRequest, "listed as shared").find(`name="source" value="(` + gateway + `)"`)
	v.allow("alice", "").shows(http.StatusBadRequest, "the source is empty")
	v.allow("bob", home).shows(http.StatusForbidden)

	odd := " <b id=x>\"&name=bob#\r\n/ "
	d.try("alice", odd, rightPassword)
	v.follow(v.submit(v.submit(v.user("alice"), `allow\?name=[^"]*source=`).lacks("<b "), "allow")).shows(http.StatusOK, "Done.").lacks("<b ")
	if !d.signsIn("alice", odd) || !d.signsIn("alice", "2001:db8::8") || d.signsIn("alice", abroad) {
		t.Errorf("alice is %+v", d.account("alice"))
	}
	d.lock("alice", "")
	v.follow(v.allow("alice", home)).shows(http.StatusOK, "But alice still can't sign in anywhere")
}

func TestAStrangersFailureCanBeClearedBeforeItLocks(t *testing.T) {
	d := newSourceDesk(t)
	d.try("alice", abroad, "a guess")
	d.asBob().user("alice").shows(http.StatusOK, "Clear the counts")
}

func TestADeviceIsShownByItsDigestAndCanBeForgotten(t *testing.T) {
	d := newSourceDesk(t)
	d.tryOn("a-secret-cookie", "alice", home, rightPassword)
	v := d.asBob()
	page := v.user("alice").shows(http.StatusOK, "Familiar sources and devices", "device:").lacks("a-secret-cookie")
	v.follow(v.submit(page, `forget\?name=[^"]*source=device`)).shows(http.StatusOK, "Done.", home, "A source was forgotten device:").lacks("and devices")
}

func TestARefusalByABlockIsExplained(t *testing.T) {
	d := newSourceDesk(t)
	d.sprayFrom(abroad, 20)
	d.try("alice", abroad, rightPassword)
	v := d.asBob()
	page := v.user("alice").shows(http.StatusOK, "A block has stopped sign-ins", "1 attempt refused by a block on the source").lacks("can sign in everywhere")
	v.submit(v.submit(page, `allow\?name=[^"]*source=`).shows(http.StatusOK, "blocked for trying many accounts"), "allow")
	if !d.signsIn("alice", abroad) {
		t.Error("alice is still refused")
	}
}

func TestUnlockAllPassesOverTheExposedUnlessTold(t *testing.T) {
	d := newSourceDesk(t)
	d.add("carol")
	d.guessAt("alice", abroad)
	d.failCode("carol", abroad)
	v := d.asBob()
	question := v.get("/console/unlock-all").shows(http.StatusOK, "Unlock 1 account?", "Passed over 1")
	if outcome := v.submit(question, "unlock-all").shows(http.StatusOK, "Unlocked 1 account", "Passed over 1"); !strings.Contains(outcome.text(), "carol") || d.account("carol").Lock == nil {
		t.Errorf("carol was not passed over: %s", outcome.text())
	}
	question = v.get("/console/unlock-all?exposed=unlock").shows(http.StatusOK, "Unlock 1 account?", "Need a new password 1")
	v.submit(question, "unlock-all").shows(http.StatusOK, "Unlocked 1 account", "Need a new password 1")
	if d.account("carol").Lock != nil {
		t.Error("carol is still locked")
	}
}
