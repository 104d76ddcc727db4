// Package journal remembers what happened at the whole site, in SQLite or PostgreSQL, and answers questions about it.
//
// [Journal.Observe] folds an event into the batch in memory (entry.go, batch.go), and does no I/O. One goroutine
// (writer.go) adds each batch to the database exactly once (write.go). The ask_*.go files are the questions.
// The events of domain controllers go straight to the database instead (directory_*.go). A second goroutine erases
// old rows (erase.go), by a time that no single clock can move far (clock.go).
//
// A new table is an entry in tables.go. A new question runs in [Journal.ask], and a new kind of write in
// [database.change]. SQL is written once, with ? for each argument.
package journal

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/factorlock/factorlock/lockout"
)

// ErrUnavailable is wrapped by the error of a question that the database could not answer.
var ErrUnavailable = errors.New("the journal can't be used")

// closeTimeout is how long a shutdown waits for the last write.
const closeTimeout = 5 * time.Second

// Options configures a [Journal].
type Options struct {
	// Path names an SQLite file, unless PostgresURL is set.
	Path, PostgresURL string
	// KeepActions is for what people have done; 0 means Keep.
	Keep, KeepActions time.Duration
	// Policy returns the policy in force. It is called for each event.
	Policy func() *lockout.Policy
	// OwnAddresses, if set, returns those from which this daemon binds to domain controllers.
	OwnAddresses func() []netip.Addr
	Logger       *slog.Logger
	// Now is the clock; nil means [time.Now].
	Now func() time.Time
}

// Journal is safe for concurrent use.
type Journal struct {
	options      Options
	limits       [classCount]limit
	writeTimeout time.Duration
	open         func(Options) (*database, error)
	// run names this process among the journal's writers.
	run string
	// started is by the daemon's clock, and booted by the system's steady one.
	started, booted time.Time

	mu      sync.Mutex
	pending *batch

	// writing is held by whoever uses the fields below it.
	writing chan struct{}
	// unsent is the batch whose write has had no answer yet. It is sent again unchanged.
	unsent  *batch
	sent    int64
	named   namedUsers
	history history
	doubt   *doubt
	closed  bool
	// logged is when the log last had a fault.
	logged time.Time

	db                        atomic.Pointer[database]
	fault                     atomic.Pointer[error]
	dropped, folded, replaced atomic.Int64
	strangers                 atomic.Pointer[StrangerNames]
	lastFeedEvent             atomic.Int64
	// written is the Unix time up to which this daemon has stored its events.
	written  atomic.Int64
	pastDays sync.Map

	// erasedUntil is the first day that the last erasing left.
	erasedUntil int64

	// Each lane bounds its questions in progress, and so their memory. Long ones hold up no quick one.
	quick, long lane
	wake        chan struct{}
	stop        context.CancelFunc
	workers     sync.WaitGroup
}

// Start returns at once. The database is opened in the background, and again after each fault.
func Start(options Options) *Journal {
	j := newJournal(options)
	ctx, stop := context.WithCancel(context.Background())
	j.stop = stop
	j.workers.Go(func() { j.keepWriting(ctx) })
	j.workers.Go(func() { j.keepUp(ctx) })
	return j
}

func newJournal(options Options) *Journal {
	if options.Now == nil {
		options.Now = time.Now
	}
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	now := options.Now()
	return &Journal{
		started: now, booted: time.Now(),
		options: options, limits: limits, open: open, writeTimeout: writeTimeout, run: listingRun + rand.Text(), pending: newBatch(now), stop: func() {},
		writing: make(chan struct{}, 1), quick: make(lane, maxQuick), long: make(lane, maxLong), wake: make(chan struct{}, 1),
	}
}

// Observe takes an event of the engine. It never waits for the database.
func (j *Journal) Observe(event lockout.Event) {
	j.observeAction(&event)
	var room [3]entry
	entries := appendEntries(room[:0], event, j.options.Policy())
	if len(entries) == 0 {
		return
	}
	j.mu.Lock()
	for _, e := range entries {
		switch j.pending.add(e, &j.limits) {
		case wasFolded:
			j.folded.Add(1)
		case wasDropped:
			j.dropped.Add(1)
		}
	}
	crowded := j.pending.held[signIns][whole] > j.limits[signIns].inMemory*3/4
	j.mu.Unlock()
	if crowded {
		j.hurry()
	}
}

// hurry cuts the writer's rest short.
func (j *Journal) hurry() {
	if j.fault.Load() == nil {
		select {
		case j.wake <- struct{}{}:
		default:
		}
	}
}

// Now is the daemon's clock.
func (j *Journal) Now() time.Time { return j.options.Now() }

// Health is the journal's state as this daemon last saw it.
type Health struct {
	// Err says why the last write failed, and what to do.
	Err error
	// Dropped counts the events that are lost, and Folded those that have lost their user or source to a limit.
	Dropped, Folded int64
	// Replaced counts the times that a damaged or missing journal was begun anew.
	Replaced int64
	// Strangers is nil until it is known.
	Strangers *StrangerNames
	// LastFeedEvent is the Unix time of the newest event from a domain controller, or 0.
	LastFeedEvent int64
}

// Health does no I/O.
func (j *Journal) Health() Health {
	h := Health{Dropped: j.dropped.Load(), Folded: j.folded.Load(), Replaced: j.replaced.Load(), Strangers: j.strangers.Load(), LastFeedEvent: j.lastFeedEvent.Load()}
	if err := j.fault.Load(); err != nil {
		h.Err = *err
	}
	return h
}

// Close writes what is left. If that fails, or takes over five seconds, it is lost and the log says so.
func (j *Journal) Close() {
	j.stop()
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	done := make(chan error, 1)
	// A disk that hangs heeds no context.
	go func() {
		j.workers.Wait()
		done <- j.flush(ctx, true)
	}()
	var err error
	select {
	case err = <-done:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		j.options.Logger.Error("stopping without the journal's last events; reports will show a gap", "error", err)
	}
}
