package journal_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/dclog"
	"github.com/factorlock/factorlock/internal/report/journal"
)

// logged is an event some seconds after the site's first moment, a day ago. from is an address or a workstation.
func logged(second float64, kind dclog.Kind, name, from string) journal.DirectoryEvent {
	e := journal.DirectoryEvent{User: user(name), Event: dclog.Event{Kind: kind, Time: monday.Add(time.Duration(second*float64(time.Second)) - day), Protocol: dclog.Kerberos}}
	if e.Address, _ = netip.ParseAddr(from); !e.Address.IsValid() {
		e.Workstation, e.Protocol, e.AtController = from, dclog.NTLM, from == "DC2"
	}
	for _, c := range fmt.Sprint(second, kind, name, from) {
		e.ID = e.ID*131 + int64(c)
	}
	return e
}

func inLog(log int64, e journal.DirectoryEvent) journal.DirectoryEvent {
	e.Log, e.ID = log, e.ID+log
	return e
}

func (s *site) imported(j *journal.Journal, events ...journal.DirectoryEvent) journal.Imported {
	s.Helper()
	must(s, j.Flush(s.Context()))
	result, err := j.Import(s.Context(), journal.Feed{Events: events, Newest: events[len(events)-1].Time})
	must(s, err)
	return result
}

func (s *site) sources(j *journal.Journal, name string) (all []string) {
	s.Helper()
	trail, err := j.DirectoryTrail(s.Context(), user(name), time.Time{})
	must(s, err)
	for _, f := range trail.Sources {
		all = append(all, fmt.Sprint(f.Source, " ", len(f.Times), map[bool]string{true: "+"}[f.Partial]))
	}
	return all
}

func locksIn(locks []journal.NewLock) (all []string) {
	for _, lock := range locks {
		all = append(all, lock.User.Name+" 1 "+lock.By.Source)
	}
	return all
}

func (s *site) locks(j *journal.Journal) (all []string) {
	for _, lock := range s.report(j).Directory.Locks.Items {
		all = append(all, fmt.Sprint(lock.User, " ", lock.Count, " ", lock.Source))
	}
	return all
}

func TestAnEventAndALockCountOnceAcrossDaemons(t *testing.T) {
	onBoth(t, func(s *site) {
		events := []journal.DirectoryEvent{
			logged(0, dclog.WrongPassword, "alice", "10.0.0.1"), logged(60, dclog.WrongPassword, "alice", "2001:db8::17"), logged(120, dclog.WrongPassword, "alice", "2001:db8::17"),
			logged(180, dclog.LockedOut, "alice", "10.0.0.1"), logged(240, dclog.LockedOut, "alice", "10.0.0.1"), logged(240, dclog.Revoked, "leaver", "10.0.0.2"),
		}
		first := s.daemon()
		same(s, "the first locks", locksIn(s.imported(first, events[:4]...).Locks), []string{"alice 1 2001:db8::17"})
		first.Close()
		j := s.daemon()
		same(s, "again", s.imported(j, append(events, events...)...), journal.Imported{Stored: 2, Duplicates: 10})
		same(s, "the last event", j.Health().LastFeedEvent, events[5].Time.Unix())
		same(s, "after an unlock", locksIn(s.imported(j, logged(9000, dclog.WrongPassword, "alice", "PC7"), logged(9001, dclog.LockedOut, "alice", "PC7")).Locks), []string{"alice 1 PC7"})
		// Windows logs a lock twice, and need not log any failure.
		same(s, "from Windows", locksIn(s.imported(j, logged(0, dclog.Lock, "bob", ""), inLog(2, logged(0.5, dclog.Lock, "bob", "")), logged(9500, dclog.Lock, "bob", "PC8")).Locks), []string{"bob 1 ", "bob 1 PC8"})
		same(s, "the report", s.locks(j), []string{"bob 1 PC8", "alice 1 PC7", "alice 1 2001:db8::17", "bob 1 "})
		same(s, "sources", s.sources(j, "alice"), []string{"PC7 2", "10.0.0.1 3", "2001:db8::17 2"})
		for second, blamed := range map[float64]bool{120: true, 3000: false} {
			trail, err := j.DirectoryTrail(s.Context(), user("alice"), logged(second, dclog.Lock, "", "").Time)
			must(s, err)
			same(s, fmt.Sprint("blame for a lock at ", second), trail.Blamed, blamed)
		}
		trail, err := j.DirectoryTrail(s.Context(), user("bob"), time.Time{})
		must(s, err)
		same(s, "a source that only a lock names", fmt.Sprint(trail.Sources[0].Source, trail.Sources[0].Last.Unix()), fmt.Sprint("PC8", logged(9500, dclog.Lock, "", "").Time.Unix()))
		for query, want := range map[string]int{"pc7": 1, "pc8": 1, "2001:db8::/48": 1, "2001:db8::17": 1, "10.0.0.0/24": 2, "10.0.1.0/24": 0} {
			found, err := j.Source(s.Context(), query, time.Time{}, 0)
			must(s, err)
			same(s, query, found.DirectoryTotal, want)
		}
		same(s, "untimely", s.imported(j, logged(-30*day.Seconds(), dclog.Lock, "bob", ""), logged(2*day.Seconds(), dclog.Lock, "bob", "")), journal.Imported{Untimely: 2})
		s.pass(32 * day)
		must(s, j.Expire(s.Context()))
		for _, table := range []string{"directory", "feed", "users", "room"} {
			same(s, table, s.rows(table), 0)
		}
	})
}

