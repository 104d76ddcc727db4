package lockout

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// A guess whose result can't be stored is owed: it stays in memory, and every later use of that record
// on this daemon must store it first. So an unwritable store stops the guesses, and an outage doesn't
// turn a reported success into a timed-out failure.

const (
	// maxOwed is far above what admitted attempts can leave behind; only reports of closed attempts reach it.
	maxOwed = 256
	// maxFlushFailures ends a round of retries while the store is still down.
	maxFlushFailures = 8
)

func (s *slot) owe(c *change) {
	s.mu.Lock()
	defer s.mu.Unlock()
	repeated := c.attempt != "" && slices.ContainsFunc(s.owed, func(o *change) bool { return o.attempt == c.attempt })
	if !repeated && len(s.owed) < maxOwed {
		s.owed = append(s.owed, c)
	}
}

func (e *Engine) owe(s *subject, c *change) {
	slot := e.slots.acquire(s.ID)
	defer e.slots.release(slot)
	c.entry, c.at = s.Entry, e.now()
	slot.owe(c)
}

// fail answers a batch that could not be stored.
func (e *Engine) fail(b *batch, err error) {
	// That a record is gone later on would say nothing about these writes.
	b.slot.doubts = slices.DeleteFunc(b.slot.doubts, func(d *draft) bool { return d.record == nil })
	for _, c := range b.waiting {
		if c.binding {
			c.at = e.now()
			b.slot.owe(c)
		} else if c.undo != nil && len(b.slot.doubts) > 0 {
			b.slot.owe(&change{apply: c.undo, entry: c.entry, at: e.now()})
		}
		c.answer = answer{err: err}
		close(c.done)
	}
	b.waiting = nil
}

// resolveDoubts finds out whether a write that got no answer was applied, so that nothing counts twice.
func (e *Engine) resolveDoubts(b *batch, r *record, stored []byte) {
	b.slot.doubts = slices.DeleteFunc(b.slot.doubts, func(d *draft) bool {
		landed := slices.Contains(r.Writes, d.stamp) || d.record == nil && stored == nil
		if landed {
			// It may have landed after a look-up that is still in use.
			e.writes.note(b.user.ID)
			e.deliver(b, d)
			b.slot.announceWrite()
		}
		return landed
	})
}

// Flush tries again to store the results that an outage held up, and returns for how many users some remain.
func (e *Engine) Flush(ctx context.Context) (int, error) {
	users := e.slots.indebted()
	remaining, failures := len(users), 0
	var lastErr error
	for _, user := range users {
		if ctx.Err() != nil || failures >= maxFlushFailures {
			break
		}
		_, err := e.update(&subject{Entry: Entry{User: user}}, &change{apply: func(*ledger) error { return nil }})
		if errors.Is(err, ErrUnknownUser) {
			e.forgive(user)
		} else if err != nil {
			failures, lastErr = failures+1, fmt.Errorf("%s: %w", user.DN, err)
			continue
		}
		remaining--
	}
	return remaining, lastErr
}

// forgive drops what a deleted user owes.
func (e *Engine) forgive(user User) {
	slot := e.slots.acquire(user.ID)
	defer e.slots.release(slot)
	slot.mu.Lock()
	defer slot.mu.Unlock()
	slot.owed = nil
}
