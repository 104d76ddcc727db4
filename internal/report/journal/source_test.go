package journal_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
)

func TestSearchBySource(t *testing.T) {
	onBoth(t, func(s *site) {
		j := s.daemon()
		const odd = "'; DROP TABLE x; -- ?\x00=é"
		long := strings.Repeat("é", 100)
		for name, source := range map[string]string{
			"a": "10.0.0.0", "b": "[::ffff:10.0.0.255]:389", "c": "10.0.1.0", "d": "64:ff9b::a00:1", "e": "2001:db8:0:1::5", "f": "2001:db8:1::1",
			"g\x00\xff": odd, "h": long + "1", "i": long + "2", "j": "", "k": "vpn/gate",
		} {
			j.Observe(s.signIn(name, source))
		}
		for query, want := range map[string]string{
			"10.0.0.0/24": "a b d", "10.0.0.77/23": "a b c d", "0.0.0.0/0": "a b c d", "10.0.0.255": "b", "::ffff:10.0.0.0/120": "a b d", "10.0.0.1/32": "d",
			"2001:db8:0:1::9": "e", "2001:db8:0:1::/64": "e", "2001:db8:0:1::5/128": "e", "2001:db8::/32": "e f", "::/0": "e f",
			odd: "g??", long + "1": "h", "vpn/gate": "k", "%": "", "-": "", "*": "",
		} {
			found, err := j.Source(s.Context(), query, time.Time{}, 0)
			must(s, err)
			var names []string
			for _, v := range found.Users {
				names = append(names, v.User)
			}
			slices.Sort(names)
			same(s, query, strings.Join(names, " "), want)
		}
		for _, query := range []string{"", "10.0.0.0/33", "10.0.0/24", "2001:db8::/", "10.0.0.1/x", "10.0.0.300", "10.0.3.*", "10.0.3", strings.Repeat("x", 257)} {
			if _, err := j.Source(s.Context(), query, time.Time{}, 0); !errors.Is(err, lockout.ErrInvalid) {
				s.Errorf("%q: %v", query, err)
			}
		}

		s.pass(3 * day)
		times(3, j, func(int) lockout.Event { return s.failure("a", "10.0.0.0") })
		times(6, j, func(i int) lockout.Event { return s.invented(i%2, "10.0.0.0") })
		times(journal.MaxListed+5, j, func(i int) lockout.Event { return s.signIn(nth(i), "10.0.0.0") })
		found, err := j.Source(s.Context(), "10.0.0.0", time.Time{}, 0)
		must(s, err)
		same(s, "the first", found.Users[0], client.SourceUser{User: "a", DN: "uid=a", Source: "10.0.0.0", SignIns: 1, RightPasswords: 1, Failures: 3})
		same(s, "numbers", []int{len(found.Users), found.Total, found.UnknownNames, found.UnknownTries}, []int{journal.MaxListed, journal.MaxListed + 6, 2, 6})
	})
}

func TestTargetsOfABlock(t *testing.T) {
	onBoth(t, func(s *site) {
		j := s.daemon()
		j.Observe(s.failure("long ago", sprayer))
		s.pass(3 * time.Hour)
		j.Observe(s.failure("alice", sprayer))
		j.Observe(s.failure("elsewhere", office))
		bySource := lockout.Block{ID: "one", Kind: lockout.BlockSource, Source: sprayer, Since: s.now()}
		byPassword := lockout.Block{ID: "two", Kind: lockout.BlockPassword, Since: s.now()}
		j.Observe(lockout.Event{Kind: lockout.EventBlock, Time: s.now(), Block: &byPassword, Causes: &[]lockout.User{user("carol")}})
		s.pass(time.Minute)
		stopped := s.attempt("bob", sprayer, lockout.Refused, lockout.ReasonBlocked)
		stopped.Block = &bySource
		j.Observe(stopped)
		j.Observe(stopped)
		j.Observe(lockout.Event{Kind: lockout.EventWouldRefuse, Time: s.now(), User: user("dave"), Block: &byPassword})
		for block, want := range map[lockout.Block][]journal.Target{
			bySource:   {{User: "alice", DN: "uid=alice", Failed: 1}, {User: "bob", DN: "uid=bob", Stopped: 2}},
			byPassword: {{User: "carol", DN: "uid=carol", Failed: 1}, {User: "dave", DN: "uid=dave", Stopped: 1}},
		} {
			targets, err := j.BlockTargets(s.Context(), block)
			must(s, err)
			same(s, string(block.Kind), targets.Items, want)
		}
	})
}

func TestASignInComesBeforeAnyNumberOfFailures(t *testing.T) {
	onBoth(t, func(s *site) {
		j := s.daemon()
		j.Observe(s.signIn("heidi", "203.0.113.200"))
		s.pass(time.Minute)
		times(journal.MaxListed+5, j, func(i int) lockout.Event { return s.failure(nth(i), sprayer) })
		var users []string
		for _, offset := range []int{0, journal.MaxListed, 2 * journal.MaxListed} {
			page, err := j.Source(s.Context(), "203.0.113.0/24", time.Time{}, offset)
			must(s, err)
			same(s, "the total", page.Total, journal.MaxListed+6)
			for _, u := range page.Users {
				users = append(users, u.User)
			}
		}
		same(s, "the first", users[0], "heidi")
		slices.Sort(users)
		same(s, "users on all pages", []int{len(users), len(slices.Compact(users))}, []int{journal.MaxListed + 6, journal.MaxListed + 6})
	})
}