func TestOneTryInSeveralLogsHasOneSource(t *testing.T) {
	onBoth(t, func(s *site) {
		var events []journal.DirectoryEvent
		for _, at := range []float64{0, 0.1, 300} {
			passedOn, named, bind := logged(at-0.01, dclog.WrongPassword, "alice", "10.0.0.2"), logged(at, dclog.WrongPassword, "bob", "10.0.0.7"), logged(at, dclog.WrongPassword, "carol", "10.0.0.99")
			passedOn.AtController, named.Workstation, bind.Protocol = true, "PC7", dclog.LDAP
			events = append(events,
				inLog(1, logged(at, dclog.WrongPassword, "alice", "10.0.3.17")), inLog(2, passedOn),
				inLog(3, logged(at, dclog.WrongPassword, "bob", "PC7")), inLog(4, logged(at, dclog.WrongPassword, "bob", "PC7")), inLog(5, named),
				inLog(3, logged(at, dclog.WrongPassword, "carol", "DC2")), inLog(5, bind),
				inLog(3, logged(at, dclog.WrongPassword, "dave", "PC9")), inLog(4, logged(at+0.02, dclog.WrongPassword, "dave", "PC9")), logged(at+9, dclog.WrongPassword, "dave", "DC2"), logged(at+19, dclog.WrongPassword, "dave", "DC2"),
				logged(at, dclog.WrongPassword, "erin", "DC2"))
		}
		for _, name := range []string{"alice", "carol", "dave", "erin"} {
			events = append(events, inLog(6, logged(map[bool]float64{true: 320, false: 300}[name == "dave"], dclog.Lock, name, "DC2")))
		}
		events = append(events, logged(100, dclog.WrongPassword, "carol", "10.0.0.99"))
		// The binds come from another daemon, which is sent no events.
		j := s.daemon()
		s.imported(j, events...)
		s.options.OwnAddresses = func() []netip.Addr { return []netip.Addr{netip.MustParseAddr("10.0.0.99")} }
		other := journal.Start(s.options)
		defer other.Close()
		daemontest.Eventually(s, "the other daemon has said where it is", func() bool { return other.Health().LastFeedEvent > 0 })
		for name, want := range map[string][]string{
			"alice": {"10.0.3.17 3"}, "bob": {"10.0.0.7 3"}, "carol": {"10.0.0.99 1"}, "dave": {"PC9 3", "DC2 6"}, "erin": {"DC2 3"},
		} {
			same(s, name, s.sources(j, name), want)
		}
		same(s, "locks", s.locks(j), []string{"dave 1 DC2", "alice 1 10.0.3.17", "carol 1 ", "erin 1 DC2"})
	})
}

