package journal_test

import (
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
)

const office, application, phone, sprayer = "198.51.100.1", "10.0.4.7", "198.51.100.4", "203.0.113.66"

// playWeek is a trial week on two daemons, which are down for the last night.
func (s *site) playWeek() *journal.Journal {
	s.policy.Trial, s.policy.Smart.Trusted = true, []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
	a, b := s.daemon(), s.daemon()
	for range 5 {
		for _, j := range []*journal.Journal{a, b} {
			times(12, j, func(i int) lockout.Event { return s.signIn(nth(i), office+":4711") })
			times(20, j, func(i int) lockout.Event { return s.signIn(nth(i), application) })
			times(15, j, func(i int) lockout.Event { return s.signIn(nth(i), "192.0.2.9") })
			times(2, j, func(i int) lockout.Event { return s.failure(nth(i), office) })
			times(3, j, func(i int) lockout.Event { return s.invented(i, application) })
			times(9, j, func(int) lockout.Event {
				return s.attempt("frank", phone, lockout.Failure, lockout.ReasonRepeatedPassword)
			})
			times(4, j, func(int) lockout.Event { return s.attempt("frank", phone, lockout.Refused, "locked") })
			times(7, j, func(int) lockout.Event { return s.invented(99, "a leaver's phone") })
		}
		s.pass(day)
	}
	times(40, a, func(i int) lockout.Event { return s.failure(nth(i), sprayer) })
	times(50, b, func(i int) lockout.Event { return s.invented(100+i%25, sprayer) })
	times(30, a, func(int) lockout.Event { return s.attempt("bob", "2001:db8::1", lockout.Refused, "locked") })
	a.Observe(lockout.Event{Kind: lockout.EventLock, Time: s.now(), User: user("bob"), Method: "PASSWORD", Trial: true, Lock: &lockout.Lock{Reason: lockout.LockedByFailures, Strangers: true}})
	bob, heidi := s.signIn("bob", "203.0.113.9"), s.signIn("heidi", sprayer)
	bob.WouldRefuse, heidi.WouldRefuse, heidi.Stranger = "locked", lockout.ReasonBlocked, true
	a.Observe(bob)
	b.Observe(bob)
	b.Observe(heidi)
	for i, name := range []string{"judy", "heidi", "ivan"} {
		b.Observe(lockout.Event{Kind: lockout.EventSprayedPassword, Time: s.now().Add(time.Duration(i-2) * time.Second), User: user(name)})
	}
	a.Close()
	b.Close()
	s.pass(8 * time.Hour)
	return s.daemon()
}

func (s *site) checkWeek(j *journal.Journal) {
	r := s.report(j)
	same(s, "counts", r.Counts, journal.Counts{SignIns: 473, TrialSignIns: 473, Failures: 60, Repeats: 90, Refused: 220, WouldLock: journal.Locks{Strangers: 1}})
	same(s, "owners refused", r.OwnersRefused.Items, []journal.OwnerRefused{
		{OwnerRefused: client.OwnerRefused{User: "bob", DN: "uid=bob", Source: "203.0.113.9", By: "proxy", Reason: "locked", Count: 2}},
		{OwnerRefused: client.OwnerRefused{User: "heidi", DN: "uid=heidi", Source: sprayer, By: "proxy", Reason: "blocked", Count: 1}, Stranger: true, Attacker: true, Sprayed: true},
	})
	same(s, "exposed", r.Exposed.Items, []client.ExposedUser{
		{User: "heidi", DN: "uid=heidi", Cause: client.CauseSprayedPassword}, {User: "judy", DN: "uid=judy", Cause: client.CauseSprayedPassword, Unchecked: true},
	})
	same(s, "stale", r.Stale.Items, []client.StaleDevice{{User: "frank", DN: "uid=frank", Source: phone, By: "proxy", Count: 90}})
	same(s, "crowds", r.Crowds.Items, []client.Crowd{{Source: application, By: "proxy", Users: 20, Outsiders: 3}, {Source: office, By: "proxy", Users: 12}})
	same(s, "attacks", r.Attacks.Items, []client.Attack{{Kind: client.AttackAddress, Source: sprayer, Names: 65, Count: 90, Sources: 1, SignedIn: 1}})
	// Nothing is known of those passwords, so they may be bob's right one.
	same(s, "unclear", r.Unclear.Items, []client.Attack{{Kind: client.AttackAccount, Source: "2001:db8::/64", User: "bob", DN: "uid=bob", Names: 1, Count: 30, Sources: 1}})
	if n := r.Strangers; n.Usual != 7 || n.Last24Hours != 66 || !n.Unusual(66) || n.Unusual(7) || len(n.Days) != 5 {
		s.Errorf("strangers' names: %+v", n)
	}
	night := client.Gap{Cause: journal.GapNoDaemon, From: monday.Add(5 * day), Until: s.now()}
	if r.Gaps.Total != 1 || r.Gaps.Items[0] != night || r.Began != monday || r.Watched != 5*day || r.TrialDays != 6 {
		s.Errorf("began %v, watched %v, %d trial days, gaps %+v", r.Began, r.Watched, r.TrialDays, r.Gaps)
	}
}

