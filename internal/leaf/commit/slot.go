package commit

import "sync"

// slot is what a writer holds in memory for one record, while requests use it or a change is owed.
type slot[D Draft, A any] struct {
	key  string
	refs int // guarded by the table
	// swapping is held by the one goroutine that reads and swaps the record. It guards doubts.
	swapping chan struct{}
	doubts   []*write[D, A]
	turns    turns

	mu    sync.Mutex
	queue []*pending[D, A]
	owed  []*pending[D, A]
	// debtor is the handle through which to store what is owed.
	debtor Record[D]
}

type slotTable[D Draft, A any] struct {
	mu    sync.Mutex
	slots map[string]*slot[D, A]
}

func (t *slotTable[D, A]) acquire(key string) *slot[D, A] {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.slots[key]
	if s == nil {
		s = &slot[D, A]{key: key, swapping: make(chan struct{}, 1)}
		t.slots[key] = s
	}
	s.refs++
	return s
}

func (t *slotTable[D, A]) release(s *slot[D, A]) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.refs--; s.refs == 0 && len(s.owed) == 0 {
		delete(t.slots, s.key)
	}
}

// Held counts the records that the writer holds anything for.
func (w *Writer[D, A]) Held() int {
	w.slots.mu.Lock()
	defer w.slots.mu.Unlock()
	return len(w.slots.slots)
}
