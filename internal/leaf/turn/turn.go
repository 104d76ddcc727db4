// Package turn lets the callers in one line go one at a time, in order of arrival. Each record has its own
// lines, and the holder of a [Turn] can wait for that record to change. Callers give up when their line stands still.
package turn

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

const (
	// MaxWaiters is how many callers may wait in one line.
	MaxWaiters = 1024
	// patience is how many timeouts a caller spends at most in a line that keeps moving.
	patience = 6
	// Other daemons' changes are only seen by reading again.
	firstPoll, slowestPoll = 10 * time.Millisecond, 250 * time.Millisecond
)

// ErrWaitedTooLong is the answer in a line that is full or stands still.
var ErrWaitedTooLong = errors.New("waited too long for a turn")

// Lines is safe for concurrent use, and holds nothing for a record that nobody waits on. The zero value is ready.
type Lines[Name comparable] struct {
	mu      sync.Mutex
	records map[string][]*line[Name]
}

// line is guarded by the mutex. Its channels are made only when someone waits.
type line[Name comparable] struct {
	name   Name
	head   *Turn[Name]
	behind []*Turn[Name]
	moved  time.Time
	// changed holds a signal if the record has changed since the head last looked.
	changed chan struct{}
}

func (l *line[Name]) changes() chan struct{} {
	if l.changed == nil {
		l.changed = make(chan struct{}, 1)
	}
	return l.changed
}

// Turn is the head of a line.
type Turn[Name comparable] struct {
	waited bool
	lines  *Lines[Name]
	record string
	line   *line[Name]
	// called is closed when a caller who was behind has become the head.
	called  chan struct{}
	arrived time.Time
	timeout time.Duration
	poll    time.Duration
	stamp   string
}

// Queue waits for the head of one of a record's lines, until that has stood still for the timeout. The caller may have
// been waiting elsewhere since he arrived.
func (l *Lines[Name]) Queue(ctx context.Context, record string, name Name, timeout time.Duration, arrived time.Time) (*Turn[Name], error) {
	t := &Turn[Name]{lines: l, record: record, arrived: arrived, timeout: timeout, poll: firstPoll}
	if !t.join(name) {
		return nil, ErrWaitedTooLong
	}
	if err := t.reachHead(ctx); err != nil {
		t.Leave(false)
		return nil, err
	}
	return t, nil
}

// Name is that of the turn's line.
func (t *Turn[Name]) Name() Name { return t.line.name }

// Waited reports whether the caller has waited since he last asked, so that what he read before may be stale.
func (t *Turn[Name]) Waited() (waited bool) {
	waited, t.waited = t.waited, false
	return waited
}

// Changed wakes those who wait for the record to change.
func (l *Lines[Name]) Changed(record string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, line := range l.records[record] {
		select {
		case line.changes() <- struct{}{}:
		default:
		}
	}
}

// Held counts the records that have a line.
func (l *Lines[Name]) Held() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.records)
}

func (t *Turn[Name]) join(name Name) bool {
	l := t.lines
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.records == nil {
		l.records = map[string][]*line[Name]{}
	}
	lines := l.records[t.record]
	i := slices.IndexFunc(lines, func(other *line[Name]) bool { return other.name == name })
	switch {
	case i < 0:
		t.line = &line[Name]{name: name, head: t}
		l.records[t.record] = append(lines, t.line)
	case len(lines[i].behind) >= MaxWaiters:
		return false
	default:
		t.line, t.called = lines[i], make(chan struct{})
		t.line.behind = append(t.line.behind, t)
	}
	return true
}

func (t *Turn[Name]) reachHead(ctx context.Context) error {
	if t.called == nil {
		return nil
	}
	for left := t.timeLeft(); left > 0; left = t.timeLeft() {
		select {
		case <-t.called:
			t.waited = true
			return nil
		case <-time.After(left):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return ErrWaitedTooLong
}

func (t *Turn[Name]) timeLeft() time.Duration {
	if time.Since(t.arrived)/patience >= t.timeout {
		return 0
	}
	t.lines.mu.Lock()
	defer t.lines.mu.Unlock()
	return t.timeout - min(time.Since(t.arrived), time.Since(t.line.moved))
}

// Wait returns when the record is worth reading again. stamp is the last in the record as the caller
// just saw it; a new one shows that the line is moving.
func (t *Turn[Name]) Wait(ctx context.Context, stamp string) error {
	t.lines.mu.Lock()
	if t.stamp != "" && t.stamp != stamp {
		t.line.moved, t.poll = time.Now(), firstPoll
	}
	changed := t.line.changes()
	t.lines.mu.Unlock()
	left := t.timeLeft()
	if left <= 0 {
		return ErrWaitedTooLong
	}
	select {
	case <-changed:
	case <-time.After(min(left, t.poll/2+rand.N(t.poll/2))):
	case <-ctx.Done():
		return ctx.Err()
	}
	t.waited, t.stamp, t.poll = true, stamp, min(2*t.poll, slowestPoll)
	return nil
}

// Leave passes the turn on. Giving up is no progress; if it were, those behind would each wait the whole timeout again.
func (t *Turn[Name]) Leave(progress bool) {
	l, own := t.lines, t.line
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case own.head != t:
		own.behind = slices.DeleteFunc(own.behind, func(other *Turn[Name]) bool { return other == t })
	case len(own.behind) > 0:
		if progress {
			own.moved = time.Now()
		}
		own.head, own.behind = own.behind[0], own.behind[1:]
		close(own.head.called)
	case len(l.records[t.record]) > 1:
		l.records[t.record] = slices.DeleteFunc(l.records[t.record], func(other *line[Name]) bool { return other == own })
	default:
		delete(l.records, t.record)
	}
}
