package console_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/door/console"
)

func TestReaderSeesEverythingAndChangesNothing(t *testing.T) {
	d := newSmartDesk(t)
	d.try("alice", home, rightPassword)
	d.guessAt("alice", abroad)
	d.sprayFrom(abroad, 20)
	v := d.asBob()
	token := v.get("/console/").shows(http.StatusOK, "Lift", "Unlock all").lacks("read-only").token()

	d.people["bob"].member, d.people["bob"].reader = false, true
	for target, shows := range map[string]string{"": "alice from unfamiliar places", "user?name=alice": "Familiar sources " + home, "blocks": abroad, "search?q=al": "alice"} {
		page := v.get("/console/"+target).shows(http.StatusOK, "read-only", shows).lacks("unlock-all")
		if forms := strings.Count(page.Body.String(), `method="post"`); forms != 1 {
			t.Errorf("/console/%s has %d forms besides Sign out", target, forms-1)
		}
	}
	events := len(d.events)
	for _, action := range []string{"unlock?name=alice", "lock?name=alice", "forget?name=alice&source=" + home, "allow?name=alice&source=" + abroad, "lift?id=" + d.engine.Blocks()[0].ID, "unlock-all"} {
		v.post("/console/"+action, url.Values{"csrf": {token}}).shows(http.StatusForbidden, "read-only access")
	}
	v.get("/console/unlock-all").shows(http.StatusForbidden, "read-only access")
	if len(d.events) != events {
		t.Errorf("a reader caused %+v", d.events[events:])
	}

	d.asBob().get("/console/").shows(http.StatusOK, "read-only")
	d.options.ReadGroup = ""
	v.copyTo(console.New(d.options)).get("/console/").redirectsTo(endedURL)
	d.people["bob"].reader = false
	v.get("/console/").redirectsTo(endedURL)
}
