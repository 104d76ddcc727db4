package console_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
)

func TestNothingIsServedWithoutASession(t *testing.T) {
	d := newDesk(t)
	d.lock("alice", "")
	v := visit(t, d.handler)
	v.get("/console/").redirectsTo("/console/sign-in")
	v.user("alice").redirectsTo("/console/sign-in?name=alice")
	for _, page := range []string{"search?q=a", "blocks", "unlock-all"} {
		v.get("/console/" + page).redirectsTo("/console/sign-in")
	}
	v.post("/console/unlock?name=alice", url.Values{"csrf": {v.get("/console/sign-in").token()}}).redirectsTo("/console/sign-in?dropped=1&name=alice")
	v.get("/console/sign-in").lacks("ldap1", "factorlockState")
	if d.account("alice").Lock == nil {
		t.Error("alice was unlocked")
	}
}

func TestForgedRequestsChangeNothing(t *testing.T) {
	d := newDesk(t)
	d.lock("alice", "")
	v := d.asBob()
	token := v.get("/console/").token()
	for _, target := range []string{
		"/console/unlock?name=alice", "/console/lock?name=bob", "/console/sign-out", "/console/unlock-all", "/console/lift?id=x", "/console/forget?name=bob", "/console/allow?name=alice&source=x",
	} {
		for _, wrong := range []string{"", "x", d.asBob().get("/console/").token(), visit(t, d.handler).get("/console/sign-in").token()} {
			v.post(target, url.Values{"csrf": {wrong}}).shows(http.StatusForbidden, "Nothing was changed")
		}
		for _, header := range []http.Header{
			{"Sec-Fetch-Site": {"cross-site"}}, {"Sec-Fetch-Site": {"same-site"}}, {"Origin": {"https://other.example.test"}}, {"Origin": {"null"}},
		} {
			forger := v.copyTo(d.handler)
			forger.header = header
			forger.post(target, url.Values{"csrf": {token}}).shows(http.StatusForbidden, "another site")
		}
	}
	v.post("/console/unlock?name=alice&csrf="+token, nil).shows(http.StatusForbidden)
	v.get("/console/unlock?name=alice&csrf=" + token).shows(http.StatusNotFound)
	v.user("alice").shows(http.StatusOK, "an administrator locked the account")
}

func TestForgedSignInIsNotEvenTried(t *testing.T) {
	d := newDesk(t)
	v := visit(t, d.handler)
	form := url.Values{"username": {"bob"}, "password": {rightPassword}}
	v.post("/console/sign-in", form).shows(http.StatusForbidden, "out of date")
	form.Set("csrf", visit(t, d.handler).get("/console/sign-in").token())
	v.post("/console/sign-in", form).shows(http.StatusForbidden, "out of date")
	form.Set("csrf", v.get("/console/sign-in").token())
	v.header.Set("Sec-Fetch-Site", "cross-site")
	v.post("/console/sign-in", form).shows(http.StatusForbidden, "another site")
	if d.binds != 0 {
		t.Errorf("%d passwords were tried", d.binds)
	}
}

func TestCookiesAreSafe(t *testing.T) {
	d := newDesk(t)
	for _, test := range []struct {
		base, forwarded string
		secure          bool
	}{
		{"http://example.test", "", false},
		{"http://example.test", "HTTPS, http", true},
		{"https://example.test", "http", true},
	} {
		v := visit(t, d.handler)
		v.header.Set("X-Forwarded-Proto", test.forwarded)
		target := test.base + "/console/sign-in"
		v.post(target, url.Values{"csrf": {v.get(target).token()}, "username": {"bob"}, "password": {rightPassword}})
		if len(v.cookies) != 2 {
			t.Errorf("%+v: cookies %v", test, v.cookies)
		}
		for _, c := range v.cookies {
			sameSite := map[string]http.SameSite{"factorlock_visitor": http.SameSiteStrictMode, "factorlock_session": http.SameSiteLaxMode}[c.Name]
			if !c.HttpOnly || c.SameSite != sameSite || c.Path != "/console/" || c.Domain != "" || c.Secure != test.secure {
				t.Errorf("%+v: cookie %s", test, c.Raw)
			}
		}
	}
}

func TestEveryAnswerHasTheProtectiveHeaders(t *testing.T) {
	d := newDesk(t)
	v := d.asBob()
	for _, a := range []answer{
		v.get("/console/"), v.user("alice"), v.user("nobody"), v.get("/console/none"), v.post("/console/lock", nil), v.get("/console"),
		v.get("/console/console.css").shows(http.StatusOK), v.get("/console/icon.svg").shows(http.StatusOK),
		visit(t, d.handler).get("/console/sign-in"), v.get("/console/search?q=a"), v.get("/console/blocks"), v.unlockAll("", ""),
	} {
		policy := a.Header().Get("Content-Security-Policy")
		if !strings.HasPrefix(policy, "default-src 'none'") || !strings.Contains(policy, "frame-ancestors 'none'") || strings.Contains(policy, "unsafe") ||
			a.Header().Get("Cache-Control") != "no-store" || a.Header().Get("X-Content-Type-Options") != "nosniff" {
			t.Errorf("status %d with headers %v", a.Code, a.Header())
		}
		a.lacks("<script", "<style", " style=")
	}
	if got := v.get("/console").Header().Get("Location"); got != "/console/" {
		t.Errorf("/console leads to %q", got)
	}
}

func TestBadFormsAreRefused(t *testing.T) {
	d := newDesk(t)
	v := d.asBob()
	v.change("lock", "alice", strings.Repeat("x", 20_000)).shows(http.StatusRequestEntityTooLarge)
	v.change("lock", "alice", strings.Repeat("x", 2_000)).shows(http.StatusBadRequest, "longer than 1024 bytes")
	v.change("lock", "alice", "\xff").shows(http.StatusBadRequest, "not UTF-8")
	v.send(http.MethodPost, "/console/sign-in", "username=%zz").shows(http.StatusBadRequest)
	if d.account("alice").Lock != nil {
		t.Error("alice was locked")
	}
}
