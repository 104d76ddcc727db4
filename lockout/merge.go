package lockout

import (
	"bytes"
	"cmp"
	"slices"
)

// Merge returns a record of at most capacity bytes with the higher counts and the longer locks of
// both. It returns into unchanged if that already holds all of from. A record that can't be
// understood is carried over as it is where there is no other, so that its user stays refused.
func Merge(into, from []byte, capacity int) ([]byte, error) {
	if from == nil || bytes.Equal(into, from) {
		return into, nil
	}
	if into == nil && len(from) <= capacity {
		return from, nil
	}
	r, err := decodeRecord(into)
	if err != nil {
		return nil, err
	}
	other, err := decodeRecord(from)
	if err != nil {
		return nil, err
	}
	for method, theirs := range other.Counters {
		c := r.ensureCounter(method)
		c.Last = latest(c.Last, theirs.Last)
		for _, side := range []*counter{c, theirs} {
			// Carried over, a lock that has ended would take the other side's later failures with it.
			if side.Lock.endedBy(c.Last) {
				side.Lock, side.Failures = nil, 0
			}
		}
		c.Failures, c.Consecutive = max(c.Failures, theirs.Failures), max(c.Consecutive, theirs.Consecutive)
		if c.Lock == nil || theirs.Lock != nil && theirs.Lock.outlasts(c.Lock) {
			c.Lock = theirs.Lock
		}
	}
	r.AdminLock = cmp.Or(r.AdminLock, other.AdminLock)
	r.Unlocks = max(r.Unlocks, other.Unlocks)
	for _, attempt := range other.Open {
		if !slices.ContainsFunc(r.Open, func(a openAttempt) bool { return a.ID == attempt.ID }) {
			r.Open = append(r.Open, attempt)
		}
	}
	if into == nil {
		r.Recent = other.Recent
	}
	return r.encode(capacity)
}
