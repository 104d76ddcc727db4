package lockout

import "sync"

// slot is what this engine holds in memory for one user, while requests use it or a change is owed.
type slot struct {
	id   string
	refs int // guarded by the table

	// writer is held by the one goroutine that reads and swaps the record. It guards doubts.
	writer chan struct{}
	doubts []*draft

	mu    sync.Mutex
	queue []*change
	owed  []*change
	lines map[Method]*line
	// written, if anyone asked for it, is closed by the next write.
	written chan struct{}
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
		if t.slots == nil {
			t.slots = map[string]*slot{}
		}
		s = &slot{id: id, writer: make(chan struct{}, 1)}
		t.slots[id] = s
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

// indebted lists the users with owed changes, in random order.
func (t *slotTable) indebted() []User {
	t.mu.Lock()
	defer t.mu.Unlock()
	var users []User
	for _, s := range t.slots {
		s.mu.Lock()
		if len(s.owed) > 0 {
			users = append(users, s.owed[0].entry.User)
		}
		s.mu.Unlock()
	}
	return users
}

func (s *slot) nextWrite() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.written == nil {
		s.written = make(chan struct{})
	}
	return s.written
}

func (s *slot) announceWrite() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.written != nil {
		close(s.written)
		s.written = nil
	}
}
