package compat

import (
	"errors"
	"os"
	"slices"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

const (
	smartKey = "key = '0123456789abcdef0123456789abcdef'"
	home     = "192.0.2.1"
	abroad   = "198.51.100.7"
)

// The users, by what the release leaves in their record.
const (
	quiet, repeating, strangersLocked, ownerLocked = "u0", "u1", "u2", "u3"
	adminLocked, signingIn, growingLock, unlocked  = "u4", "u5", "u6", "u7"
)

var smartUsers = []string{quiet, repeating, strangersLocked, ownerLocked, adminLocked, signingIn, growingLock, unlocked}

// The release 731ef04 needn't read what today's daemon writes with [smart] on. The way back is to turn that off first.
func TestSmartRecordsOpenWholeAndCanGoBack(t *testing.T) {
	t.Parallel()
	first, release, today := firstRelease(t), smartRelease(t), todaysBuild(t)
	inEachStore(t, release, func(t *testing.T, config daemontest.Config, database string) {
		folder := t.TempDir()
		serve := func(v version, tables string) caller {
			config.Tables = "[methods.PIN]\nlock_duration = '1h'\n" + tables
			path, err := config.Write(folder)
			must(t, err)
			return caller{t, v.serve(t, path)}
		}
		const smart = "lock_growth = 2\n[smart]\n" + smartKey
		d := serve(release, smart)
		flow, attempt := d.writeSmartRecords()
		written := d.state(smartUsers...)
		d.awaitIndex(database, "factorlock_watched")
		must(t, d.End(os.Interrupt)) // It stores the repeats that it has gathered.

		d = serve(today, smart)
		d.shows(written, 4)
		d.goOnWithSmartRecords(flow, attempt)
		d.awaitIndex(database, "factorlock_watched_3")
		must(t, d.End(os.Interrupt))
		d = serve(today, smart+"\nlock_by_source = true\nguesses_per_month = 100")
		d.writePlacesAndMonths()
		must(t, d.End(os.Interrupt))

		// The first release reads only format 1, and so tells when every record has been rewritten.
		daemontest.Eventually(t, "the records are rewritten", func() bool {
			d = serve(today, "")
			written = d.state(smartUsers...)
			must(t, d.End(os.Interrupt))
			d = serve(first, "")
			defer func() { must(t, d.End(os.Interrupt)) }()
			return !slices.ContainsFunc(smartUsers, func(user string) bool {
				_, err := d.Admin.Status(t.Context(), user)
				return err != nil
			})
		})
		d = serve(release, "")
		d.shows(written, 6)
		must(t, d.End(os.Interrupt))
		d = serve(release, smart)
		d.signIn(quiet, testenv.UserPassword, home, "")
		d.awaitIndex(database, "factorlock_watched")
		if locked := d.state().Locked; len(locked) != 6 {
			t.Errorf("with [smart] on again, the release lists %+v", locked)
		}
	})
}

func (c caller) writeSmartRecords() (flow, attempt string) {
	for _, user := range smartUsers {
		c.signIn(user, testenv.UserPassword, home, "")
	}
	for _, password := range []string{"stale", "stale", "stale", "guess"} {
		c.signIn(repeating, password, abroad, client.CodeWrongPassword)
	}
	for user, source := range map[string]string{strangersLocked: abroad, ownerLocked: home, unlocked: abroad} {
		for _, password := range []string{"one", "two", "three"} {
			_, err := c.Login.Password(c.Context(), c.startFrom(user, source), password)
			must(c.T, err)
		}
	}
	for range 3 {
		flow, attempt = c.reserveAfterPassword(growingLock, "PIN")
		_, err := c.Login.Report(c.Context(), flow, attempt, client.Failure)
		must(c.T, err)
	}
	_, lockErr := c.Admin.Lock(c.Context(), adminLocked, "laptop lost")
	_, unlockErr := c.Admin.Unlock(c.Context(), unlocked, "called")
	must(c.T, errors.Join(lockErr, unlockErr))
	return c.reserveAfterPassword(signingIn, "MTAN")
}

// goOnWithSmartRecords needs what no status shows: fingerprints, flows and open attempts.
func (c caller) goOnWithSmartRecords(flow, attempt string) {
	_, err := c.Login.ReportAndComplete(c.Context(), flow, attempt, client.Success)
	must(c.T, err)
	c.signIn(repeating, "stale", abroad, client.CodeWrongPassword)
	if account, err := c.Admin.Status(c.Context(), repeating); err != nil || account.Counters["PASSWORD"] != 2 {
		c.Errorf("a password that the release had counted was counted again: %v, %v", account.Counters, err)
	}
	_, err = c.Login.Password(c.Context(), c.startFrom(repeating, abroad), "another guess")
	must(c.T, err)
	for _, user := range []string{repeating, strangersLocked} {
		c.signIn(user, testenv.UserPassword, abroad, client.CodeLocked)
	}
	c.signIn(ownerLocked, testenv.UserPassword, home, client.CodeLocked)
	for _, user := range []string{quiet, strangersLocked, unlocked} {
		c.signIn(user, testenv.UserPassword, home, "")
	}
}

// writePlacesAndMonths adds a source's lock, a month's tally, a device, and an allowed and a forgotten source.
func (c caller) writePlacesAndMonths() {
	for _, password := range []string{"four", "five", "six"} {
		c.signIn(unlocked, password, home, client.CodeWrongPassword)
	}
	c.signIn(unlocked, testenv.UserPassword, home, client.CodeLocked)
	c.signIn(unlocked, testenv.UserPassword, abroad, "")
	c.signIn(signingIn, "seven", home, client.CodeWrongPassword)
	_, deviceErr := c.Login.SignIn(c.Context(), client.SignInRequest{User: signingIn, Password: testenv.UserPassword, Source: home, Device: "the-secret-of-a-laptop"})
	_, allowErr := c.Admin.Allow(c.Context(), strangersLocked, abroad)
	_, forgetErr := c.Admin.Forget(c.Context(), signingIn, abroad)
	must(c.T, errors.Join(deviceErr, allowErr, forgetErr))
}

func (c caller) signIn(user, password, source string, want client.Code) {
	c.Helper()
	_, err := c.Login.SignIn(c.Context(), client.SignInRequest{User: user, Password: password, Source: source})
	if client.CodeOf(err) != want || want == "" && err != nil {
		c.Fatalf("%s at %s gets %v, want %q", user, source, err, want)
	}
}

func (c caller) reserveAfterPassword(user, method string) (flow, attempt string) {
	flow = c.startFrom(user, abroad)
	_, passwordErr := c.Login.Password(c.Context(), flow, testenv.UserPassword)
	attempt, err := c.Login.Reserve(c.Context(), flow, method)
	must(c.T, errors.Join(passwordErr, err))
	return flow, attempt
}

// awaitIndex does nothing unless the store is PostgreSQL.
func (c caller) awaitIndex(database, index string) {
	if database == "" {
		return
	}
	conn, err := pgx.Connect(c.Context(), database)
	must(c.T, err)
	daemontest.Eventually(c.T, "the daemon has built "+index, func() (built bool) {
		c.state()
		must(c.T, conn.QueryRow(c.Context(), `SELECT EXISTS (SELECT FROM pg_index WHERE indexrelid = to_regclass($1) AND indisvalid)`, index).Scan(&built))
		return built
	})
	must(c.T, conn.Close(c.Context()))
}