func TestTrialWeek(t *testing.T) {
	onBoth(t, func(s *site) {
		j := s.playWeek()
		s.checkWeek(j)
		late, err := j.Report(s.Context(), monday.Add(4*day+time.Hour), exposures{})
		must(s, err)
		if late.SignIns != 3 || late.Stale.Total+late.Crowds.Total > 0 || late.Attacks.Total+late.Unclear.Total != 2 {
			s.Errorf("the last day: %+v", late)
		}
		week, err := j.Report(s.Context(), monday, exposures{})
		must(s, err)
		same(s, "the crowds of a few days", week.Crowds, s.report(j).Crowds)
		overview, err := j.Overview(s.Context(), 7, day)
		must(s, err)
		var failures []int
		for _, slot := range overview.Slots {
			failures = append(failures, slot.Methods["PASSWORD"].Failures)
		}
		same(s, "failures by day", failures, []int{0, 4, 4, 4, 4, 4, 40})
		same(s, "the overview's total", overview.Total, s.report(j).Counts)
		_, err = j.Report(s.Context(), s.now().Add(time.Hour), exposures{})
		wantError(s, err, "in the future")
	})
}

func TestASprayThroughAnApplicationDoesNotMakeItAnAttacker(t *testing.T) {
	onBoth(t, func(s *site) {
		const listed = "192.0.2.1"
		s.policy.Smart.Shared = []netip.Prefix{netip.MustParsePrefix(listed + "/32")}
		j := s.daemon()
		for source, users := range map[string]int{application: 12, sprayer: 12, listed: 1} {
			times(100, j, func(i int) lockout.Event { return s.invented(i, source) })
			times(users, j, func(i int) lockout.Event {
				event := s.signIn(nth(i), source)
				if source == sprayer {
					event.WouldRefuse = lockout.ReasonBlocked
				}
				return event
			})
		}
		r := s.report(j)
		same(s, "crowds", r.Crowds.Items, []client.Crowd{{Source: application, By: "proxy", Users: 12, Outsiders: 100, Attacked: true}})
		same(s, "attacks", r.Attacks.Items, []client.Attack{
			{Kind: client.AttackAddress, Source: sprayer, Names: 100, Count: 100, Sources: 1, SignedIn: 12},
			{Kind: client.AttackThrough, Source: application, Names: 100, Count: 100, Sources: 1}, {Kind: client.AttackThrough, Source: listed, Names: 100, Count: 100, Sources: 1},
		})
	})
}

// The samples hold the trial week. They are never edited: a new format gets new ones.
func TestFormat1StillOpens(t *testing.T) {
	onBoth(t, func(s *site) {
		if s.postgres == nil {
			sample, err := os.ReadFile("testdata/format1.sqlite")
			must(s, err)
			must(s, os.WriteFile(s.options.Path, sample, 0o600))
		} else {
			sample, err := os.ReadFile("testdata/format1.sql")
			must(s, err)
			s.exec(string(sample))
		}
		s.policy.Smart.Trusted = []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
		s.pass(5*day + 8*time.Hour)
		must(s, journal.Check(s.Context(), s.options))
		s.checkWeek(s.daemon())
	})
}

func TestKeepErasesEverything(t *testing.T) {
	onBoth(t, func(s *site) {
		j := s.playWeek()
		s.pass(29 * day)
		must(s, j.Flush(s.Context()))
		must(s, j.Expire(s.Context()))
		same(s, "sign-ins on the last day", s.report(j).SignIns, 3)
		s.pass(2 * day)
		must(s, j.Expire(s.Context()))
		for _, table := range []string{"events", "users", "totals", "room"} {
			same(s, table, s.rows(table), 0)
		}
		same(s, "runs", s.rows("runs"), 1)
	})
}
