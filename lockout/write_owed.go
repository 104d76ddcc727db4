package lockout

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
)

// A binding change that can't be stored is owed: its caller gets the error, and it stays in memory with the time
// at which it happened. It goes into every later write of that record first, so nothing more is decided about
// that user until the debt is stored.

const (
	// maxOwed is how many changes one record can owe.
	maxOwed = 256
	// maxRoundFailures ends a round of writes while the store is down.
	maxRoundFailures = 8
)

// slot is what the engine holds in memory for one record, while requests use it or a change is owed.
type slot struct {
	id   string
	refs int // guarded by the table
	// unanswered belongs to the goroutine that is swapping.
	unanswered []*write

	mu          sync.Mutex
	queue, owed []*pending
	// swapping is set while one goroutine reads and swaps the record. moved tells of its answers, and of its end.
	swapping bool
	moved    sync.Cond
}

// await returns nil once another goroutine has answered the change. Otherwise the caller must swap for all that it returns.
func (s *slot) await(p *pending) (waiting []*pending) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queue = append(s.queue, p)
	for s.swapping && p.answer == nil {
		s.moved.Wait()
	}
	if p.answer == nil {
		waiting, s.queue, s.swapping = s.queue, nil, true
	}
	return waiting
}

func (s *slot) endSwap() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.swapping = false
	s.moved.Broadcast()
}

type slotTable struct {
	mu    sync.Mutex
	slots map[string]*slot
}

func (t *slotTable) acquire(id string) *slot {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.slots[id]
	if s == nil {
		s = &slot{id: id}
		s.moved.L, t.slots[id] = &s.mu, s
	}
	s.refs++
	return s
}

func (t *slotTable) release(s *slot) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.refs--; s.refs == 0 && len(s.owed) == 0 {
		delete(t.slots, s.id)
	}
}

// debtors lists the users with owed changes, in random order.
func (t *slotTable) debtors() (users []User) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, s := range t.slots {
		s.mu.Lock()
		if len(s.owed) > 0 {
			users = append(users, s.owed[len(s.owed)-1].entry.User)
		}
		s.mu.Unlock()
	}
	return users
}

func (t *slotTable) owes(id string) bool {
	s := t.acquire(id)
	defer t.release(s)
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.owed) > 0
}

func (e *Engine) owe(p *pending) {
	s := e.slots.acquire(p.entry.ID)
	defer e.slots.release(s)
	s.mu.Lock()
	defer s.mu.Unlock()
	repeated := p.attemptID != "" && slices.ContainsFunc(s.owed, func(other *pending) bool { return other.attemptID == p.attemptID })
	if !repeated && len(s.owed) < maxOwed {
		// Nobody is left to see the view, which may hold on to a password.
		p.owedSince, p.view, s.owed = e.now(), nil, append(s.owed, p)
	}
}

// fail answers changes that could not be stored.
func (b *batch) fail(changes []*pending, err error) {
	// That a record is gone later on would say nothing about these writes.
	b.slot.unanswered = slices.DeleteFunc(b.slot.unanswered, func(w *write) bool { return w.next == nil })
	for _, p := range changes {
		if p.binding {
			b.engine.owe(p)
		} else if p.undo != nil && len(b.slot.unanswered) > 0 {
			b.engine.owe(&pending{change: change{rule: p.undo}, entry: p.entry})
		}
	}
	b.slot.mu.Lock()
	defer b.slot.mu.Unlock()
	for _, p := range changes {
		p.answer = &answer{err: err}
	}
	b.slot.moved.Broadcast()
}

// Flush tries again to store the results that an outage held up, and returns for how many users some remain.
// It also stores the history that is due.
func (e *Engine) Flush(ctx context.Context) (int, error) {
	e.announceOverdue()
	defer e.storeBacklog(ctx, false)
	e.remembered.dropLapsed(e.now())
	debtors := e.slots.debtors()
	remaining := len(debtors)
	err := inRound(ctx, debtors, func(user User) error {
		_, err := e.subject(user).apply(nil, noRule)
		if errors.Is(err, ErrUnknownUser) {
			e.forgive(user)
		} else if err != nil {
			return fmt.Errorf("%s: %w", user.DN, err)
		}
		remaining--
		return nil
	})
	return remaining, err
}

func (e *Engine) forgive(user User) {
	s := e.slots.acquire(user.ID)
	defer e.slots.release(s)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.owed = nil
}

// inRound writes for each item in turn, until the store seems to be down. It returns the last fault.
func inRound[T any](ctx context.Context, items []T, write func(T) error) (last error) {
	failures := 0
	for _, item := range items {
		if ctx.Err() != nil || failures >= maxRoundFailures {
			break
		}
		if err := write(item); err != nil && !IsRefusal(err) {
			failures, last = failures+1, err
		}
	}
	return last
}