func TestAFloodOfDirectoryEventsIsBounded(t *testing.T) {
	onBoth(t, func(s *site) {
		j := s.daemon()
		j.SetLimits(20, 20)
		var flood []journal.DirectoryEvent
		for i := range 1200 {
			invented := logged(float64(i), dclog.NoSuchUser, "", "10.6.6.6")
			invented.User.ID, invented.NameTag = "", uint32(i+1)
			flood = append(flood, invented, logged(float64(i), dclog.WrongPassword, "alice", "10.0.0.1"))
		}
		flood = append(flood, logged(2000, dclog.WrongPassword, "bob", "10.0.0.2"), logged(2001, dclog.LockedOut, "bob", "10.0.0.2"))
		got := s.imported(j, flood...)
		same(s, "stored, flooded", []int{got.Stored, got.Flooded}, []int{40, 2362})
		same(s, "a lock in the flood", locksIn(got.Locks), []string{"bob 1 10.0.0.2"})
		same(s, "locks the second time", s.imported(j, flood...).Locks, nil)
		same(s, "rows", s.rows("directory"), 20+10+20+3+1)
		same(s, "users", s.rows("users"), 2)
		same(s, "sources", s.sources(j, "alice"), []string{"10.0.0.1 21+"})
		report := s.report(j)
		same(s, "sprayers", report.Directory.Sprayers.Items, []client.DirectoryAttacker{{Source: "10.6.6.6", Names: 30, Count: 30}})
		same(s, "the gap", report.Gaps.Items[0].Cause, journal.GapFolded)
	})
}

// In each case a phone has failed more often, with a password that the domain doesn't count.
func TestALockIsBlamedOnTheFailureThatSetIt(t *testing.T) {
	onBoth(t, func(s *site) {
		const guesser = "10.6.6.6"
		type events = []journal.DirectoryEvent
		wrong := func(second float64, from string) journal.DirectoryEvent {
			return logged(second, dclog.WrongPassword, "", from)
		}
		lock := func(caller string) journal.DirectoryEvent { return inLog(2, logged(100.5, dclog.Lock, "", caller)) }
		j, id := s.daemon(), int64(0)
		for name, c := range map[string]struct {
			events events
			want   string
		}{
			"Samba":                           {events{wrong(100.2, phone), wrong(100.5, guesser), logged(101, dclog.LockedOut, "", phone)}, guesser},
			"not imported yet":                {nil, ""},
			"only the lock is audited":        {events{lock("PC7")}, "PC7"},
			"the phone comes just before":     {events{wrong(99.5, phone), lock("PC7")}, "PC7"},
			"the caller's failure is further": {events{wrong(100, "PC7"), wrong(100.5, phone), lock("PC7")}, "PC7"},
			"the caller's address":            {events{wrong(100.49, guesser), lock("PC7"), wrong(101.5, phone)}, guesser},
			"no caller":                       {events{wrong(99.5, phone), wrong(100.49, guesser), lock("")}, guesser},
		} {
			id += 1 << 32
			for i := range 8 {
				c.events = append(c.events, wrong(float64(20+10*i), phone))
			}
			for i := range c.events {
				c.events[i].User, c.events[i].ID = user(name), c.events[i].ID+id
			}
			var announced, blamed string
			for _, lock := range s.imported(j, c.events...).Locks {
				announced = lock.By.Source
			}
			trail, err := j.DirectoryTrail(s.Context(), user(name), wrong(100, "").Time)
			if must(s, err); trail.Blamed {
				blamed = trail.Sources[0].Source
			}
			same(s, name, []string{announced, blamed}, []string{c.want, c.want})
		}
	})
}
