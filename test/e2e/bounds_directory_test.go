package e2e

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

func (l *lab) psoDN() string {
	return "CN=pso-" + l.user + ",CN=Password Settings Container,CN=System," + testenv.BaseDN
}

// forgetAfter sets the directory's own window.
func (l *lab) forgetAfter(seconds int) {
	window := strconv.Itoa(seconds)
	switch l.server.Kind {
	case testenv.Samba:
		l.set(l.psoDN(), "msDS-LockoutObservationWindow", "-"+window+"0000000")
	case testenv.OpenLDAP:
		l.set("cn=policy,"+testenv.BaseDN, "pwdFailureCountInterval", window)
		l.Cleanup(func() { l.set("cn=policy,"+testenv.BaseDN, "pwdFailureCountInterval") })
	case testenv.DS389:
		l.set("cn=config", "passwordResetFailureCount", window)
		l.Cleanup(func() { l.set("cn=config", "passwordResetFailureCount", "600") })
	}
	l.restart()
}

// withAndWithoutATime runs a test for a password that the directory has a time for, and for one that was loaded without.
func withAndWithoutATime(t *testing.T, test func(*lab)) {
	t.Parallel()
	t.Run("loaded", func(t *testing.T) { onLocking(t, []*site{slapdAtTen, ds389AtTen}, test) })
	t.Run("set", func(t *testing.T) {
		onLocking(t, lockingSites, func(l *lab) {
			l.resetPassword(right)
			l.awaitPasswordChanged(l.connect())
			test(l)
		})
	})
}

// storm sends new guesses from each source at once, through the proxy and the API.
func (l *lab) storm(sources ...string) {
	const each = 8
	parallel(each*len(sources), func(i int) bool {
		if source := sources[i/each]; i%2 == 0 || source == "" {
			if _, err := l.signInFrom(l.user, guess(), source); !slices.Contains([]client.Code{client.CodeWrongPassword, client.CodeBackoff, client.CodeLocked}, client.CodeOf(err)) {
				l.Errorf("a guess at %q: %v", source, err)
			}
		} else if err := l.at(source).Bind(l.dn, guess()); codeOf(err) != invalid {
			l.Errorf("a bind at %s: %v", source, err)
		}
		return true
	})
}

func TestParallelStrangersNeverTripTheDirectory(t *testing.T) {
	onLocking(t, lockingSites, func(l *lab) {
		strangers := append([]string{elsewhere, newPlace(), ""}, sharedSources...)
		l.storm(strangers...)
		l.wantDirectoryCount(threshold/2, threshold-2)
		if counted := l.status().Counters["PASSWORD"]; counted != l.directoryCount() {
			l.Errorf("%d failures count here, and %d in the directory", counted, l.directoryCount())
		}
		for range 3 {
			l.wantIn(home)
			l.storm(strangers...)
			l.wantDirectoryCount(0, threshold-2)
		}
		l.wantIn(home)
	})
}

func TestAttackerAtAFamiliarSourceStopsOneBelowTheThreshold(t *testing.T) {
	onLocking(t, lockingSites, func(l *lab) {
		l.wantIn(unlisted)
		l.wantChecked(elsewhere, threshold, threshold/2)
		l.storm(sharedSources...)
		l.storm(append([]string{unlisted, elsewhere}, sharedSources...)...)
		l.wantDirectoryCount(threshold-1, threshold-1)
		l.wantIn(home)
	})
}

func TestRotatedRepeatsNeverTripTheDirectory(t *testing.T) {
	withAndWithoutATime(t, func(l *lab) {
		passwords := []string{guess(), guess(), guess()}
		// The directory's clock stands still meanwhile, which is the worst case: it forgets nothing.
		for i := range 3 * threshold {
			l.wantResult(l.at(elsewhere).Bind(l.dn, passwords[i%len(passwords)]), invalid)
			l.daemon.Advance(20 * time.Minute)
		}
		l.wantDirectoryCount(len(passwords), threshold/2)
		l.wantIn(home)
	})
}

func TestRepeatsAroundPasswordChangesNeverTripTheDirectory(t *testing.T) {
	for name, source := range map[string]string{"a stranger": elsewhere, "her own phone": unlisted} {
		t.Run(name, func(t *testing.T) {
			withAndWithoutATime(t, func(l *lab) {
				l.wantIn(unlisted)
				for i := range 2 * threshold {
					if i == 2 {
						l.resetPassword(newPassword)
					}
					l.wantResult(l.at(source).Bind(l.dn, wrong), invalid)
					l.wantDirectoryCount(0, threshold/2+1)
					time.Sleep(100 * time.Millisecond)
				}
				l.signsInAt(home, l.dn, newPassword)
			})
		})
	}
}

func TestRepeatsAtAPasswordThatMustChangeNeverTripTheDomain(t *testing.T) {
	onLocking(t, []*site{sambaDefaults}, func(l *lab) {
		l.set(l.dn, "pwdLastSet", "0")
		for range 2 * threshold {
			l.wantRefusal(l.user, wrong, elsewhere, client.CodeWrongPassword)
		}
		l.wantDirectoryCount(1, threshold/2)
		if refusal := l.wantRefusal(l.user, right, home, client.CodeNotAllowed); refusal.Reason != "password_must_change" {
			l.Errorf("got %+v", refusal)
		}
	})
}

