package console_test

import (
	"errors"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/factorlock/factorlock/internal/door/console"
	"github.com/factorlock/factorlock/lockout"
)

const endedURL = "/console/sign-in?ended=1"

var errOutage = errors.New("no answer from 10.9.8.7")

func TestEveryRefusalLooksAndLastsTheSame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDesk(t)
		for _, name := range []string{"locked", "expired", "damaged"} {
			d.add(name)
			d.people[name].member = true
		}
		d.lock("locked", "")
		d.people["expired"].expired = true
		d.records["damaged"] = []byte("{")

		v := visit(t, d.handler)
		var first string
		for _, try := range [][2]string{
			{"bob", "wrong"}, {"bob", ""}, {"bob", strings.Repeat("x", 2000)}, {"nobody", rightPassword}, {"alice", rightPassword},
			{"locked", rightPassword}, {"expired", rightPassword}, {"damaged", rightPassword},
		} {
			started := time.Now()
			page := v.signIn(try[0], try[1]).shows(http.StatusForbidden, "Sign-in failed").Body.String()
			if took := time.Since(started); took != 500*time.Millisecond {
				t.Errorf("refusing %s took %v", try[0], took)
			}
			page = strings.Replace(page, `value="`+try[0]+`"`, "", 1)
			if first == "" {
				first = page
			} else if page != first {
				t.Errorf("the refusal of %s differs from a wrong password's:\n%s", try[0], page)
			}
			v.get("/console/").redirectsTo("/console/sign-in")
		}
	})
}

func TestSignInsAreCountedAndLock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDesk(t)
		v := visit(t, d.handler)
		v.header.Set("X-Forwarded-For", "203.0.113.66")
		for range 6 {
			v.signIn("bob", "wrong")
		}
		v.signIn("bob", rightPassword).shows(http.StatusForbidden)
		bob := d.account("bob")
		if bob.Lock == nil || d.binds != 6 || bob.Recent[0].By != "console" || bob.Recent[0].Source != "192.0.2.1" {
			t.Errorf("after %d binds, bob is %+v", d.binds, bob)
		}
	})
}

func TestSignInLeadsOnlyToTheWantedUser(t *testing.T) {
	d := newDesk(t)
	for _, wanted := range []string{"alice", "//elsewhere.example.test/"} {
		v, query := visit(t, d.handler), "?name="+url.QueryEscape(wanted)
		v.user(wanted).redirectsTo("/console/sign-in" + query)
		form := v.get("/console/sign-in" + query)
		v.post("/console/sign-in", url.Values{
			"csrf": {form.token()}, "name": {form.find(`name="name" value="([^"]*)"`)}, "username": {" BOB "}, "password": {rightPassword},
		}).redirectsTo("/console/user" + query)
		v.get("/console/sign-in").redirectsTo("/console/")
	}
}

func TestSessionEnds(t *testing.T) {
	for name, end := range map[string]func(*desk){
		"timeout":          func(*desk) { time.Sleep(time.Minute) },
		"left the group":   func(d *desk) { d.people["bob"].member = false },
		"deleted":          func(d *desk) { delete(d.people, "bob") },
		"replaced":         func(d *desk) { d.people["bob"].ID = "another bob" },
		"locked by admin":  func(d *desk) { d.lock("bob", "") },
		"locked by MTAN":   func(d *desk) { d.fail("bob", "MTAN", 4, "") },
		"directory's lock": func(d *desk) { d.people["bob"].Native.Lock = &lockout.Lock{Reason: lockout.LockedByDirectory} },
		"damaged record":   func(d *desk) { d.records["bob"] = []byte("{") },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				d := newDesk(t)
				v := d.asBob()
				time.Sleep(59 * time.Minute)
				token := v.get("/console/").shows(http.StatusOK).token()
				end(d)
				v.copyTo(d.handler).post("/console/lock?name=alice", url.Values{"csrf": {token}}).redirectsTo("/console/sign-in?dropped=1&ended=1&name=alice")
				v.get("/console/").redirectsTo(endedURL)
				v.get(endedURL).shows(http.StatusOK, "Your session has ended")
				if d.account("alice").Lock != nil {
					t.Error("an ended session locked alice")
				}
			})
		})
	}
}

func TestEndedSessionDoesNotComeBack(t *testing.T) {
	d := newDesk(t)
	v := d.asBob()
	copied := v.copyTo(d.handler)
	v.post("/console/sign-out", url.Values{"csrf": {v.get("/console/").token()}}).redirectsTo("/console/sign-in")
	v.get("/console/").redirectsTo("/console/sign-in")
	copied.get("/console/").redirectsTo(endedURL)

	v = d.asBob()
	copied = v.copyTo(d.handler)
	d.people["bob"].member = false
	v.get("/console/").redirectsTo(endedURL)
	d.people["bob"].member = true
	copied.get("/console/").redirectsTo(endedURL)
}

func TestSessionFollowsARename(t *testing.T) {
	d := newDesk(t)
	v := d.asBob()
	d.people["bob"].Name = "robert"
	v.change("lock", "alice", "")
	if lock := d.account("alice").Lock; lock == nil || lock.By != "console:robert" {
		t.Errorf("the lock is %+v", lock)
	}
}

func TestSessionsAreSharedOnlyWithTheKey(t *testing.T) {
	d := newDesk(t)
	v := d.asBob()
	token := v.get("/console/").token()
	v.follow(v.copyTo(console.New(d.options)).post("/console/lock?name=alice", url.Values{"csrf": {token}})).shows(http.StatusOK, "Done.")

	d.options.Key = nil
	d.handler = console.New(d.options)
	v.copyTo(d.handler).get("/console/").redirectsTo(endedURL)
	d.asBob().copyTo(console.New(d.options)).get("/console/").redirectsTo(endedURL)
}

func TestAlteredCookieIsNoSession(t *testing.T) {
	d := newDesk(t)
	v := d.asBob()
	sound := v.cookies["factorlock_session"].Value
	altered := []string{"v1.", "v1.AAAA", "v2" + sound[2:], sound[3:], sound[:len(sound)-4]}
	for i := range sound {
		replacement := "A"
		if sound[i] == 'A' {
			replacement = "B"
		}
		altered = append(altered, sound[:i]+replacement+sound[i+1:])
	}
	for _, value := range altered {
		v.cookies["factorlock_session"] = &http.Cookie{Name: "factorlock_session", Value: value}
		v.get("/console/").redirectsTo(endedURL)
	}
}

func TestOutageFailsClosedAndKeepsTheSession(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDesk(t)
		d.lock("alice", "")
		v := d.asBob()
		token := v.get("/console/").token()
		for _, fault := range []*error{&d.directoryErr, &d.groupErr, &d.storeErr} {
			*fault = errOutage
			v.get("/console/").shows(http.StatusServiceUnavailable, "unavailable").lacks("alice", "10.9.8.7")
			v.post("/console/unlock?name=alice", url.Values{"csrf": {token}}).shows(http.StatusServiceUnavailable, "Nothing was changed")
			visit(t, d.handler).signIn("bob", rightPassword).shows(http.StatusServiceUnavailable, "nobody can sign in").lacks("10.9.8.7")
			*fault = nil
			v.user("alice").shows(http.StatusOK, "an administrator locked the account")
		}
		d.directoryErr = errOutage
		v.post("/console/sign-out", url.Values{"csrf": {token}}).redirectsTo("/console/sign-in")
	})
}
