package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/factorlock/factorlock/internal/dev/apptest"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/run/demo"
	"github.com/factorlock/factorlock/testenv"
)

var mailedCode = regexp.MustCompile(`[0-9A-Z]{4}-[0-9A-Z]{4}-[0-9A-Z]{4}`)

func TestOwnerWhomKinitLockedUnlocksHerselfOnAPhone(t *testing.T) {
	if !inOwnNetwork(t) {
		return
	}
	const threshold, phoneWidth = 5, 360
	must := daemontest.Must
	samba := daemontest.Directory(t, testenv.Samba, testenv.Options{NativeLimit: threshold, KDC: true})
	mail, totp, tab := apptest.StartMailpit(t), apptest.StartTOTP(t, "alice"), apptest.StartChromium(t)
	d := daemontest.Start(t, daemontest.Config{Server: samba, Tables: feedTables + totp.Table("TOTP") + mail.Table() + `notices = ["lock", "unlock"]
[smart]
key = "0123456789abcdef0123456789abcdef"
[methods.MAILED]
check = "mail"
[unlock]
require = ["MAILED", "TOTP"]
reset = ["PASSWORD"]
directory = true
[self_service]
listen = "127.0.0.1:8391"
url = "http://127.0.0.1:8391"
help = "Call the help desk on 4711."`})

	// The domain doesn't count the last two passwords against her.
	changePassword(t, samba, "alice", 3)
	kinit := kinitAsAlice(t, samba)
	for range threshold {
		wantMatch(t, kinit(testenv.UserPassword), "Password incorrect")
		time.Sleep(time.Second)
	}
	wantMatch(t, kinit(newerPassword(3)), "revoked")
	wantMatch(t, factorlock(t, d, feedToken, "import", samba.AuditLog()), "exit 0")
	notice := mail.Await("alice@example.test", 1)[0]
	wantMatch(t, notice.Subject+"\n"+notice.Text, "^Your account is locked\nYou can't sign in anywhere", d.SelfService)

	// Each step is done by keyboard alone, in the field that has the focus.
	pages := 0
	step := func(action chromedp.Action[chromedp.Void], patterns ...string) {
		t.Helper()
		loading, stop := context.WithTimeout(tab, 30*time.Second)
		defer stop()
		_, err := chromedp.RunResponse(loading, action)
		must(t, err)
		text, err := chromedp.Run(tab, chromedp.Evaluate[string](`[document.documentElement.scrollWidth, [...document.querySelectorAll("input:not([type=hidden])")].every(i => i.labels.length), document.body.innerText].join(" ")`))
		must(t, err)
		wantMatch(t, text, append(patterns, fmt.Sprintf("^%d true ", phoneWidth))...)
		if pages++; os.Getenv("FACTORLOCK_SCREENSHOTS") != "" {
			picture, err := chromedp.Run(tab, chromedp.FullScreenshot(100))
			must(t, err)
			must(t, os.WriteFile(filepath.Join(os.Getenv("FACTORLOCK_SCREENSHOTS"), fmt.Sprintf("self-service-%d.png", pages)), picture, 0o600))
		}
	}
	typed := func(text string) chromedp.Action[chromedp.Void] {
		daemontest.Eventually(t, "a field has the focus", func() bool {
			focused, _ := chromedp.Run(tab, chromedp.Evaluate[bool](`document.activeElement.matches("input")`))
			return focused
		})
		return chromedp.KeyEvent(text + kb.Enter)
	}
	must(t, chromedp.Do(tab, chromedp.EmulateViewport(phoneWidth, 640, chromedp.EmulateScale(2), chromedp.EmulateMobile)))
	step(chromedp.Navigate(d.SelfService), "Step 1 of 3")
	step(typed("alice"), "we have mailed a code")
	code := mailedCode.FindString(mail.Await("alice@example.test", 2)[1].Text)
	step(typed("AAAA-AAAA-AAAA"), "That code doesn't work")
	step(typed(strings.ToLower(code)), "Step 3 of 3")
	step(chromedp.Reload(), "Step 3 of 3")
	step(typed(totp.Code("alice")), "Your account is unlocked", "You can sign in everywhere",
		`A device at 10\.0\.3\.17 failed to sign in 6 times`, "most likely still has your old password")
	step(chromedp.Reload(), `10\.0\.3\.17`)
	step(chromedp.NavigateBack(), "Your account is unlocked|You have finished already")

	wantMatch(t, kinit(newerPassword(3)), `^Password for \S+ \s*(Warning: .*\s*)?$`)
	wantMatch(t, mail.Await("alice@example.test", 3)[2].Text, `Someone at 127\.0\.0\.1 unlocked your account`)
	wantMatch(t, factorlock(t, d, daemontest.AdminToken, "report"), `unlocked\s+themselves\s+1\s+time`)
	wantMatch(t, d.Audit(), `"event":"unlock".*"by":"self-service".*"lock":"directory"`)
}

func TestDemoServesThePageAndPrintsTheMail(t *testing.T) {
	t.Parallel()
	ctx, stop := context.WithCancel(t.Context())
	printed, out := io.Pipe()
	go func() {
		_ = out.CloseWithError(demo.Run(ctx, demo.Options{Profile: testenv.ProfileOpenLDAP, Out: out, PrintReport: printReport}))
	}()
	defer func() { stop(); _, _ = io.Copy(io.Discard, printed) }()
	lines := bufio.NewScanner(printed)
	await := func(pattern *regexp.Regexp) string {
		for lines.Scan() {
			if found := pattern.FindString(lines.Text()); found != "" {
				return found
			}
		}
		t.Fatalf("the demo ended with %v, before %s", lines.Err(), pattern)
		return ""
	}
	await(regexp.MustCompile("The self-service page"))
	base := await(regexp.MustCompile(`http://\S+`))
	await(regexp.MustCompile("^Serving"))
	jar, _ := cookiejar.New(nil)
	browser := &http.Client{Jar: jar}
	read := func(response *http.Response, err error) string {
		daemontest.Must(t, err)
		defer func() { _ = response.Body.Close() }()
		body, _ := io.ReadAll(response.Body)
		return string(body)
	}
	form := url.Values{"user": {"grace"}, "csrf": regexp.MustCompile(`name="csrf" value="([^"]*)"`).FindStringSubmatch(read(browser.Get(base)))[1:]} //nolint:bodyclose // read closes it.
	read(browser.PostForm(base, form))                                                                                                               //nolint:bodyclose // Likewise.
	form.Set("code", await(mailedCode))
	wantMatch(t, read(browser.PostForm(base+"code", form)), "Your account is unlocked") //nolint:bodyclose // Likewise.
}
