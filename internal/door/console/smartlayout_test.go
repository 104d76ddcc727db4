package console_test

import (
	"fmt"
	"math/rand/v2"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/lockout"
)

// attackedDesk is half an hour into an attack, and holds each cause.
func attackedDesk(t *testing.T) *desk {
	d := newSourceDesk(t)
	d.keepJournal()
	ago := func(minutes int) { d.behind = time.Duration(minutes) * time.Minute }
	ago(3 * 24 * 60)
	for i, name := range []string{"alice", "carol.nguyen", "dmitri.volkov", "george.okafor", "hannah.berg", "ines.moreau"} {
		d.add(name)
		d.try(name, fmt.Sprint("198.51.100.", 20+i), rightPassword)
	}
	d.tryOn("a laptop", "alice", "2001:db8:17:4::9", rightPassword)
	for minutes := 2 * 24 * 60; minutes > 58; minutes -= 7 {
		ago(minutes)
		d.try("ines.moreau", "198.51.100.25", "old")
	}
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 260 {
		name := fmt.Sprint("earlier", i)
		d.add(name)
		ago(60 + random.IntN(22*60))
		d.fail(name, []string{"PASSWORD", "PASSWORD", "PASSWORD", "PASSWORD", "MTAN", "APP_2FA"}[random.IntN(6)], 1, "")
	}
	for minute := 58; minute >= 0; minute-- {
		ago(minute)
		for i := range 1 + random.IntN(3) {
			name := fmt.Sprint("u", minute, "-", i)
			d.add(name)
			d.fail(name, []string{"PASSWORD", "PASSWORD", "PASSWORD", "PASSWORD", "MTAN", "APP_2FA"}[random.IntN(6)], 1, "")
		}
		d.try("ines.moreau", "198.51.100.25", "old")
		switch minute {
		case 45:
			d.guessAt("hannah.berg", "198.51.100.24")
		case 33:
			d.guessAt("carol.nguyen", "203.0.113.71")
		case 26:
			d.sprayFrom("203.0.113.50", 20)
			d.guessAt("alice", abroad)
		case 18:
			d.sprayPassword("Winter2026", 20)
			d.guessAt("dmitri.volkov", "203.0.113.18")
		case 8:
			d.failCode("george.okafor", "203.0.113.140")
			d.try("alice", abroad, "more", "and more")
		}
	}
	d.sprayPassword("Winter2026", 1840)
	d.sprayFrom("203.0.113.50", 312)
	return d
}

func TestEverySmartPageFitsInLightDarkAndNarrow(t *testing.T) {
	b, d := startBrowser(t), attackedDesk(t)
	server := httptest.NewServer(d.handler)
	defer server.Close()
	look := func(page, target string) {
		b.open(200, server.URL+"/console/"+target)
		b.inspect(page)
	}
	b.signIn(200, server.URL, "bob", rightPassword)
	b.inspect("attack")
	look("guessing", "user?name=alice")
	b.submit(400, "#allow-source", gateway)
	b.shows("[role=alert]", "listed as shared")
	b.click(200, "#timeline button")
	b.inspect("question")
	look("password-known", "user?name=george.okafor")
	look("source", "user?name=hannah.berg")
	look("stale", "user?name=ines.moreau")

	long := "al<i>\u202e" + strings.Repeat("W", 90)
	d.add(long, "albert")
	d.edit(func() {
		d.people["alice"].displayName, d.people["alice"].mail = "Alice Adams", "alice@example.test"
		d.people[long].displayName, d.people[long].mail = long, long
		d.health.Servers[1].Err = errOutage
	})
	d.try(long, long, rightPassword, "old", "old", "old")
	d.guessAt(long, long)
	d.sprayFrom("x"+long, 20)
	d.guessAt("bob", abroad)
	look("long-source", "user?name="+url.QueryEscape(long))
	look("blocks", "blocks")
	look("search", "search?q=al")
	look("unlock-all", "unlock-all")
	d.edit(func() { d.people["bob"].member, d.people["bob"].reader = false, true })
	look("reader", "")
	d.edit(func() { d.people["bob"].member = true })
	b.open(200, server.URL+"/console/unlock-all")
	b.submit(200, "#note", "")
	b.inspect("unlocked-all")
	d.lock(long, long)
	look("actions", "actions")
}

func TestProgressShowsWhileUnlockAllRuns(t *testing.T) {
	b, d := startBrowser(t), newDesk(t)
	d.lockMany(700)
	held := make(chan struct{})
	release := sync.OnceFunc(func() { close(held) })
	d.onEvent = func(event lockout.Event) {
		if event.User.Name == "u00600" {
			<-held
		}
	}
	server := httptest.NewServer(d.handler)
	defer server.Close()
	defer release()
	b.signIn(200, server.URL, "bob", rightPassword)
	b.open(200, server.URL+"/console/unlock-all")
	b.do(chromedp.Click(chromedp.CSS("#confirm button")))
	sees := func(phrase string) string {
		var text string
		daemontest.Eventually(t, phrase, func() bool {
			text, _ = chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText")) // It fails between two pages.
			return strings.Contains(text, phrase)
		})
		return text
	}
	if text := sees("Unlocking: 550 of 700"); strings.Count(text, "Unlocking") != 1 {
		t.Errorf("earlier progress still shows: %s", text)
	}
	b.picture("progress")
	release()
	if text := sees("Unlocked 700 accounts"); strings.Contains(text, "Unlocking") {
		t.Errorf("progress still shows at the end: %s", text)
	}
}
