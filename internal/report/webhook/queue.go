package webhook

import (
	"slices"
	"sort"
	"sync"
	"time"
)

const (
	// maxQueued has room for an attack that locks 10,000 accounts, and for the unlock of them all.
	maxQueued = 25_000
	// Invented names cause blocks at will, so those must not take the room of locks.
	maxQueuedBlocks = 1000
)

type delivery struct {
	*message
	queued, due time.Time
	failures    int
}

// queue has one taker. New messages go first and in order, so one that the receiver keeps refusing holds up no other.
type queue struct {
	mu      sync.Mutex
	fresh   []*delivery
	retries []*delivery // the soonest due first
	// size and blocks include the delivery that has been taken.
	size, blocks int
}

// add is false if there is no room.
func (q *queue) add(m *message) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.size >= maxQueued || m.isBlock() && q.blocks >= maxQueuedBlocks {
		return false
	}
	q.fresh = append(q.fresh, &delivery{message: m, queued: time.Now()})
	q.count(m, 1)
	return true
}

func (q *queue) count(m *message, change int) {
	if q.size += change; m.isBlock() {
		q.blocks += change
	}
}

// take returns a delivery, for retry or done, or else how long it is until one is due: 0 if there is none.
func (q *queue) take(early bool) (_ *delivery, wait time.Duration) {
	q.mu.Lock()
	defer q.mu.Unlock()
	list := &q.fresh
	if len(q.fresh) == 0 {
		if list = &q.retries; len(q.retries) == 0 {
			return nil, 0
		}
		if wait = time.Until(q.retries[0].due); wait > 0 && !early {
			return nil, wait
		}
	}
	first := (*list)[0]
	(*list)[0], *list = nil, (*list)[1:]
	return first, 0
}

func (q *queue) retry(d *delivery, after time.Duration) {
	q.mu.Lock()
	defer q.mu.Unlock()
	d.due = time.Now().Add(after)
	at := sort.Search(len(q.retries), func(i int) bool { return q.retries[i].due.After(d.due) })
	q.retries = slices.Insert(q.retries, at, d)
}

func (q *queue) done(d *delivery) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.count(d.message, -1)
}

func (q *queue) len() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.size
}
