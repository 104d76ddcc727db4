package console_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/door/console"
	"github.com/factorlock/factorlock/lockout"
)

func TestBlocksAreShownAndLifted(t *testing.T) {
	newDesk(t).asBob().get("/console/blocks").shows(http.StatusOK, "doesn’t watch for spraying")
	d := newSmartDesk(t)
	v := d.asBob()
	v.get("/console/blocks").shows(http.StatusOK, "blocks nothing")
	d.sprayFrom("<b id=x>\u202e", 30)
	d.sprayPassword("Winter2026", 25)
	overview := v.get("/console/").shows(http.StatusOK, "1 Blocked sources", "1 Blocked passwords", "15 attempts that a block stopped")
	for _, page := range []answer{overview, v.get("/console/blocks")} {
		page.shows(http.StatusOK, "<b id=x> U+202E a source 30 accounts 10 attempts stopped", "from any source 25 accounts 5 attempts stopped").
			lacks("Winter2026", "<b ", "\u202e")
	}
	v.get("/console/blocks?done=x&lifted=x").lacks("Done.")
	v.follow(v.submit(overview, "lift")).shows(http.StatusOK, "Done.", "0 sources and 1 password")
	if last := d.events[len(d.events)-1]; last.Kind != lockout.EventUnblock || last.Origin.By != "console:bob" {
		t.Errorf("the last event is %+v", last)
	}
	v.follow(v.submit(overview, "lift")).shows(http.StatusOK, "Done.")
	v.copyTo(console.New(d.options)).submit(overview, "lift").shows(http.StatusNotFound, "No such block")
	d.startTrial()
	v.get("/console/blocks").shows(http.StatusOK, "Would be blocked").lacks("stopped")
}

func TestManyBlocksAreBoundedAndEachCanBeFound(t *testing.T) {
	d := newSmartDesk(t)
	for i := range 120 {
		d.sprayFrom(fmt.Sprint("203.0.113.", i), 21)
	}
	d.sprayFrom("2001:db8::7", 20)
	v := d.asBob()
	for target, want := range map[string]int{"": 4, "blocks": 100, "blocks?source=203.0.113.11": 11, "blocks?source=2001:db8::9": 1, "blocks?source=%3Cb+": 0} {
		page := v.get("/console/" + target).shows(http.StatusOK).lacks("<b ")
		if got := strings.Count(page.Body.String(), "/console/lift"); got != want {
			t.Errorf("/console/%s lists %d blocks, want %d", target, got, want)
		}
	}
	v.get("/console/blocks").shows(http.StatusOK, "121 sources", "the 100 of 121").lacks("2001:db8")
}
