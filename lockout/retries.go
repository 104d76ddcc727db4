package lockout

import (
	"hash/maphash"
	"sync/atomic"
)

// retries tells a refused password that comes again from a new one, and so an owner who is kept out from a guesser.
// A slot holds 32 bits of a name and a source, and 8 bits of each of their last four passwords: too few to find one by.
type retries struct {
	seed  maphash.Seed
	slots [1 << 14]atomic.Uint64
}

// note gives neither answer for the first try that it knows of, so a flood that takes the slots makes nobody a guesser.
func (r *retries) note(name, source, password string) (isNew, isSame bool) {
	if password == "" {
		return false, false
	}
	key := maphash.Comparable(r.seed, [2]string{name, source})
	slot, tag := &r.slots[key%uint64(len(r.slots))], key>>32
	mark := max(1, maphash.Comparable(r.seed, [2]string{name, password})&0xff)
	var last uint64
	if old := slot.Load(); old>>32 == tag {
		last = old & 0xffffffff
	}
	for rest := last; rest != 0; rest >>= 8 {
		if rest&0xff == mark {
			return false, true
		}
	}
	slot.Store(tag<<32 | last<<8&0xffffffff | mark)
	return last != 0, false
}
