package selfservice

import (
	"context"
	"hash/maphash"
	"net/netip"

	"github.com/factorlock/factorlock/internal/leaf/address"
)

// queue is a channel whose room the sources take in turns, so that one with many connections can't keep the others waiting.
type queue[T any] struct {
	items chan T
	// Only one request of each lane waits for room. Nobody can tell whose lane he shares.
	lanes [1024]chan struct{}
	seed  maphash.Seed
}

func newQueue[T any](size int) *queue[T] {
	q := &queue[T]{items: make(chan T, size), seed: maphash.MakeSeed()}
	for i := range q.lanes {
		q.lanes[i] = make(chan struct{}, 1)
	}
	return q
}

// offer reports whether there was room in time.
func (q *queue[T]) offer(ctx context.Context, source string, item T) bool {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	lane := q.laneOf(source)
	if !send(ctx, lane, struct{}{}) {
		return false
	}
	defer func() { <-lane }()
	return send(ctx, q.items, item)
}

func (q *queue[T]) laneOf(source string) chan struct{} {
	from := address.Parse(source)
	if from.Is6() {
		from = netip.PrefixFrom(from, 64).Masked().Addr()
	}
	return q.lanes[maphash.Comparable(q.seed, from)%uint64(len(q.lanes))]
}

func send[T any](ctx context.Context, to chan<- T, value T) bool {
	select {
	case to <- value:
		return true
	case <-ctx.Done():
		return false
	}
}
