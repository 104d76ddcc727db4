package lockout

import (
	"hash/maphash"
	"sync/atomic"
)

// writeLog tells whether this engine has written a user's record since some earlier moment, in fixed
// memory. Users who share a stripe cost each other a needless read, never a stale one.
type writeLog struct {
	seed    maphash.Seed
	next    atomic.Uint64
	stripes [1 << 16]atomic.Uint64
}

func newWriteLog() *writeLog { return &writeLog{seed: maphash.MakeSeed()} }

func (w *writeLog) position() uint64 { return w.next.Load() }

func (w *writeLog) stripe(id string) *atomic.Uint64 {
	return &w.stripes[maphash.String(w.seed, id)%uint64(len(w.stripes))]
}

func (w *writeLog) note(id string) {
	position, stripe := w.next.Add(1), w.stripe(id)
	for {
		if old := stripe.Load(); old >= position || stripe.CompareAndSwap(old, position) {
			return
		}
	}
}

func (w *writeLog) since(id string, position uint64) bool { return w.stripe(id).Load() > position }
