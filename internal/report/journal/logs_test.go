package journal_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/leaf/dclog"
	"github.com/factorlock/factorlock/internal/report/journal"
)

func TestTheReportNamesGuessesInImportedLogs(t *testing.T) {
	onBoth(t, func(s *site) {
		var events []journal.DirectoryEvent
		for i := range 800 {
			events = append(events, logged(float64(i), dclog.WrongPassword, "alice", "10.6.6.6"), logged(float64(i), dclog.WrongPassword, "bob", fmt.Sprint("PC", i)))
		}
		for i := range 120 {
			events = append(events, logged(float64(300*i), dclog.WrongPassword, "carol", "10.0.3.17"))
		}
		for i := range 60 {
			events = append(events, logged(float64(i), dclog.WrongPassword, nth(i), fmt.Sprint("203.0.113.", i)), logged(float64(i), dclog.WrongPassword, nth(i), fmt.Sprint("10.0.9.", i)))
		}
		j := s.daemon()
		s.imported(j, append(events, logged(9000, dclog.WrongPassword, "alice", "192.168.0.2"))...)
		r := s.report(j)
		same(s, "attacks", r.Attacks.Items, []client.Attack{
			{Kind: client.AttackAccount, Source: "10.6.6.6", User: "alice", DN: "uid=alice", Directory: true, Names: 1, Count: 801, Sources: 2},
			{Kind: client.AttackAccount, User: "bob", DN: "uid=bob", Directory: true, Names: 1, Count: 800, Sources: 800},
		})
		same(s, "unclear", r.Unclear.Items, []client.Attack{
			{Kind: client.AttackNetwork, Source: "203.0.113.0/24", Directory: true, Names: 60, Count: 60, Sources: 60},
			{Kind: client.AttackAccount, Source: "10.0.3.17", User: "carol", DN: "uid=carol", Directory: true, Names: 1, Count: 120, Sources: 1},
		})
	})
}

func TestEachLockStandsBesideItsOwnDeviceAndTheSearchFindsIt(t *testing.T) {
	onBoth(t, func(s *site) {
		var events []journal.DirectoryEvent
		for i, from := range []string{"PC7", "PC7", "DC2", "PC7", "PC8"} {
			events = append(events, logged(float64(3600*i), dclog.Lock, "alice", from))
		}
		for i := range 12 {
			invented := logged(float64(i), dclog.NoSuchUser, "", "10.6.6.6")
			invented.User.ID, invented.NameTag = "", uint32(i+1)
			events = append(events, invented)
		}
		j := s.daemon()
		s.imported(j, events...)
		same(s, "locks", s.locks(j), []string{"alice 1 PC8", "alice 3 PC7", "alice 1 DC2"})
		for query, want := range map[string][2]int{"pc7": {1, 0}, "PC8": {1, 0}, "DC2": {1, 0}, "10.6.6.6": {0, 12}, "10.6.0.0/16": {0, 12}} {
			found, err := j.Source(s.Context(), query, time.Time{}, 0)
			must(s, err)
			same(s, query, [2]int{found.DirectoryTotal, found.DirectoryUnknownNames}, want)
		}
	})
}