func TestPasswordChangesNeverTripTheDirectory(t *testing.T) {
	onLocking(t, lockingSites, func(l *lab) {
		l.config.URLs = []string{l.server.TLSURL}
		l.restart()
		// Only a domain lets one user try another's old password, so these were opened with her own.
		var conns []*ldap.Conn
		for _, source := range sharedSources {
			conns = append(conns, l.signsInAt(source, l.dn, right), l.signsInAt(source, l.dn, right))
		}
		owner := l.signsInAt(home, l.dn, right)
		l.wantChecked(elsewhere, threshold, threshold/2)
		parallel(len(conns), func(i int) bool {
			for range budget {
				if l.changeOwn(conns[i], guess()) == nil {
					l.Error("a wrong old password was taken")
				}
			}
			return true
		})
		counted, inDirectory := threshold-2, threshold-2
		if l.server.Kind == testenv.OpenLDAP { // It doesn't count a wrong old password itself.
			counted, inDirectory = threshold/2+len(sharedSources), threshold/2
		}
		l.wantDirectoryCount(inDirectory, inDirectory)
		l.wantState(counted, l.server.Kind == testenv.OpenLDAP)
		if l.changeOwn(conns[0], right) == nil {
			l.Error("a side that is held back changed the password")
		}
		must(l, l.changeOwn(owner, right))
		l.signsInAt(home, l.dn, "Third-pass-3")
	})
}

func TestStrangersWaitUntilTheDirectoryForgets(t *testing.T) {
	onLocking(t, lockingSites, func(l *lab) {
		const window = 4
		l.forgetAfter(window)
		l.failDirectly(threshold/2 - 1)
		l.wantChecked(elsewhere, 2, 1)
		wait := l.wantRefusal(l.user, right, newPlace(), client.CodeBackoff).RetryAfter
		if account := l.wantCause(client.CauseDirectory); account.Locked || wait > (window+1)*time.Second {
			l.Fatalf("the wait is %v, and the lock %+v", wait, account.Lock)
		}
		time.Sleep(wait)
		l.wantIn(newPlace())
	})
}

func TestWaitForTheDirectoryIsShownAndLifted(t *testing.T) {
	onLocking(t, lockingSites, func(l *lab) {
		neverForgets := l.server.Kind == testenv.OpenLDAP
		lifts := map[string]func(){
			"the owner's sign-in": func() { l.wantIn(home) },
			"unlock": func() {
				_, err := l.daemon.Admin.Unlock(l.Context(), l.user, "")
				must(l, err)
			},
		}
		if neverForgets {
			lifts["unlock --all"] = func() {
				page, err := l.daemon.Admin.UnlockAll(l.Context(), client.BulkUnlock{})
				if err != nil || len(page.Unlocked) != 1 || page.Unlocked[0].Name != l.user {
					l.Fatalf("got %+v, %v", page, err)
				}
			}
		}
		for name, lift := range lifts {
			l.user, l.dn = l.newUser()
			l.settle()
			l.wantChecked(elsewhere, threshold, threshold/2)
			l.wantRefusal(l.user, right, newPlace(), client.CodeBackoff)
			if stops := l.status().Stops; len(stops) == 0 || stops[0].Kind != client.StopDirectoryCount {
				l.Fatalf("the stops are %+v", stops)
			}
			if l.wantState(threshold/2, neverForgets); l.isListed() != neverForgets {
				l.Fatalf("listed: %v", l.isListed())
			}
			if neverForgets {
				l.wantLock(client.ScopeStrangers, "")
				l.awaitMetric("factorlock_strangers_locked_users", 1)
			}
			if lift(); l.isListed() || l.status().Locked || l.directoryCount() != 0 {
				l.Fatalf("after %s: listed %v, the lock is %+v, and the directory counts %d", name, l.isListed(), l.status().Lock, l.directoryCount())
			}
			l.wantIn(newPlace())
		}
	})
}

func TestAnotherUsersStricterPolicyHoldsNobodyOnceTheDefaultIsNamed(t *testing.T) {
	t.Parallel()
	server := daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{Schema: true, NativeLimit: threshold})
	admin, err := server.Admin()
	must(t, err)
	defer func() { _ = admin.Close() }()
	strict := ldap.NewAddRequest("cn=admins,"+testenv.BaseDN, nil)
	for name, values := range map[string][]string{
		"objectClass": {"device", "pwdPolicy"}, "pwdAttribute": {"userPassword"}, "pwdLockout": {"TRUE"}, "pwdMaxFailure": {"3"},
	} {
		strict.Attribute(name, values)
	}
	must(t, admin.Add(strict))
	for user, key := range map[string]string{"alice": "", "bob": "default_policy = 'CN=policy," + testenv.BaseDN + "'"} {
		config := bounded("")
		config.Server, config.Directory = server, key
		d := daemontest.Start(t, config)
		for _, password := range []string{right, guess(), guess(), right} {
			_, err = d.Login.SignIn(t.Context(), client.SignInRequest{User: user, Password: password, Source: home})
		}
		if warned := strings.Contains(d.Log(), "default_policy"); warned != (key == "") || (err != nil) != warned {
			t.Errorf("with %q, the right password after two wrong ones gave %v, and the log is:\n%s", key, err, d.Log())
		}
	}
}
