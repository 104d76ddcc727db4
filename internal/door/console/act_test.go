package console_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/door/console"
	"github.com/factorlock/factorlock/lockout"
)

func TestEveryChangeNeedsItsNoteAndIsMadeOnce(t *testing.T) {
	for action, page := range map[string]string{
		"lock": "user?name=alice", "unlock": "user?name=alice", "forget": "user?name=alice", `forget[^"]*all=`: "user?name=alice",
		`allow[^"]*source=`: "user?name=alice", "lift": "blocks", "unlock-all": "unlock-all",
	} {
		d := newSourceDesk(t)
		d.options.RequireNote = true
		d.keepJournal()
		d.try("alice", home, rightPassword)
		d.guessAt("alice", abroad)
		d.sprayPassword("Winter2026!", 30)
		v := d.asBob()
		before, question := len(d.events), v.get("/console/"+page)
		if refusal := v.submit(question, action, " "); action == "unlock-all" {
			refusal.shows(http.StatusBadRequest, "needs a note")
		} else {
			question = refusal.shows(http.StatusOK, "Nothing has been changed yet")
		}
		if len(d.events) != before {
			t.Errorf("%s without a note: %+v", action, d.events[before:])
		}
		first, second := v.submit(question, action, "ticket 42"), v.submit(question, action, "ticket 42")
		if len(d.events) != before+1 || first.Code != second.Code || first.Header().Get("Location") != second.Header().Get("Location") {
			t.Errorf("%s twice: %d and %d, with the events %+v", action, first.Code, second.Code, d.events[before:])
		}
		v.get("/console/actions?by=bob").shows(http.StatusOK, "console:bob ticket 42")
	}
}

func TestLateQuestionIsRefusedToo(t *testing.T) {
	d := newSourceDesk(t)
	d.guessAt("alice", abroad)
	v := d.asBob()
	page := v.user("alice")
	d.lock("alice", "stolen")
	v.submit(v.submit(page, `allow[^"]*source=`), "allow").shows(http.StatusConflict, "Not done", "stolen")
}

func TestForgottenSourceIsOfferedNoAllow(t *testing.T) {
	d := newSourceDesk(t)
	d.try("alice", home, rightPassword)
	d.guessAt("alice", home)
	v := d.asBob()
	v.follow(v.submit(v.user("alice"), "forget")).shows(http.StatusOK, "can't sign in from "+home, "A source was forgotten "+home+" by console:bob").lacks(`aria-label="Allow`)
}

func TestOutageSaysWhatBecameOfAChange(t *testing.T) {
	d := newDesk(t)
	v := d.asBob()
	done := v.change("lock", "alice", "")
	page := v.user("alice")
	d.storeErr = errOutage
	v.follow(done).shows(http.StatusServiceUnavailable, "Your change was made")
	v.submit(page, "unlock").shows(http.StatusServiceUnavailable, "Nothing was changed")
	d.storeErr = nil
	v.follow(v.submit(page, "unlock")).shows(http.StatusOK, "Done.")
	v.follow(done).shows(http.StatusOK, "It has been unlocked since").lacks("stays locked")
}

func TestSessionFromBeforeASecondFactorEnds(t *testing.T) {
	d := newDesk(t)
	v := d.asBob()
	d.options.Require = []lockout.Method{"APP_2FA"}
	v.copyTo(console.New(d.options)).get("/console/").redirectsTo(endedURL)
}

func TestNoteCannotReorderThePage(t *testing.T) {
	d := newDesk(t)
	d.lock("alice", "a\u202eb\u200dc <b ")
	if text := d.asBob().user("alice").lacks("\u202e", "\u200d", "<b ").text(); !strings.Contains(text, "U+202E") {
		t.Error(text)
	}
}
