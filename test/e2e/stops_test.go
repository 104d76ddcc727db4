package e2e

import (
	"cmp"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
)

func (l *lab) access(source string) client.Access {
	l.Helper()
	access, err := l.daemon.Admin.Access(l.Context(), l.user, source, "")
	must(l, err)
	return access
}

// wantStop asks, tries her right password, takes the way in, and does both again.
func (l *lab) wantStop(source string, kind client.StopKind, way client.WayIn) {
	l.Helper()
	access := l.access(source)
	if _, err := l.signInFrom(l.user, right, source); access.Allowed || err == nil || access.Stops[0].Kind != kind || access.Stops[0].WayIn != way {
		l.Fatalf("want %s and %s; access says %+v, and she gets %v", kind, way, access, err)
	}
	if !slices.ContainsFunc(l.status().Stops, func(s client.Stop) bool { return s.Kind == kind }) {
		l.Fatalf("her account shows %+v", l.status().Stops)
	}
	for _, stop := range access.Stops {
		var err error
		if stop.WayIn == client.WayAllow {
			_, err = l.daemon.Admin.Allow(l.Context(), l.user, cmp.Or(stop.Source, source))
		} else {
			_, err = l.daemon.Admin.Unlock(l.Context(), l.user, "")
		}
		must(l, err)
	}
	if access = l.access(source); !access.Allowed || len(access.Stops) > 0 {
		l.Fatalf("after the way in of %s: %+v", kind, access)
	}
	l.wantIn(source)
}

func TestStopsOnRealDirectories(t *testing.T) {
	onLocking(t, lockingSites, func(l *lab) {
		hotel := newPlace()
		l.wantChecked(hotel, threshold/2, threshold/2)
		waiting := func(query client.Query) bool {
			page, err := l.daemon.Admin.Locked(l.Context(), query)
			must(l, err)
			return slices.ContainsFunc(page.Users, func(a client.Account) bool { return a.Name == l.user })
		}
		// Where the directory never forgets, the wait is a lock.
		endless := l.access(hotel).Stops[0].Until == nil
		if waiting(client.Query{}) != endless || !waiting(client.Query{Waiting: true}) || (l.daemon.Metric("factorlock_waits_total") == 1) == endless {
			l.Errorf("the wait is listed wrongly, or is not an event")
		}
		if !l.access(home).Allowed {
			l.Errorf("at home: %+v", l.access(home))
		}
		l.wantStop(hotel, client.StopDirectoryCount, client.WayAllow)

		l.wantChecked(home, budget, budget)
		l.wantStop(home, client.StopFailures, client.WayAllow)

		l.wantChecked(webmail, threshold/2, threshold/2)
		l.wantStop(webmail, client.StopDirectoryCount, client.WayUnlock)

		l.failDirectly(threshold)
		l.wantStop(home, client.StopDirectory, client.WayUnlock)

		_, err := l.daemon.Admin.Lock(l.Context(), l.user, "")
		must(l, err)
		l.wantStop(home, client.StopAdmin, client.WayUnlock)

		cafe := newPlace()
		for i := range sprayLimit {
			_, _ = l.signInFrom("nobody"+strconv.Itoa(i), guess(), cafe)
		}
		l.wantStop(cafe, client.StopBlocked, client.WayAllow)
	})
}

// lockAtThree gives the user a policy that forgets after so many seconds, and leaves the shared server as it was.
func (l *lab) lockAtThree(seconds string) {
	l.ownPolicy(seconds, seconds)
	l.restart()
	if l.isAD() {
		return
	}
	admin := l.admin()
	l.Cleanup(func() {
		l.set(l.dn, "pwdPolicySubentry")
		must(l, admin.Del(ldap.NewDelRequest("cn=policy-"+l.user+","+l.server.PeopleDN, nil)))
	})
}

func TestWaitEndsWhenItSaysOnRealDirectories(t *testing.T) {
	on(t, lockingSites, bounded(""), func(l *lab) {
		l.lockAtThree("3")
		hotel := newPlace()
		l.wantChecked(hotel, 1, 1)
		stops := l.access(hotel).Stops
		if len(stops) != 1 || stops[0].Until == nil {
			l.Fatalf("got %+v", stops)
		}
		time.Sleep(time.Until(*stops[0].Until))
		l.wantIn(hotel)
	})
}

func TestClearedCountNeitherLocksNorDelaysHer(t *testing.T) {
	on(t, lockingSites, bounded("directory_count = 'clear'"), func(l *lab) {
		l.lockAtThree("1800")
		l.wantIn(home, unlisted)
		// At a threshold of 3, each of these alone would make the directory lock her.
		var attackers sync.WaitGroup
		for _, source := range []string{unlisted, webmail, sharedSources[1]} {
			attackers.Go(func() {
				for range budget + 1 {
					_, _ = l.signInFrom(l.user, guess(), source)
				}
			})
		}
		hotel := newPlace()
		l.wantChecked(hotel, budget-1, budget-1)
		attackers.Wait()
		l.wantDirectoryCount(0, 0)
		l.wantIn(hotel, home)
		if clears := l.daemon.Metric("factorlock_directory_clears_total"); clears != 4*budget-1 || l.daemon.Metric("factorlock_directory_clear_errors_total") != 0 {
			l.Errorf("%v clears", clears)
		}

		l.failDirectly(3)
		l.wantChecked(newPlace(), 1, 0)
		l.wantStop(home, client.StopDirectory, client.WayUnlock)
	})
}
