package lockout

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

const (
	// maxFailedSwaps allows one more try after a swap that got no answer.
	maxFailedSwaps = 2
	// maxBlindConflicts ends a loop in which the store refuses a swap from the very value that it shows.
	maxBlindConflicts = 12
	conflictTimeout   = 15 * time.Second
)

// change is one caller's use of a record.
type change struct {
	// apply may run several times, on different records; only the last run takes effect.
	apply func(*ledger) error
	// binding marks the result of a guess: if it can't be stored, it is owed.
	binding bool
	// attempt is the ID that a report closes. Only its first result is owed, so retries crowd out nothing.
	attempt string
	// undo is owed if the change may have been stored although its caller got an error.
	undo func(*ledger) error
	// repairs lets the change replace a damaged record.
	repairs bool

	entry Entry
	// at is when an owed change happened.
	at     time.Time
	done   chan struct{}
	answer answer
}

type answer struct {
	account Account
	err     error
}

// draft is a record with a batch of changes applied, on its way to the store.
type draft struct {
	user    User
	changes []*change
	answers []answer
	events  []Event
	// stamp identifies the write in the record that it leaves, unless it removes the record.
	stamp  string
	record []byte
	// needed is false for a write that only tidies up.
	write, needed bool
}

// update applies a change and stores the outcome. Changes that queue up for one user share one swap.
// It takes no context: the store bounds each call, and a write must not depend on one caller staying.
func (e *Engine) update(s *subject, c *change) (Account, error) {
	slot := e.slots.acquire(s.ID)
	defer e.slots.release(slot)
	c.entry, c.done = s.Entry, make(chan struct{})
	slot.mu.Lock()
	slot.queue = append(slot.queue, c)
	slot.mu.Unlock()

	select {
	case <-c.done:
	case slot.writer <- struct{}{}:
		select {
		case <-c.done:
		default:
			e.commit(s, slot)
		}
		<-slot.writer
	}
	return c.answer.account, c.answer.err
}

// batch is the work of one commit.
type batch struct {
	slot *slot
	user User
	// waiting holds the changes whose callers still wait.
	waiting []*change
}

func (e *Engine) commit(s *subject, slot *slot) {
	slot.mu.Lock()
	b := &batch{slot: slot, user: s.User, waiting: slot.queue}
	slot.queue = nil
	slot.mu.Unlock()

	// The look-up's copy serves only its own request, and only if this engine hasn't written since.
	if len(b.waiting) > 1 || len(slot.doubts) > 0 || e.writes.since(s.ID, s.readAt) {
		s.Stored = nil
	}
	if err := e.swapUntilStored(s, b); err != nil {
		s.Stored = nil
		e.fail(b, err)
	}
}

func (e *Engine) swapUntilStored(s *subject, b *batch) error {
	ctx, started := context.Background(), time.Now()
	var failed, conflicts, blind int
	var swapErr error
	var previous []byte
	for {
		if s.Stored == nil {
			s.readAt = e.writes.position()
			snapshot, err := e.load(ctx, b.user)
			if err != nil {
				return err
			}
			s.Stored = &snapshot
		}
		old := *s.Stored
		r, err := e.open(b, old.Record)
		if err != nil {
			return err
		}
		if e.resolveDoubts(b, r, old.Record); len(b.waiting) == 0 {
			return nil
		}
		if blind++; conflicts == 0 || !bytes.Equal(previous, old.Record) {
			blind = 0
		}
		if blind >= maxBlindConflicts {
			return errors.New("the store refuses to replace the record that it shows; check that the service account may read it")
		}
		d, err := e.draft(b, r, old.Record)
		if err != nil {
			return err
		}
		if failed > 0 && !d.needed {
			// Tidying can wait. Whoever stores it reports its events.
			d.write, d.events = false, nil
		}
		if !d.write {
			e.deliver(b, d)
			return nil
		}
		if failed >= maxFailedSwaps {
			return swapErr
		}

		swapErr = e.store.Swap(ctx, b.user, old, d.record)
		e.writes.note(b.user.ID)
		s.Stored, previous = nil, old.Record
		switch {
		case swapErr == nil:
			b.slot.doubts = nil
			e.deliver(b, d)
			b.slot.announceWrite()
			return nil
		case errors.Is(swapErr, ErrConflict):
			if conflicts++; time.Since(started) > conflictTimeout {
				return fmt.Errorf("gave up after %d conflicting writes to one record", conflicts)
			}
			time.Sleep(rand.N(time.Duration(min(conflicts*conflicts, 20)) * 500 * time.Microsecond))
		default:
			failed++
			b.slot.doubts = keepLast(append(b.slot.doubts, d), maxWriteStamps)
		}
	}
}

func (e *Engine) load(ctx context.Context, user User) (Snapshot, error) {
	if e.stateless() {
		return Snapshot{}, nil
	}
	return e.store.Load(ctx, user)
}

// open decodes the record. A damaged one reads as empty only to the changes that repair it.
func (e *Engine) open(b *batch, data []byte) (*record, error) {
	r, err := decodeRecord(data)
	if err == nil {
		return r, nil
	}
	e.observe(Event{Kind: EventUnreadable, Time: e.now(), User: b.user, Err: err})
	repairs := func(c *change) bool { return c.repairs }
	if !errors.Is(err, ErrDamagedRecord) || !slices.ContainsFunc(b.waiting, repairs) {
		return nil, err
	}
	others := &batch{slot: b.slot, waiting: slices.DeleteFunc(slices.Clone(b.waiting), repairs)}
	b.waiting = slices.DeleteFunc(b.waiting, func(c *change) bool { return !c.repairs })
	e.fail(others, err)
	return &record{}, nil
}

// draft applies what is owed, each as of its own time, and then the waiting changes.
func (e *Engine) draft(b *batch, r *record, stored []byte) (*draft, error) {
	b.slot.mu.Lock()
	d := &draft{user: b.user, changes: slices.Concat(b.slot.owed, b.waiting)}
	b.slot.mu.Unlock()

	l := &ledger{record: r, policy: e.policy.Load(), stateless: e.stateless()}
	now := e.now()
	for _, c := range d.changes {
		if c.at.IsZero() {
			l.advance(now)
		} else {
			l.advance(c.at)
		}
		l.nativeLock = c.entry.Native.Lock
		events := len(l.events)
		err := c.apply(l)
		d.needed = d.needed || l.changed || len(l.events) > events
		d.answers = append(d.answers, answer{l.account(c.entry), err})
	}
	d.events = l.events
	if l.stateless || !l.changed && !l.lapsed {
		return d, nil
	}
	d.stamp = idEncoding.EncodeToString(randomBytes(6))
	r.Writes = keepLast(append(r.Writes, d.stamp), maxWriteStamps)
	var err error
	d.record, err = r.encode(e.capacity)
	d.write = d.record != nil || stored != nil
	return d, err
}

// deliver publishes a draft that is now stored, and answers those who still wait for it.
func (e *Engine) deliver(b *batch, d *draft) {
	for _, event := range d.events {
		event.User = d.user
		e.observe(event)
	}
	b.slot.mu.Lock()
	b.slot.owed = slices.DeleteFunc(b.slot.owed, func(c *change) bool { return slices.Contains(d.changes, c) })
	b.slot.mu.Unlock()
	b.waiting = slices.DeleteFunc(b.waiting, func(c *change) bool {
		i := slices.Index(d.changes, c)
		if i >= 0 {
			c.answer = d.answers[i]
			close(c.done)
		}
		return i >= 0
	})
}
