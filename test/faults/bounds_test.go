package faults

import (
	"fmt"
	"os"
	"sync/atomic"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
)

const (
	// threshold is the directory's own, and sideBudget the failures that lock one side.
	threshold, sideBudget = 10, 6
	perMonth              = 8
	application           = "192.0.2.200"
)

var sharedSources = []string{"192.0.2.1", "192.0.2.2", "192.0.2.3"}

// onBoundedStores runs a test under rules 12 to 14.
func onBoundedStores(t *testing.T, stores []store, test func(*rig)) {
	t.Parallel()
	for _, store := range stores {
		t.Run(string(store), func(t *testing.T) {
			r := newRigLockingAt(t, store, threshold)
			r.config.Policy = fmt.Sprintf("max_failures = %d\nwait_timeout = '1m'", sideBudget-1)
			r.beSmart(fmt.Sprintf("%s\nlock_by_source = true\nguesses_per_month = %d\nshared = ['%s', '%s', '%s']",
				noSprayRule, perMonth, sharedSources[0], sharedSources[1], sharedSources[2]))
			test(r)
		})
	}
}

var guessesMade atomic.Int32

func newGuess() string { return fmt.Sprint(wrong, guessesMade.Add(1)) }

func newPlace() string { return fmt.Sprint("2001:db8:", guessesMade.Add(1)%9999, "::1") }

// directoryCount asks slapd itself.
func (r *rig) directoryCount(user string) int {
	conn, err := r.server.Admin()
	must(r, err)
	defer func() { _ = conn.Close() }()
	found, err := conn.Search(&ldap.SearchRequest{BaseDN: r.server.UserDN(user), Filter: "(objectClass=*)", Attributes: []string{"pwdFailureTime"}})
	must(r, err)
	return len(found.Entries[0].GetAttributeValues("pwdFailureTime"))
}

// keepsTheBoundsAcross plays an attack at each door, and has the daemon replaced after each step.
func (r *rig) keepsTheBoundsAcross(replace func(*daemon) *daemon) {
	d := r.start()
	for i, step := range []struct {
		source string
		// guesses are made first, and checked of them reach the directory. Then the owner tries there.
		guesses, checked int
		owner            answer
	}{
		{home, 0, 0, letIn},
		{application, 0, 0, letIn},
		// Rule 12.
		{application, sideBudget + 1, sideBudget, turnedAway},
		{home, 0, 0, letIn},
		{application, 1, 0, turnedAway},
		// Rule 14.
		{elsewhere, sideBudget, threshold / 2, turnedAway},
		{newPlace(), 1, 0, turnedAway},
		{home, 0, 0, letIn},
		{newPlace(), 0, 0, letIn},
		// Rule 13.
		{elsewhere, sideBudget, perMonth - threshold/2, turnedAway},
		{home, 0, 0, letIn},
		{newPlace(), 1, 0, turnedAway},
	} {
		for n, via := range doors {
			user := userNumber(n)
			before := r.binds(r.ldapRelay, user)
			for range step.guesses {
				d.from(step.source).want(turnedAway, via, user, newGuess())
			}
			if checked := r.binds(r.ldapRelay, user) - before; checked != step.checked {
				r.Fatalf("step %d: %d guesses at %s were checked, want %d", i, checked, user, step.checked)
			}
			d.from(step.source).want(step.owner, via, user, right)
		}
		d = replace(d)
		for n := range doors {
			if got := d.state(userNumber(n)); got.locked != (i >= 2) {
				r.Fatalf("step %d: %s has %+v", i, userNumber(n), got)
			}
		}
	}
}

func TestBoundsSurviveKills(t *testing.T) {
	onBoundedStores(t, everyStore, func(r *rig) {
		r.keepsTheBoundsAcross(func(d *daemon) *daemon {
			d.kill()
			return r.start()
		})
	})
}

func TestBoundsSurviveMigrations(t *testing.T) {
	onBoundedStores(t, []store{inDirectory}, func(r *rig) {
		postgres := "postgres_url = '" + daemontest.Postgres(r).URL + "'"
		moves, made := []struct{ to, store string }{{"sidecar", ""}, {"sidecar", postgres}, {"directory", postgres}}, 0
		r.keepsTheBoundsAcross(func(d *daemon) *daemon {
			must(r, d.End(os.Interrupt))
			move := moves[made%len(moves)]
			made++
			r.config.Store = move.store
			path, err := r.config.Write(r.folder)
			must(r, err)
			if output, err := tied.CommandContext(r.Context(), binary, "migrate", "--config", path, "--to", move.to).CombinedOutput(); err != nil {
				r.Fatalf("move %d: %v\n%s", made, err, output)
			}
			d = r.start()
			if got, err := d.Admin.Capabilities(r.Context()); err != nil || got.Mode != move.to {
				r.Fatalf("after move %d: %+v, %v", made, got, err)
			}
			return d
		})
	})
}

func TestEachFurtherDaemonAddsOneGuessAtMost(t *testing.T) {
	onBoundedStores(t, sharedStores, func(r *rig) {
		daemons := r.startThree()
		further := len(daemons) - 1
		for round := range rounds(3, 30) {
			user := userNumber(round)
			signIn := func(source string) { daemons[round%3].from(source).want(letIn, doors[round%2], user, right) }
			attack := func(least, most int, sources ...string) {
				r.Helper()
				r.ldapRelay.ResetCounts()
				atOnce(daemons, 4*len(sources)+4, func(d *daemon, n int) {
					if got := doors[n%2](d.from(sources[n%len(sources)]), user, newGuess()); got != turnedAway {
						r.Errorf("a wrong password: %s", got)
					}
				})
				if checked := r.binds(r.ldapRelay, user); checked < least || checked > most || r.directoryCount(user) != checked {
					r.Fatalf("%d guesses from %v were checked, want %d to %d; the directory counts %d", checked, sources, least, most, r.directoryCount(user))
				}
			}
			signIn(home)
			signIn(application)
			attack(sideBudget, sideBudget+further, application)
			signIn(home)

			attack(threshold/2, threshold/2+further, elsewhere)
			signIn(home)
			account, err := daemons[0].Admin.Status(r.Context(), user)
			must(r, err)
			if !account.Strangers.Locked {
				signIn(newPlace())
				left := perMonth - account.Strangers.Guesses
				attack(left, left+further, elsewhere)
				signIn(home)
			}
			attack(0, 0, elsewhere)

			attack(threshold/2, threshold-2+further, sharedSources...)
		}
	})
}
