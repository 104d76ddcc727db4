package spray

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"
)

// Watchers count together through a log. Each acts at once on what it sees itself, and adds notes of that to the log.
// News waits for the watcher's turn to write, when it has heard all that came before, so only the first announces it.

const (
	// patience is how long after its last exchange a watcher still waits for the next. Then it goes on alone.
	patience = 2 * time.Second
	// A failure that is heard later than this brings about no block: the log may have erased the sign-ins before it.
	freshFor = time.Minute
	// maxHeldPasses bounds the right passwords that are held for as long as patience.
	maxHeldPasses = 8192
)

// Log is a list of entries in one order.
type Log interface {
	// Read passes on the entries that others have added since the last call.
	Read(ctx context.Context, hear func(entry []byte)) error
	// Append reads likewise, and then adds an entry, unless that is empty, with no other in between.
	Append(ctx context.Context, hear func(entry []byte), entry func() []byte) error
	// Shared is false for a log that only outlasts restarts, so that no news need wait for it.
	Shared() bool
}

type sharing struct {
	log Log
	now func() time.Time
	// heading opens each entry, and tells those of watchers with another key.
	heading []byte

	untold  []byte
	changes map[suspect]*change
	// lifts are those that are untold, and held the passes that a failure at another watcher may yet make hits.
	lifts map[suspect]note
	held  []heldPass

	exchanged time.Time
	hour      int64
	spent     [classCount]int
	dropped   int
}

// change is what has happened to a tally since the last entry.
type change struct {
	*tally
	heardGuess bool
	stopped    int
	names      []name
}

type heldPass struct {
	pass
	password suspect
	since    time.Time
}

// NewSharing returns a watcher that counts together with those that have the same key and log. Call [Watcher.Exchange] often, from one goroutine.
func NewSharing(now func() time.Time, key []byte, log Log) *Watcher {
	w := New(now)
	w.key = sha256.Sum256(append([]byte("sprays\x00"), key...))
	w.sharing = &sharing{
		log: log, now: now, changes: map[suspect]*change{}, lifts: map[suspect]note{},
		heading: fmt.Appendf(nil, "{\"version\":1,\"key\":%d}\n", uint32(w.digest(""))),
	}
	return w
}

func (h *sharing) touch(s suspect, t *tally) *change {
	c := h.changes[s]
	if c == nil {
		c = &change{}
		h.changes[s] = c
	}
	c.tally = t
	return c
}

func (h *sharing) inCompany() bool {
	return h != nil && h.log.Shared() && time.Since(h.exchanged) < patience
}

func (h *sharing) postpone(s suspect, t *tally) bool {
	later := h.inCompany() && (t.block != nil || len(t.known().passes) > 0)
	if later {
		h.touch(s, t)
	}
	return later
}

func (h *sharing) holdPass(s suspect, p pass) {
	if h.inCompany() && len(h.held) < maxHeldPasses {
		h.held = append(h.held, heldPass{p, s, time.Now()})
	}
}

// Exchange hears the others, and tells them what happened here. It also returns how many notes it had no room for.
// News is announced before it is in the log, so a crash repeats it instead of losing it.
func (w *Watcher) Exchange(ctx context.Context, limits Limits, announce func(News)) (dropped int, err error) {
	h := w.sharing
	if h == nil {
		return 0, nil
	}
	hear := func(entry []byte) { w.hear(entry, limits) }
	err = h.log.Read(ctx, hear)
	w.mu.Lock()
	due := len(h.untold) > 0 || len(h.changes) > 0
	w.mu.Unlock()
	var told int
	if err == nil && due {
		err = h.log.Append(ctx, hear, func() (entry []byte) {
			w.mu.Lock()
			news := w.settle(limits)
			if told = len(h.untold); told > 0 {
				entry = slices.Concat(h.heading, h.untold)
			}
			w.mu.Unlock()
			announce(news)
			return entry
		})
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if err == nil {
		h.exchanged, h.untold = time.Now(), bytes.Clone(h.untold[told:])
	}
	if len(h.untold) == 0 {
		clear(h.lifts)
	}
	h.held = slices.DeleteFunc(h.held, func(p heldPass) bool { return time.Since(p.since) > patience })
	dropped, h.dropped = h.dropped, 0
	return dropped, err
}

// Overdue returns the news that has waited for an exchange which didn't come. Call it about once a second.
func (w *Watcher) Overdue(limits Limits) News {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.sharing == nil || time.Since(w.sharing.exchanged) < patience {
		return News{}
	}
	return w.settle(limits)
}

// settle draws the conclusions from all that has been heard and seen.
func (w *Watcher) settle(limits Limits) (news News) {
	h, now := w.sharing, w.now()
	// What was heard since a lift here was written without knowing of it.
	for s, n := range h.lifts {
		s.lift(n)
	}
	for _, p := range h.held {
		if c := h.changes[p.password]; c != nil {
			p.password.edit(p.password.key, now, limits, func(t *tally) { w.notePass(p.password, t, p.pass) })
		}
	}
	for s, c := range h.changes {
		s.edit(s.key, now, limits, func(t *tally) {
			if t.endIfOutweighed(now); c.heardGuess && !t.block.inForce(now) && t.overLimit(limits) {
				t.impose(s, Origin{}, now, limits)
			}
			if c.stopped > 0 && t.block != nil {
				n := noteOf(t.block)
				n.Stopped, n.Names = c.stopped, c.names
				h.add(stops, s, n)
			}
			if w.announce(s, t, limits, &news); c.tally != t {
				w.announce(s, c.tally, limits, &news) // A flood has pushed it out since.
			}
		})
	}
	h.changes = map[suspect]*change{}
	return news
}
