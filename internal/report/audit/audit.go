// Package audit writes one JSON line for each attempt, lock, unlock and block, and sums up floods.
package audit

import (
	"io"
	"sync"
	"time"

	"github.com/factorlock/factorlock/internal/report/fact"
	"github.com/factorlock/factorlock/lockout"
)

const (
	formatVersion = 1
	// Of each kind of event in a flood, the first in a period is written at once and the rest as one sum at its end.
	period = 10 * time.Second
	// maxKinds bounds the lines of a flood in a period. Further events are summed without their user and source.
	maxKinds = 64
)

// Log is safe for concurrent use.
type Log struct {
	out *output

	mu    sync.Mutex
	sums  map[what]*line
	kinds [floods]int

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
	key, main := whatOf(event), fact.Of(&event)[0].Kind
	if main == fact.SignedIn || main == fact.Spraying {
		return // These only sum up attempts, which have their own lines.
	}
	if f := floodOf[main]; f == noFlood || !l.summed(f, key, event.Time) {
		l.write(new(lineOf(event, main, key)))
	}
}

// Reload records that the config was read again, and the parts of it that changed.
func (l *Log) Reload(at time.Time, enforce bool, changed []string) {
	l.write(&line{Time: at.UTC().Truncate(time.Millisecond), what: what{Event: "reload"}, Enforce: &enforce, Changed: changed})
}

// flood is a sort of event that can be caused at will. Each has its own room, so that one doesn't hide another.
type flood int

const (
	noFlood flood = iota
	refusals
	repeats
	blocks
	floods
)

// floodOf leaves out the events that always get a line of their own.
var floodOf = [fact.Kinds]flood{
	fact.Refused:     refusals,
	fact.Blocked:     refusals,
	fact.Errored:     refusals,
	fact.WouldRefuse: refusals,
	fact.Unreadable:  refusals,
	fact.Repeated:    repeats,
	fact.BlockBegan:  blocks,
}

// summed reports whether the event went into a sum, rather than being the first of its kind.
func (l *Log) summed(f flood, key what, at time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.sums[key] == nil {
		if l.kinds[f] < maxKinds {
			l.kinds[f]++
			l.sums[key] = &line{what: key}
			return false
		}
		key = key.anonymous()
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
	l.sums, l.kinds = map[what]*line{}, [floods]int{}
	l.mu.Unlock()
	for _, sum := range sums {
		if sum.Count > 0 {
			l.write(sum)
		}
	}
}

func (l *Log) write(entry *line) {
	entry.Version, entry.Trial = formatVersion, entry.trial
	var room [512]byte
	l.out.add(entry.appendJSON(room[:0]))
}
