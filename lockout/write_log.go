package lockout

import (
	"hash/maphash"
	"sync/atomic"
)

// writeLog lets a request use the record that came with its look-up, unless this engine has written it since.
// It takes fixed memory. Users who share a stripe cost each other a needless read, never a stale one.
type writeLog struct {
	seed    maphash.Seed
	next    atomic.Uint64
	stripes [1 << 16]atomic.Uint64
}

// mark is a moment in the sequence of writes. It is taken before a read.
type mark uint64

func (w *writeLog) mark() mark { return mark(w.next.Load()) }

// since reports whether the user may have been noted after the mark.
func (w *writeLog) since(id string, m mark) bool { return mark(w.stripe(id).Load()) > m }

func (w *writeLog) note(id string) {
	position, stripe := w.next.Add(1), w.stripe(id)
	for {
		if old := stripe.Load(); old >= position || stripe.CompareAndSwap(old, position) {
			return
		}
	}
}

func (w *writeLog) stripe(id string) *atomic.Uint64 {
	return &w.stripes[maphash.String(w.seed, id)%uint64(len(w.stripes))]
}
