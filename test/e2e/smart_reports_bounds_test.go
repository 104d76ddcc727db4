package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// reloadWith adds keys to [smart], and a chat whose sentences it returns once the daemon is closed.
func (l *lab) reloadWith(keys, events string) (closeAndRead func() string) {
	sentences := make(chan string, 50)
	chat := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		sentences <- string(body)
	}))
	l.Cleanup(chat.Close)
	edit(l, l.daemon.ConfigPath, "[smart]\n", fmt.Sprintf("[[webhooks]]\nurl = '%s'\nformat = 'chat'\n%s\n[smart]\n%s\n", chat.URL, events, keys))
	must(l, l.daemon.Daemon.Reload())
	return func() string {
		must(l, l.daemon.Close())
		var all []string
		for len(sentences) > 0 {
			all = append(all, <-sentences)
		}
		return strings.Join(all, "\n")
	}
}

func (l *lab) guessFrom(source string, first, end int) {
	l.Helper()
	for i := first; i < end; i++ {
		l.wantCode(l.tryFrom(source, l.user, fmt.Sprint(wrong, i)), client.CodeWrongPassword)
	}
}

func TestReportsOfLocksAtASourceAndOfAPatientGuesser(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{Tables: smartTable(20)}, func(l *lab) {
		want := map[string]float64{
			`source_lockouts_total{method="PASSWORD"}`: 2, `stranger_lockouts_total{method="PASSWORD"}`: 0, `lockouts_total{method="PASSWORD"}`: 0,
			`guess_limits_reached_total{scope="source"}`: 1, `guess_limits_reached_total{scope="strangers"}`: 0,
			`source_locked_users`: 1, `locked_users`: 0, `allows_total`: 1, `unlocks_total{by="admin"}`: 1,
			`exposures_total{cause="password_known"}`: 1, `exposures_total{cause="sprayed_password"}`: 0, `held_passwords_total`: 0,
		}
		for series := range want {
			l.wantMetric("factorlock_"+series, 0)
		}
		chat := l.reloadWith("lock_by_source = true\nguesses_per_month = 4\nshared_names = ['pptpd']", "events = ['unlock', 'guesses_per_month', 'password_known']")
		must(l, l.tryFrom("home", l.user, right))
		l.guessFrom("pptpd", 0, 2)
		must(l, l.tryFrom("pptpd", l.user, right))
		l.guessFrom("pptpd", 2, 4)
		l.guessFrom("home", 0, 3)
		_, err := l.daemon.Admin.Allow(l.Context(), l.user, "home")
		must(l, err)
		flow, err := l.daemon.Login.Start(l.Context(), client.FlowRequest{User: "bob", Source: "far"})
		must(l, err)
		_, err = l.daemon.Login.Password(l.Context(), flow.ID, right)
		must(l, err)
		l.attempt(flow.ID, "MTAN", client.Failure)
		for series, value := range want {
			l.awaitMetric("factorlock_"+series, value)
		}
		wantText(l, chat(), "locked only at `pptpd` until", "at `home` was lifted by `helpdesk`", "Someone may know the password of `bob`")
		wantText(l, l.daemon.Audit(), `"reason":"guesses_per_month"`, `"scope":"source","lock_source":"pptpd"`, `"allowed":"home"`, `"exposed":true`)
	})
}

// With the config of init, both limits are 100, and the ceiling's lock is the longer.
func TestPatientGuesserIsReportedWhenHeAlsoMeetsTheCeiling(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{Tables: smartTable(20), Policy: "max_failures = 9\nmax_consecutive = 4"}, func(l *lab) {
		chat := l.reloadWith("guesses_per_month = 4", "events = ['guesses_per_month']")
		l.guessFrom("far", 0, 4)
		l.wantMetric(`factorlock_guess_limits_reached_total{scope="strangers"}`, 1)
		wantText(l, chat(), "locked for strangers after all the wrong passwords that a month allows")
		wantText(l, l.daemon.Audit(), `"reason":"max_consecutive"`, `"guesses_spent":true`)
	})
}

func TestAllowInATrialRunReportsNoUnlock(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{Tables: smartTable(20), Policy: "enforce = false\nmax_failures = 2"}, func(l *lab) {
		chat := l.reloadWith("lock_by_source = true", "events = ['lock', 'unlock', 'allow']")
		must(l, l.tryFrom("home", l.user, right))
		l.guessFrom("home", 0, 3)
		l.wantMetric(`factorlock_would_lock_total{method="PASSWORD"}`, 1)
		_, err := l.daemon.Admin.Allow(l.Context(), l.user, "home")
		must(l, err)
		l.wantMetric(`factorlock_unlocks_total{by="admin"}`, 0)
		if got := chat(); !strings.Contains(got, "was made familiar") || strings.Contains(got, "\n") {
			l.Errorf("got %s", got)
		}
	})
}

func TestReportsOfTheGuardForTheDirectorysLockout(t *testing.T) {
	on(t, nativeSites, daemontest.Config{Tables: smartTable(20), Policy: "enforce = false\nmax_failures = 3\nlock_duration = '1m'"}, func(l *lab) {
		wantText(l, l.daemon.Log(), "off in a trial run; once you enforce, strangers who have failed wait on the directory's count while it is 2 or more")
		edit(l, l.daemon.ConfigPath, "enforce = false", "")
		must(l, l.daemon.Daemon.Reload())
		wantText(l, l.daemon.Log(), `state="on: strangers`)
		for _, needless := range []string{"set max_failures", "resets our counter sooner", "PDC emulator"} {
			if strings.Contains(l.daemon.Log(), needless) {
				l.Errorf("%q is in:\n%s", needless, l.daemon.Log())
			}
		}
		l.guessFrom("far", 0, 2)
		l.wantCode(l.tryFrom("far", l.user, wrong), client.CodeBackoff)
		l.wantMetric("factorlock_held_passwords_total", 1)
		if advised, endless := strings.Contains(l.daemon.Log(), "never forgets"), l.status().Locked; advised != endless {
			l.Errorf("an interval is advised: %v; the wait has no end: %v", advised, endless)
		}
	})
}

func TestPDCEmulatorIsNamedIfItIsNotFirst(t *testing.T) {
	t.Parallel()
	l := newLab(t, embeddedMSAD, daemontest.Embedded(t, testenv.ProfileMSAD), daemontest.Config{Tables: smartTable(20)})
	const other = "CN=DC2,CN=Servers,CN=Default-First-Site-Name,CN=Sites,CN=Configuration," + testenv.BaseDN
	l.set(testenv.BaseDN, "fSMORoleOwner", "CN=NTDS Settings,"+other)
	l.set(testenv.BaseDN, "lockoutThreshold", "10")
	wantText(t, daemontest.Start(t, l.config).Log(), "put "+other+" first in directory.urls")
}
