package journal_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/testenv"
)

func (s *site) upkeep(j *journal.Journal, after time.Duration) {
	s.Helper()
	must(s, j.Flush(s.Context()))
	must(s, j.EraseOld(s.Context(), after))
}

func TestOneWrongClockErasesNothing(t *testing.T) {
	onBoth(t, func(s *site) {
		steady := s.running()
		s.tell(steady.SprayLog(), "a spray")
		ahead := 365 * day
		s.options.Now = func() time.Time { return s.now().Add(ahead) }
		intact := func(when string) {
			s.Helper()
			same(s, when, []int{s.rows("events"), s.rows("users"), s.rows("sprays"), s.report(steady).Gaps.Total}, []int{1, 1, 1, 0})
		}
		j := s.daemon()
		s.upkeep(j, 0)
		s.upkeep(j, time.Minute)
		intact("after a start with the wrong time")
		ahead = 0
		s.upkeep(j, time.Minute)
		ahead = 365 * day
		s.upkeep(j, time.Minute)
		intact("after a jump")
		for range 3 {
			s.pass(4 * time.Hour)
			s.upkeep(steady, 0)
			s.upkeep(j, 4*time.Hour)
		}
		intact("while another daemon keeps the time")
		// With no other daemon, the time may be true.
		s.upkeep(j, 6*time.Hour)
		same(s, "in the end", []int{s.rows("events"), s.rows("users"), s.rows("sprays")}, []int{0, 0, 0})
	})
}

func TestASteadyClockErasesInTime(t *testing.T) {
	onBoth(t, func(s *site) {
		s.options.Keep = day
		j := s.daemon()
		times(2500, j, func(i int) lockout.Event { return s.failure(nth(i), fmt.Sprint("source ", i/2)) })
		for _, want := range []int{2500, 2500, 2500, 2500, 2500, 2500, 2500, 0} {
			s.pass(5 * time.Hour)
			s.upkeep(j, 0)
			same(s, s.now().String(), []int{s.rows("events"), s.rows("users")}, []int{want, want})
		}
	})
}

// onSmallDisk runs the calling test again with a disk of its own, whose folder it returns there.
func onSmallDisk(t *testing.T) string {
	const inside = "FACTORLOCK_SMALL_DISK"
	if folder := os.Getenv(inside); folder != "" {
		return folder
	}
	t.Parallel()
	if output, err := tied.Command("unshare", "--mount", "true").CombinedOutput(); err != nil {
		must(t, fmt.Errorf("%w: a mount namespace, which needs root: %w: %s", testenv.ErrNotInstalled, err, output))
	}
	cmd := tied.CommandContext(t.Context(), "unshare", "--mount", "sh", "-ec", `mount -t tmpfs -o size=40m tmpfs "$`+inside+`"; exec "$@"`,
		"sh", os.Args[0], "-test.v", "-test.timeout=5m", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), inside+"="+t.TempDir())
	if output, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(output), "--- PASS: "+t.Name()) {
		t.Fatalf("%v\n%s", err, output)
	}
	return ""
}

// bulkyDay stores so many rows, and goes on by three days.
func (s *site) bulkyDay(rows int) {
	j := s.daemon()
	j.SetLimits(rows, rows)
	times(rows, j, func(i int) lockout.Event {
		event := s.attempt("alice", fmt.Sprintf("%064d", i), lockout.Failure, strings.Repeat("r", 64))
		event.Origin.By = event.Reason
		return event
	})
	s.pass(3 * day)
	j.Observe(s.failure("bob", office))
	must(s, j.Flush(s.Context()))
	j.Close()
}

// shrinks wants a shorter keep to leave only the last day of [site.bulkyDay].
func (s *site) shrinks() {
	s.options.Keep = day
	j := s.daemon()
	s.upkeep(j, 0)
	var size int64
	for _, suffix := range []string{"", "-wal"} {
		info, err := os.Stat(s.options.Path + suffix)
		must(s, err)
		size += info.Size()
	}
	if failures := s.report(j).Failures; size > 200<<10 || failures != 1 {
		s.Errorf("%d failures take %d bytes", failures, size)
	}
}

func TestTheAdviceForAFullDiskWorks(t *testing.T) {
	folder := onSmallDisk(t)
	if folder == "" {
		return
	}
	s := newSite(t, false)
	s.options.Path = filepath.Join(folder, "journal.db")
	s.bulkyDay(40_000)
	j, ballast := s.daemon(), filepath.Join(folder, "ballast")
	must(t, j.Flush(t.Context()))
	if err := os.WriteFile(ballast, make([]byte, 40<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("the disk is not full: %v", err)
	}
	const advice = "free 20 MB there, and then a shorter journal.keep and a restart"
	times(500, j, func(i int) lockout.Event { return s.signIn(nth(i), office) })
	wantError(t, j.Flush(t.Context()), advice)
	wantError(t, journal.Check(t.Context(), s.options), advice)
	j.Close()
	// This is less than the advice asks for, and less than the day that must go.
	info, err := os.Stat(ballast)
	must(t, err)
	must(t, os.Truncate(ballast, info.Size()-6<<20))
	s.shrinks()
}

func TestAFileOfAnEarlierReleaseShrinksToo(t *testing.T) {
	t.Parallel()
	s := newSite(t, false)
	s.exec(`PRAGMA journal_mode = wal`)
	s.bulkyDay(3000)
	s.shrinks()
}

func TestReportsHoldUpNoQuickQuestion(t *testing.T) {
	t.Parallel()
	s := newSite(t, false)
	j := s.running()
	j.FillLongLane()
	_, trailErr := j.DirectoryTrail(t.Context(), user("alice"), time.Time{})
	_, overviewErr := j.Overview(t.Context(), 24, time.Hour)
	_, targetsErr := j.BlockTargets(t.Context(), lockout.Block{Since: j.Now()})
	must(t, errors.Join(trailErr, overviewErr, targetsErr))
	for _, query := range []string{office, "vpn", "198.51.0.0/16", "2001:db8::/48"} {
		_, err := j.Source(t.Context(), query, time.Time{}, 0)
		must(t, err)
	}
	for _, query := range []string{"", "0.0.0.0/0", "2001:db8::/32"} {
		ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		var err error
		if query == "" {
			_, err = j.Report(ctx, time.Time{}, exposures{})
		} else {
			_, err = j.Source(ctx, query, time.Time{}, 0)
		}
		if cancel(); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("the long question %q did not wait: %v", query, err)
		}
	}
}
