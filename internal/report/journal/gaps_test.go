package journal_test

import (
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/dclog"
	"github.com/factorlock/factorlock/internal/report/journal"
)

// wantGaps gives each gap's times in minutes since the site began.
func (s *site) wantGaps(what string, j *journal.Journal, want ...string) {
	s.Helper()
	// The first write and the first question can each meet a missing table.
	for range 2 {
		_, _ = j.Report(s.Context(), time.Time{}, exposures{})
		_ = j.Flush(s.Context())
	}
	var got []string
	for _, g := range s.report(j).Gaps.Items {
		got = append(got, fmt.Sprint(g.Cause, " ", g.From.Sub(monday).Minutes(), "-", g.Until.Sub(monday).Minutes()))
	}
	same(s, what, got, want)
}

// restarted has run for ten minutes, after a daemon that ran for ten and was stopped a minute before.
func (s *site) restarted() *journal.Journal {
	first := s.running()
	s.imported(first, logged(0, dclog.WrongPassword, "alice", "PC7"))
	s.pass(10 * time.Minute)
	first.Close()
	s.pass(time.Minute)
	j := s.running()
	s.pass(10 * time.Minute)
	must(s, j.Flush(s.Context()))
	return j
}

func TestOnlyACleanRestartIsNoGap(t *testing.T) {
	onBoth(t, func(s *site) {
		s.wantGaps("after a stop", s.restarted())
		s.pass(time.Minute)
		s.wantGaps("after a kill", s.daemon(), "no_daemon 21-22")
	})
}

func TestADeletedJournalIsAGap(t *testing.T) {
	onBoth(t, func(s *site) {
		j := s.restarted()
		other := s.running()
		if s.postgres == nil {
			other.Close()
			must(s, os.Remove(s.options.Path))
		} else {
			s.exec(`DROP SCHEMA public CASCADE; CREATE SCHEMA public`)
		}
		s.pass(time.Minute)
		s.wantGaps("gaps", j, "erased 0-21")
		if s.postgres != nil {
			other.Observe(s.failure("alice", office))
			s.wantGaps("at a daemon that met no fault", other, "erased 0-21")
			same(s, "users", s.rows("users"), 1)
		}
	})
}

func TestADroppedTableIsAGapIfItHeldEvents(t *testing.T) {
	onBoth(t, func(s *site) {
		j := s.restarted()
		for _, table := range []string{"room", "own", "sprays", "clock"} {
			s.exec(`DROP TABLE factorlock_journal_` + table)
		}
		j.Observe(s.failure("bob", office))
		s.wantGaps("without events", j)
		for _, table := range []string{"events", "users", "totals", "directory", "gaps"} {
			s.exec(`DELETE FROM factorlock_journal_gaps; DROP TABLE factorlock_journal_` + table)
			s.wantGaps(table, j, "erased 0-21")
		}
		j.Close()
		s.exec(`DELETE FROM factorlock_journal_gaps; DROP TABLE factorlock_journal_events`)
		s.wantGaps("while no daemon ran", s.daemon(), "erased 0-21")
	})
}

func TestWhatABackupLacksIsAGap(t *testing.T) {
	onBoth(t, func(s *site) {
		j := s.restarted()
		s.exec(`CREATE TABLE backup AS SELECT * FROM factorlock_journal_runs`)
		s.pass(5 * time.Minute)
		must(s, j.Flush(s.Context()))
		s.exec(`DELETE FROM factorlock_journal_runs; INSERT INTO factorlock_journal_runs SELECT * FROM backup`)
		s.wantGaps("gaps", j, "erased 21-26")
	})
}
