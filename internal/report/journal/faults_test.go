package journal_test

import (
	"bytes"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/testenv"
)

func (s *site) running() *journal.Journal {
	j := s.daemon()
	j.Observe(s.failure("alice", office))
	must(s, j.Flush(s.Context()))
	return j
}

// outage expects a fault with these words, and that all events count once when it has been mended.
func (s *site) outage(j *journal.Journal, words string, mend func()) {
	s.Helper()
	for range 2 {
		times(250, j, func(i int) lockout.Event { return s.failure(nth(i), sprayer) })
		wantError(s, j.Flush(s.Context()), words)
	}
	if wantError(s, j.Health().Err, words); !errors.Is(j.Health().Err, journal.ErrUnavailable) {
		s.Errorf("%v is no ErrUnavailable", j.Health().Err)
	}
	mend()
	r := s.report(j)
	same(s, "failures and gaps", []int{r.Failures, r.Gaps.Total}, []int{501, 0})
	must(s, j.Health().Err)
}

func TestLocked(t *testing.T) {
	onBoth(t, func(s *site) {
		j, other := s.running(), s.direct()
		_, err := other.Exec(`BEGIN; UPDATE factorlock_journal SET version = 1`)
		must(s, err)
		checked := make(chan error)
		go func() { checked <- journal.Check(s.Context(), s.options) }()
		s.outage(j, "has locked", func() {
			wantError(s, <-checked, "has locked")
			must(s, other.Close())
		})
	})
}

func TestFull(t *testing.T) {
	onBoth(t, func(s *site) {
		j := s.running()
		if s.postgres == nil {
			var full atomic.Bool
			full.Store(true)
			j.FillDisk(&full)
			s.outage(j, "is full; free", func() { full.Store(false) })
			return
		}
		s.exec(`CREATE FUNCTION no_space() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
			CREATE TRIGGER no_space BEFORE INSERT ON factorlock_journal_users EXECUTE FUNCTION no_space()`)
		wantError(s, journal.Check(s.Context(), s.options), "is full")
		s.outage(j, "is full", func() { s.exec(`DROP FUNCTION no_space CASCADE`) })
	})
}

func TestANewerFormatIsLeftAlone(t *testing.T) {
	onBoth(t, func(s *site) {
		j := s.running()
		s.exec(`UPDATE factorlock_journal SET version = 2`)
		const words = "format version 2; this one reads 1); upgrade"
		wantError(s, journal.Check(s.Context(), s.options), words)
		s.outage(j, words, func() {
			_, err := j.Overview(s.Context(), 24, time.Hour)
			wantError(s, err, words)
			s.exec(`UPDATE factorlock_journal SET version = 1`)
		})
	})
}

func TestPostgresStoppedAndSlow(t *testing.T) {
	t.Parallel()
	t.Run("stopped", func(t *testing.T) {
		t.Parallel()
		s := newSite(t, true)
		j := s.running()
		must(t, s.postgres.Stop())
		wantError(t, journal.Check(t.Context(), s.options), "start it, or correct journal.postgres_url")
		s.outage(j, "does not answer", func() { must(t, s.postgres.Restart()) })
	})
	t.Run("slow", func(t *testing.T) {
		t.Parallel()
		s := newSite(t, true)
		target, err := url.Parse(s.postgres.URL)
		must(t, err)
		relay, err := testenv.StartRelay(target.Host)
		must(t, err)
		t.Cleanup(relay.Close)
		target.Host = relay.Addr()
		s.options.PostgresURL = target.String()
		j := s.running()
		j.SetWriteTimeout(300 * time.Millisecond)
		relay.SetFault(testenv.Stall)
		s.outage(j, "too slow", func() {
			j.SetWriteTimeout(time.Minute)
			relay.SetFault(testenv.None)
		})
	})
}

func TestALostAnswerCountsOnce(t *testing.T) {
	onBoth(t, func(s *site) {
		j := s.running()
		j.Observe(s.failure("alice", office))
		must(s, j.ForgetAnswer(s.Context()))
		j.Observe(s.failure("alice", office))
		same(s, "failures", s.report(j).Failures, 3)
	})
}

func TestGoneIsBegunAnew(t *testing.T) {
	onBoth(t, func(s *site) {
		j := s.running()
		if s.postgres == nil {
			must(s, os.Remove(s.options.Path))
		} else {
			s.exec(`DROP SCHEMA public CASCADE; CREATE SCHEMA public`)
			wantError(s, j.Flush(s.Context()), "is gone")
		}
		j.Observe(s.failure("alice", sprayer))
		same(s, "failures", s.report(j).Failures, 1)
		same(s, "users, and times replaced", []int{s.rows("users"), int(j.Health().Replaced)}, []int{1, 1})
	})
}

func TestDamaged(t *testing.T) {
	onBoth(t, func(s *site) {
		s.running().Close()
		words := "is damaged"
		if s.postgres == nil {
			file, err := os.ReadFile(s.options.Path)
			must(s, err)
			const page = 4096
			copy(file[2*page:], bytes.Repeat([]byte{0xee}, page))
			must(s, os.WriteFile(s.options.Path, file, 0o600))
		} else {
			words = "drop those named factorlock_journal"
			s.exec(`ALTER TABLE factorlock_journal_events DROP COLUMN merged`)
		}
		wantError(s, journal.Check(s.Context(), s.options), words)
		j := s.daemon()
		j.Observe(s.failure("bob", office))
		wantError(s, j.Flush(s.Context()), words)
		if s.postgres != nil {
			s.exec(`DROP SCHEMA public CASCADE; CREATE SCHEMA public`)
		}
		same(s, "failures, and times replaced", []int{s.report(j).Failures, int(j.Health().Replaced)}, []int{1, 1})
		same(s, "gaps", s.report(j).Gaps.Items, []client.Gap{{Cause: journal.GapErased}})
		if s.postgres == nil {
			_, err := os.Stat(s.options.Path + ".damaged")
			must(s, err)
		}
	})
}

func TestAnotherFileIsNeverTouched(t *testing.T) {
	t.Parallel()
	s := newSite(t, false)
	precious := bytes.Repeat([]byte("no database\n"), 1000)
	must(t, os.WriteFile(s.options.Path, precious, 0o600))
	wantError(t, journal.Check(t.Context(), s.options), "move it away")
	j := s.daemon()
	j.Observe(s.failure("alice", office))
	s.outage(j, "is no journal", func() {
		found, err := os.ReadFile(s.options.Path)
		must(t, errors.Join(err, os.Remove(s.options.Path)))
		same(t, "the file", found, precious)
	})
}

func TestMissingFolder(t *testing.T) {
	t.Parallel()
	s := newSite(t, false)
	folder := filepath.Join(t.TempDir(), "later")
	s.options.Path = filepath.Join(folder, "journal.db")
	wantError(t, journal.Check(t.Context(), s.options), "set journal.path")
	j := s.daemon()
	j.Observe(s.failure("alice", office))
	s.outage(j, "set journal.path", func() {
		must(t, errors.Join(os.Mkdir(folder, 0o700), journal.Check(t.Context(), s.options)))
		if files, _ := os.ReadDir(folder); len(files) > 0 {
			t.Errorf("check left %v", files)
		}
	})
	info, err := os.Stat(s.options.Path)
	must(t, err)
	same(t, "mode", info.Mode().Perm(), 0o600)
}
