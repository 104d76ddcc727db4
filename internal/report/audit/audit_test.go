package audit

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/factorlock/factorlock/lockout"
)

var (
	alice = lockout.User{ID: "1", Name: "alice", DN: "uid=alice"}
	noon  = time.Date(2026, 1, 2, 12, 0, 0, 0, time.UTC)
)

func written(t *testing.T, write func(*Log)) string {
	return writtenTo(t, filepath.Join(t.TempDir(), "audit.log"), write)
}

func writtenTo(t *testing.T, path string, write func(*Log)) string {
	log, err := Open(path, nil, func(_ int, err error) { t.Error(err) })
	if err != nil {
		t.Fatal(err)
	}
	write(log)
	if err := log.Close(); err != nil {
		t.Fatal(err)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestVersion1Lines(t *testing.T) {
	origin := lockout.Origin{By: "portal", Source: "a\nb\x1b\u009b\u202e"}
	got := written(t, func(log *Log) {
		for _, event := range []lockout.Event{
			{Kind: lockout.EventAttempt, Method: "MTAN", Result: lockout.Failure, Origin: origin},
			{Kind: lockout.EventLock, Method: "MTAN", Reason: "max_failures", Lock: &lockout.Lock{Reason: lockout.LockedByFailures, Until: noon.Add(time.Hour)}},
			{Kind: lockout.EventAttempt, Method: "PASSWORD", Result: lockout.Refused, Reason: "locked"},
			{Kind: lockout.EventAttempt, Method: "PASSWORD", Result: lockout.Refused, Reason: "locked"},
			{Kind: lockout.EventUnlock, Reason: lockout.UnlockByAdmin, Origin: lockout.Origin{By: "helpdesk"}, Note: "called back"},
		} {
			event.User, event.Time = alice, noon
			log.Observe(event)
		}
	})
	want, err := os.ReadFile("testdata/v1.jsonl")
	if err != nil || got != string(want) {
		t.Errorf("%v; got:\n%s", err, got)
	}
}

func TestFloodIsSummedAndNothingIsMissed(t *testing.T) {
	const refusals, failures = 20_000, 100
	text := written(t, func(log *Log) {
		for i := range refusals {
			log.Observe(lockout.Event{Kind: lockout.EventAttempt, User: alice, Result: lockout.Refused, Origin: lockout.Origin{Source: fmt.Sprint(i % 5000)}})
		}
		for range failures {
			log.Observe(lockout.Event{Kind: lockout.EventAttempt, User: alice, Result: lockout.Failure})
		}
	})
	lines, total := 0, 0
	for text := range strings.Lines(text) {
		var entry line
		if err := json.Unmarshal([]byte(text), &entry); err != nil {
			t.Fatal(err)
		}
		lines, total = lines+1, total+max(entry.Count, 1)
	}
	if total != refusals+failures || lines > failures+2*maxKinds+1 || strings.Count(text, `"failure"`) != failures {
		t.Errorf("%d lines account for %d events", lines, total)
	}
}

func TestFirstLineAfterACrashStandsAlone(t *testing.T) {
	twoLines := func(log *Log) {
		log.Observe(lockout.Event{Kind: lockout.EventLock, Time: noon})
		log.Observe(lockout.Event{Kind: lockout.EventUnlock, Time: noon})
	}
	lines := written(t, twoLines)
	if !strings.HasPrefix(lines, "{") || strings.Count(lines, "\n") != 2 {
		t.Errorf("an empty file became %q", lines)
	}
	for before, gap := range map[string]string{"{}\n": "", "{}\n{\"ti": "\n", "{}\n\x00\x00\x00": "\n"} {
		path := filepath.Join(t.TempDir(), "audit.log")
		if err := os.WriteFile(path, []byte(before), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := writtenTo(t, path, twoLines); got != before+gap+lines {
			t.Errorf("%q became %q", before, got)
		}
	}
}

func TestStalledReaderHoldsNobodyUp(t *testing.T) {
	reader, writer := io.Pipe()
	var lost atomic.Int64
	log, err := Open("", writer, func(lines int, _ error) { lost.Add(int64(lines)) })
	if err != nil {
		t.Fatal(err)
	}
	for range 10_000 {
		log.Observe(lockout.Event{Kind: lockout.EventUnlock, Note: strings.Repeat("x", 1000)})
	}
	if lost.Load() == 0 {
		t.Error("the backlog has no bound, or its loss is silent")
	}
	_ = reader.Close()
	if err := log.Close(); err != nil || lost.Load() != 10_000 {
		t.Errorf("%d lines are known to be lost; %v", lost.Load(), err)
	}
}
