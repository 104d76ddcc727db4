package compat

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/dev/dclogtest"
	"github.com/factorlock/factorlock/testenv"
)

const sprayer = "203.0.113.9"

// inBothOrders has each version begin once. Under a config that the release knows, it must read all that today's stores.
func inBothOrders(t *testing.T, test func(t *testing.T, first, second version)) {
	t.Parallel()
	release, today := journalRelease(t), todaysBuild(t)
	for _, order := range [][2]version{{release, today}, {today, release}} {
		t.Run(order[0].name+"-first", func(t *testing.T) {
			t.Parallel()
			test(t, order[0], order[1])
		})
	}
}

func TestSmartRecordsAndTheJournalPassBothWays(t *testing.T) {
	inBothOrders(t, func(t *testing.T, first, second version) {
		inEachStore(t, journalRelease(t), func(t *testing.T, config daemontest.Config, database string) {
			config.Tables = "[methods.PIN]\nlock_duration = '1h'\nlock_growth = 2\n[smart]\n" + smartKey + "\nlock_by_source = true\nguesses_per_month = 100\n[journal]\n"
			if database != "" {
				config.Tables += config.Store
			}
			path, err := config.Write(t.TempDir())
			must(t, err)
			d := caller{t, first.serve(t, path)}
			flow, attempt := d.writeSmartRecords()
			for i := range 20 {
				_, _ = d.Login.SignIn(t.Context(), client.SignInRequest{User: fmt.Sprint("nobody", i), Password: "sprayed", Source: sprayer})
			}

			d = d.handOverTo(second, path, 4)
			d.signIn(quiet, testenv.UserPassword, sprayer, client.CodeBlocked)
			d.goOnWithSmartRecords(flow, attempt)
			d.writePlacesAndMonths()

			d = d.handOverTo(first, path, 5)
			d.signIn(unlocked, testenv.UserPassword, home, client.CodeLocked)
			d.signIn(strangersLocked, testenv.UserPassword, abroad, "")
			must(t, d.End(os.Interrupt))
		})
	})
}

func TestReleaseReadsWhatTheHelpDeskLeaves(t *testing.T) {
	t.Parallel()
	config := daemontest.Config{
		Server: daemontest.Embedded(t, testenv.ProfileMSAD), Policy: "max_failures = 2", Tables: "[smart]\n" + smartKey + "\nlock_by_source = true\n[journal]\n",
	}
	path, err := config.Write(t.TempDir())
	must(t, err)
	d, note := caller{t, todaysBuild(t).serve(t, path)}, strings.Repeat("盗", 300)
	for i := range 15 {
		d.signIn("alice", testenv.UserPassword, fmt.Sprint("192.0.2.", i+100), "")
	}
	d.signIn("alice", testenv.UserPassword, home, "")
	for _, password := range []string{"one", "two", "three"} {
		d.signIn("alice", password, home, client.CodeWrongPassword)
	}
	_, forgetErr := d.Admin.ForgetAll(t.Context(), "alice")
	_, lockErr := d.Admin.Lock(t.Context(), "bob", note)
	must(t, errors.Join(forgetErr, lockErr, d.End(os.Interrupt)))

	d = caller{t, journalRelease(t).serve(t, path)}
	d.signIn("alice", testenv.UserPassword, abroad, "")
	bob, statusErr := d.Admin.Status(t.Context(), "bob")
	_, reportErr := d.Admin.SiteReport(t.Context(), time.Time{})
	if must(t, errors.Join(statusErr, reportErr, d.End(os.Interrupt))); bob.Lock == nil || bob.Lock.Note != note {
		t.Errorf("the release shows the lock %+v", bob.Lock)
	}

	d = caller{t, todaysBuild(t).serve(t, path)}
	d.signIn("alice", testenv.UserPassword, home, client.CodeLocked)
	page, err := d.Admin.Actions(t.Context(), client.ActionQuery{})
	if must(t, errors.Join(err, d.End(os.Interrupt))); len(page.Actions) != 17 || len(page.Gaps) != 1 || page.Gaps[0].Cause != "old_daemon" {
		t.Errorf("got %d actions, and the gaps %+v", len(page.Actions), page.Gaps)
	}
}

// handOverTo stops this daemon, and wants the next to show the same accounts and the same past.
func (c caller) handOverTo(next version, path string, locks int) caller {
	c.Helper()
	accounts, past := c.state(smartUsers...), c.past(home, abroad)
	must(c.T, c.End(os.Interrupt))
	reader := caller{c.T, next.serve(c.T, path)}
	reader.shows(accounts, locks)
	reader.showsPast(past, home, abroad)
	return reader
}

func TestImportedLogsPassBothWays(t *testing.T) {
	inBothOrders(t, func(t *testing.T, first, second version) {
		path, err := daemontest.Config{Server: daemontest.Embedded(t, testenv.ProfileMSAD), Tables: "[journal]"}.Write(t.TempDir())
		must(t, err)
		var log string
		var written map[string]tries
		for i, v := range []version{first, second, first} {
			d := caller{t, v.serve(t, path)}
			if i > 0 {
				d.showsPast(written, abroad)
			}
			log += dclogtest.Samba(time.Now().Add(time.Duration(i-5)*time.Minute), "kerberos", "WRONG_PASSWORD", "alice", abroad)
			if got, err := d.Admin.ImportDirectoryEvents(t.Context(), strings.NewReader(log)); err != nil || got.Stored != 1 || got.Duplicates != i {
				t.Fatalf("%s imports %+v, %v", v.name, got, err)
			}
			written = d.past(abroad)
			must(t, d.End(os.Interrupt))
		}
	})
}

type tries struct{ SignIns, Failures, Repeats, Refused, Imported int }

// past is what the journal has of each user at these sources.
func (c caller) past(sources ...string) map[string]tries {
	c.Helper()
	all := map[string]tries{}
	for _, source := range sources {
		activity, err := c.Admin.Source(c.Context(), source, time.Time{})
		must(c.T, err)
		for _, u := range activity.Users {
			all[u.User+" at "+source] = tries{SignIns: u.SignIns, Failures: u.Failures, Repeats: u.Repeats, Refused: u.Refused}
		}
		for _, u := range activity.Directory {
			all[u.User+" around us, at "+source] = tries{Imported: u.Count}
		}
	}
	return all
}

func (c caller) showsPast(written map[string]tries, sources ...string) {
	c.Helper()
	if diff := cmp.Diff(written, c.past(sources...)); diff != "" || len(written) == 0 {
		c.Errorf("the %d rows of the journal are served otherwise:\n%s", len(written), diff)
	}
	_, err := c.Admin.SiteReport(c.Context(), time.Time{})
	if must(c.T, err); strings.Contains(c.Process.Log(), "level=ERROR") {
		c.Error("the daemon has logged an error")
	}
}
