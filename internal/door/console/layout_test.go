package console_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/factorlock/factorlock/lockout"
)

var screenshots = flag.String("screenshots", "", "save a picture of every page in this `folder`")

// busyDesk has had an hour of failures, and holds each kind of lock.
func busyDesk(t *testing.T) *desk {
	d := newDesk(t)
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 170 {
		name := fmt.Sprint("u", i)
		d.add(name)
		d.behind = time.Duration(random.IntN(58)) * time.Minute
		d.fail(name, []string{"PASSWORD", "PASSWORD", "PASSWORD", "PASSWORD", "MTAN", "APP_2FA"}[random.IntN(6)], 1, "")
	}
	d.add("carol.nguyen", "dmitri.volkov", "fatima.haddad", "george.okafor", "hannah.berg", "ines.moreau")
	for _, f := range []struct {
		minutesAgo, times    int
		name, method, source string
	}{
		{47, 6, "hannah.berg", "PASSWORD", ""}, {31, 5, "george.okafor", "APP_2FA", ""}, {22, 6, "carol.nguyen", "PASSWORD", ""},
		{16, 2, "alice", "PASSWORD", "198.51.100.24"}, {12, 4, "alice", "MTAN", "203.0.113.9"}, {3, 6, "ines.moreau", "PASSWORD", ""},
	} {
		d.behind = time.Duration(f.minutesAgo) * time.Minute
		d.fail(f.name, f.method, f.times, f.source)
	}
	d.behind = 3 * time.Hour
	d.lock("dmitri.volkov", "Laptop stolen; ticket 4711")
	d.behind = 0
	since := time.Now().Add(-9 * time.Minute)
	d.people["fatima.haddad"].Native = lockout.Native{
		Failures: new(10), Lock: &lockout.Lock{Reason: lockout.LockedByDirectory, Since: since, Until: since.Add(30 * time.Minute)},
	}
	return d
}

const layoutFaults = `[
	document.documentElement.scrollWidth > innerWidth && "the page scrolls sideways",
	...[...document.querySelectorAll(".card, .rows td")].map(c => c.scrollWidth > c.clientWidth && "a card cuts off " + c.innerText),
	...[...document.querySelectorAll("input:not([type=hidden]), select")].map(i => !i.labels.length && !i.ariaLabel && i.name + " has no label"),
	document.querySelectorAll("h1").length != 1 && "the page needs one h1",
	(getComputedStyle(document.body).color.match(/\d+/)[0] > 128) != matchMedia("(prefers-color-scheme: dark)").matches && "wrong colours",
].filter(Boolean).join("; ")`

func (b *browser) inspect(page string) {
	b.t.Helper()
	for _, look := range []struct {
		name, scheme string
		width        int64
	}{{"narrow", "light", 340}, {"tablet", "dark", 660}, {"dark", "dark", 1130}, {"light", "light", 1200}} {
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: look.scheme}},
		})
		must(b.t, err)
		b.do(chromedp.EmulateViewport(look.width, 680))
		if faults := evaluate[string](b, layoutFaults); faults != "" {
			b.t.Errorf("%s, %s: %s", page, look.name, faults)
		}
		b.picture(page + "-" + look.name)
	}
}

func (b *browser) picture(name string) {
	b.t.Helper()
	if *screenshots != "" {
		picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
		must(b.t, err)
		must(b.t, os.WriteFile(filepath.Join(*screenshots, name+".png"), picture, 0o600))
	}
}

func TestEveryPageFitsInLightDarkAndNarrow(t *testing.T) {
	b := startBrowser(t)
	serve := func(d *desk) string {
		server := httptest.NewServer(d.handler)
		t.Cleanup(server.Close)
		return server.URL
	}
	base := serve(busyDesk(t))
	b.signIn(403, base, "bob", "wrong")
	b.inspect("sign-in")
	b.submit(200, "#password", rightPassword)
	b.inspect("overview")
	user := func(status int64, name, page string) {
		b.open(status, base+"/console/user?name="+url.QueryEscape(name))
		b.inspect(page)
	}
	user(200, "fatima.haddad", "directory-lock")
	user(200, "bob", "own")
	user(404, "nobody", "no-such-user")
	user(200, "alice", "locked")
	b.submit(200, "#unlock-note", "")
	b.inspect("unlocked")

	// The consoles share a key, and the browser sends its cookie to every port.
	odd := newDesk(t)
	long := "<i>\u202e" + strings.Repeat("W", 90)
	odd.add(long)
	odd.startTrial()
	odd.fail(long, "MTAN", 5, strings.Repeat("2001:db8:", 12))
	odd.lock(long, strings.Repeat("note", 60))
	odd.records["alice"] = []byte("{")
	odd.health.Servers[1].Err, odd.health.StoreErr = errOutage, errOutage
	base = serve(odd)
	b.open(200, base+"/console/")
	b.inspect("trial")
	user(200, long, "long-text")
	user(200, "alice", "damaged")

	base = serve(newUnsupportedDesk(t))
	b.open(200, base+"/console/")
	b.inspect("unsupported")
	user(200, "alice", "unsupported-user")
	b.open(404, base+"/console/none")
	b.inspect("problem")
}
