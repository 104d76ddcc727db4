package console_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/factorlock/factorlock/internal/door/console"
	"github.com/factorlock/factorlock/lockout"
)

func (v *visitor) unlockAll(query, note string) answer {
	return v.post("/console/unlock-all?"+query, url.Values{"csrf": {v.user("bob").token()}, "note": {note}})
}

// lockMany copies one locked record, which is quicker than failing on each account.
func (d *desk) lockMany(accounts int) {
	d.add("u00000")
	d.fail("u00000", "MTAN", 4, "")
	for i := 1; i < accounts; i++ {
		name := fmt.Sprintf("u%05d", i)
		d.add(name)
		d.records[name] = d.records["u00000"]
	}
}

func (d *desk) unlocks(note string) (count int) {
	d.edit(func() {
		for _, event := range d.events {
			if event.Kind == lockout.EventUnlock && event.Origin.By == "console:bob" && event.Note == note {
				count++
			}
		}
	})
	return count
}

func TestUnlockAllAsksFirstAndKeepsToItsSelection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDesk(t)
		d.add("early", "other", "stolen")
		d.fail("early", "MTAN", 4, "")
		time.Sleep(time.Hour)
		since := url.QueryEscape(time.Now().Format("2006-01-02T15:04"))
		d.fail("alice", "MTAN", 4, "")
		d.fail("other", "APP_2FA", 5, "")
		d.fail("stolen", "MTAN", 4, "")
		d.lock("stolen", "")
		v := d.asBob()
		v.get("/console/unlock-all").shows(http.StatusOK, "Unlock 3 accounts?", "alice early other").lacks("stolen")
		v.get("/console/unlock-all?method=MTAN").shows(http.StatusOK, "Unlock 2 accounts?")
		question := v.get("/console/unlock-all?method=MTAN&since="+since).shows(http.StatusOK, "Unlock 1 account?")
		for _, bad := range []string{"method=%3Cb+x", "method=NONE", "since=%3Cb+x"} {
			v.get("/console/unlock-all?"+bad).shows(http.StatusBadRequest, "Nothing was unlocked").lacks("<b ", `id="confirm"`)
			v.unlockAll(bad, "").shows(http.StatusBadRequest, "Nothing was unlocked")
		}
		if n := d.unlocks(""); n != 0 {
			t.Fatalf("%d accounts were unlocked before the answer", n)
		}
		v.submit(question, "unlock-all").shows(http.StatusOK, "Unlocked 1 account").lacks("Run it again")
		v.get("/console/").shows(http.StatusOK, "Locked accounts 3").lacks(">alice<")
		v.submit(question, "unlock-all").shows(http.StatusOK, "Unlocked 1 account")
		v.copyTo(console.New(d.options)).submit(question, "unlock-all").shows(http.StatusOK, "Unlocked 0 accounts", "1 had been unlocked meanwhile")
		v.get("/console/unlock-all?since="+since+"&method=MTAN").shows(http.StatusOK, "Nothing to unlock")
	})
}

func TestUnlockAllTakesTenThousandAndNamesThoseThatFailed(t *testing.T) {
	d := newDesk(t)
	v := d.asBob()
	d.lockMany(10_000)
	d.people["u07777"].Native.Lock = &lockout.Lock{Reason: lockout.LockedByDirectory, Since: time.Now()}
	d.nativeUnlockErr = errors.New("no right to write <b lockoutTime")
	v.get("/console/unlock-all").shows(http.StatusOK, "Unlock 10000 accounts?", "and 9975 more")
	page := v.unlockAll("", "ticket 42").shows(http.StatusOK, "Unlocking: 50 of 10000", "Unlocking: 9550 of 10000", "Unlocked 9999 accounts",
		"Still locked 1 u07777 No right to write <b lockoutTime").lacks("<b ")
	if n := d.unlocks("ticket 42"); n != 9999 || !strings.HasSuffix(strings.TrimSpace(page.Body.String()), "</html>") {
		t.Errorf("%d unlocks, and the page is %s", n, page.Body)
	}
	d.nativeUnlockErr = nil
	again := v.get(page.find(`href="([^"]*)">Run it again`)).shows(http.StatusOK, "Unlock 1 account?")
	v.submit(again, "unlock-all").shows(http.StatusOK, "Unlocked 1 account")
	v.get("/console/").shows(http.StatusOK, "Nobody is locked")
}

func TestUnlockAllStopsAndCanBeRunAgain(t *testing.T) {
	for cause, interrupt := range map[string]func(d *desk, on bool){
		"You may no longer unlock": func(d *desk, on bool) { d.people["bob"].member, d.people["bob"].reader = !on, true },
		"No answer from":           func(d *desk, on bool) { d.groupErr = map[bool]error{true: errOutage}[on] },
	} {
		d := newDesk(t)
		v := d.asBob()
		d.lockMany(80)
		d.onEvent = func(lockout.Event) { interrupt(d, true) }
		v.unlockAll("", "").shows(http.StatusOK, "Stopped early, after unlocking 50 accounts "+cause, "Run it again")
		d.onEvent = nil
		interrupt(d, false)
		v.unlockAll("", "").shows(http.StatusOK, "Unlocked 30 accounts")
	}
}

func TestUnlockAllEndsWhenTheBrowserLeaves(t *testing.T) {
	d := newDesk(t)
	v := d.asBob()
	d.lockMany(80)
	ctx, leave := context.WithCancel(t.Context())
	defer leave()
	d.onEvent = func(lockout.Event) { leave() }
	question := v.get("/console/unlock-all")
	v.copyTo(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { d.handler.ServeHTTP(w, r.WithContext(ctx)) })).submit(question, "unlock-all")
	if n := d.unlocks(""); n == 0 || n > 50 {
		t.Errorf("%d accounts were unlocked", n)
	}
	v.submit(question, "unlock-all").shows(http.StatusOK, "Unlocked 80 accounts")
	v.get("/console/").shows(http.StatusOK, "Nobody is locked")
}

func TestUnlockAllLeavesTheMembersOwnAccount(t *testing.T) {
	d := newSmartDesk(t)
	v := d.asBob()
	d.guessAt("alice", abroad)
	d.guessAt("bob", abroad)
	question := v.get("/console/unlock-all").shows(http.StatusOK, "Unlock 1 account?", "Will stay locked bob Nobody may unlock their own")
	v.submit(question, "unlock-all").shows(http.StatusOK, "Unlocked 1 account", "Still locked 1 bob")
}

func TestUnlockAllSaysWhatItLeaves(t *testing.T) {
	d := newDesk(t)
	v := d.asBob()
	v.get("/console/unlock-all").shows(http.StatusOK, "Nothing to unlock").lacks("stay locked")
	d.people["alice"].Native.Lock = &lockout.Lock{Reason: lockout.LockedByDirectory}
	v.get("/console/unlock-all").shows(http.StatusOK, "1 other account will stay locked", "the directory’s own locks").lacks("emblem good")
}
