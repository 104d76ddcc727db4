// Package audit writes one JSON line for each attempt, lock and unlock, and sums up floods of refusals.
package audit

import (
	"encoding/json"
	"io"
	"sync"
	"time"

	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

const (
	formatVersion = 1
	// Of each kind of refusal, the first in a period is written at once and the rest as one sum at its end.
	period = 10 * time.Second
	// maxKinds bounds the lines of a period. Further refusals are summed without their user and source.
	maxKinds = 64
)

// line is one entry of the log; docs/audit.md describes it.
type line struct {
	Time    time.Time `json:"time"`
	Version int       `json:"v"`
	what
	Note       string    `json:"note,omitempty"`
	LockReason string    `json:"lock,omitempty"`
	Until      time.Time `json:"until,omitzero"`
	Trial      bool      `json:"trial,omitempty"`
	Error      string    `json:"error,omitempty"`
	// Count is set on a sum, which covers the time from Since.
	Count int       `json:"count,omitempty"`
	Since time.Time `json:"since,omitzero"`
}

// what is the part of a line that the refusals of one sum share.
type what struct {
	Event  lockout.EventKind `json:"event"`
	User   string            `json:"user,omitempty"`
	ID     string            `json:"id,omitempty"`
	DN     string            `json:"dn,omitempty"`
	Method lockout.Method    `json:"method,omitempty"`
	Result lockout.Result    `json:"result,omitempty"`
	Reason string            `json:"reason,omitempty"`
	By     string            `json:"by,omitempty"`
	Source string            `json:"source,omitempty"`
}

// Log is safe for concurrent use.
type Log struct {
	out *output

	mu   sync.Mutex
	sums map[what]*line

	closing chan struct{}
	summer  sync.WaitGroup
}

// Open appends to the file at path or, if that is empty, writes to stdout. lost hears of lines that could not be written.
func Open(path string, stdout io.Writer, lost func(lines int, err error)) (*Log, error) {
	l := &Log{out: &output{path: path, writer: stdout, lost: lost}, sums: map[what]*line{}, closing: make(chan struct{})}
	if err := l.Reopen(); err != nil {
		return nil, err
	}
	l.summer.Go(func() {
		for open := true; open; {
			select {
			case <-time.After(period):
			case _, open = <-l.closing:
			}
			l.writeSums()
		}
	})
	return l, nil
}

// Reopen lets the file be rotated. After an error the old file stays in use.
func (l *Log) Reopen() error { return l.out.reopen() }

// Close writes what is pending.
func (l *Log) Close() error {
	close(l.closing)
	l.summer.Wait()
	return l.out.close()
}

// Observe records an event of the engine.
func (l *Log) Observe(event lockout.Event) {
	key := what{
		Event: event.Kind, User: event.User.Name, ID: event.User.ID, DN: event.User.DN, Method: event.Method,
		Result: event.Result, Reason: event.Reason, By: event.Origin.By, Source: event.Origin.Source,
	}
	repeats := event.Result == lockout.Refused || event.Result == lockout.Errored ||
		event.Kind == lockout.EventWouldRefuse || event.Kind == lockout.EventUnreadable
	if repeats && l.summed(key, event.Time) {
		return
	}
	entry := &line{Time: event.Time, what: key, Note: event.Note, Trial: event.Trial}
	if event.Lock != nil {
		entry.LockReason, entry.Until = string(event.Lock.Reason), event.Lock.Until
	}
	if event.Err != nil {
		entry.Error = event.Err.Error()
	}
	l.write(entry)
}

// summed reports whether the refusal went into a sum, rather than being the first of its kind.
func (l *Log) summed(key what, at time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.sums[key] == nil {
		if len(l.sums) < maxKinds {
			l.sums[key] = &line{what: key}
			return false
		}
		key = what{Event: key.Event, Method: key.Method, Result: key.Result, Reason: key.Reason}
		if l.sums[key] == nil {
			l.sums[key] = &line{what: key}
		}
	}
	sum := l.sums[key]
	if sum.Count++; sum.Count == 1 {
		sum.Since = at
	}
	sum.Time = at
	return true
}

func (l *Log) writeSums() {
	l.mu.Lock()
	sums := l.sums
	l.sums = map[what]*line{}
	l.mu.Unlock()
	for _, sum := range sums {
		if sum.Count > 0 {
			l.write(sum)
		}
	}
}

func (l *Log) write(entry *line) {
	entry.Version = formatVersion
	data, err := json.Marshal(entry)
	if err != nil {
		l.out.lost(1, err)
		return
	}
	l.out.add(words.InertJSON(data))
}
