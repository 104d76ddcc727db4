package compat

import (
	"crypto/rand"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/apptest"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

func TestRecordCanGoBackOnceThePageIsRemoved(t *testing.T) {
	t.Parallel()
	release, today := journalRelease(t), todaysBuild(t)
	inEachStore(t, release, func(t *testing.T, config daemontest.Config, _ string) {
		const user = strangersLocked
		mail, folder := apptest.StartMailpit(t), t.TempDir()
		serve := func(v version, tables string) caller {
			config.Tables = "[smart]\n" + smartKey + "\nlock_by_source = true\n" + tables
			path, err := config.Write(folder)
			must(t, err)
			return caller{t, v.serve(t, path)}
		}
		lock := func(d caller) {
			for range 3 {
				_, _ = d.Login.SignIn(t.Context(), client.SignInRequest{User: user, Password: rand.Text(), Source: abroad})
			}
		}
		releaseReads := func() bool {
			d := serve(release, "")
			defer func() { must(t, d.End(os.Interrupt)) }()
			_, err := d.Admin.Status(t.Context(), user)
			return err == nil
		}
		d := serve(today, mail.Table()+"[methods.MAILED]\ncheck = 'mail'\n[unlock]\nrequire = ['MAILED']\nreset = ['PASSWORD']\n"+
			"[self_service]\nlisten = '127.0.0.1:0'\nurl = 'https://unlock.example.test'\nforwarders = ['127.0.0.1']\n")
		d.signIn(user, testenv.UserPassword, home, "")
		lock(d)
		d.unlockOnThePage(user, "192.0.2.77", mail)
		lock(d)
		must(t, d.End(os.Interrupt))
		if releaseReads() {
			t.Fatal("the release reads a record that holds the page's counts, and would drop them")
		}
		daemontest.Eventually(t, "the record is rewritten", func() bool {
			must(t, serve(today, "").End(os.Interrupt))
			return releaseReads()
		})
		d = serve(release, "")
		d.signIn(user, testenv.UserPassword, "192.0.2.77", client.CodeLocked)
		d.signIn(user, testenv.UserPassword, home, "")
		must(t, d.End(os.Interrupt))
	})
}

func (c caller) unlockOnThePage(user, source string, mail *apptest.Mailpit) {
	jar, _ := cookiejar.New(nil)
	send := func(method, path string, form url.Values) string {
		request, err := http.NewRequestWithContext(c.Context(), method, c.SelfService+path, strings.NewReader(form.Encode()))
		must(c.T, err)
		request.Header = http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "X-Forwarded-For": {source}}
		response, err := (&http.Client{Jar: jar}).Do(request)
		must(c.T, err)
		defer func() { _ = response.Body.Close() }()
		page, _ := io.ReadAll(response.Body)
		return string(page)
	}
	form := url.Values{"user": {user}, "csrf": regexp.MustCompile(`name="csrf" value="([^"]*)"`).FindStringSubmatch(send(http.MethodGet, "/", nil))[1:]}
	send(http.MethodPost, "/", form)
	form.Set("code", regexp.MustCompile(`\w{4}-\w{4}-\w{4}`).FindString(mail.Await(user+"@example.test", 1)[0].Text))
	if page := send(http.MethodPost, "/code", form); !strings.Contains(page, "Your account is unlocked") {
		c.Fatalf("the page says %s", page)
	}
}
