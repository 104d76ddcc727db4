package rules

import (
	"encoding/json"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// This file keeps the sides of rule 12 within the record.

const (
	// maxListedSides is how many entries of each of the policy's lists can have failures of their own at one time.
	maxListedSides = 5
	// otherEntries names the side that the further entries of a list share.
	otherEntries = "(others)"
)

// sourceCounter is a counter in a short form, so that every side finds room: a list of the failures, the
// consecutive ones and the timed locks, the times of the last failure and of the lock's start and end, and the month.
type sourceCounter counter

const sourceCounterHead = 6

func (c *sourceCounter) MarshalJSON() ([]byte, error) {
	var lock methodLock
	if c.Lock != nil {
		lock = *c.Lock
	}
	numbers := []int64{int64(c.Failures), int64(c.Consecutive), int64(c.TimedLocks), 0, 0, 0}
	for i, t := range []time.Time{c.Last, lock.Since, lock.Until} {
		if !t.IsZero() {
			numbers[3+i] = t.UnixMilli()
		}
	}
	for _, n := range c.Month {
		numbers = append(numbers, int64(n))
	}
	return json.Marshal(numbers)
}

func (c *sourceCounter) UnmarshalJSON(data []byte) error {
	var numbers []int64
	if err := json.Unmarshal(data, &numbers); err != nil {
		return err
	}
	if len(numbers) < sourceCounterHead || slices.Min(numbers) < 0 || slices.Max(numbers) > maxTime || numbers[4] == 0 && numbers[5] != 0 {
		return errors.New("a source's counter is impossible")
	}
	// One more than the largest count is still impossible, and fits any int.
	count := func(n int64) int { return int(min(n, MaxCount+1)) }
	at := func(n int64) (t time.Time) {
		if n != 0 {
			t = time.UnixMilli(n).UTC()
		}
		return t
	}
	*c = sourceCounter{Failures: count(numbers[0]), Consecutive: count(numbers[1]), TimedLocks: count(numbers[2]), Last: at(numbers[3])}
	if numbers[4] != 0 {
		c.Lock = &methodLock{Since: at(numbers[4]), Until: at(numbers[5])}
	}
	for _, n := range numbers[sourceCounterHead:] {
		c.Month = append(c.Month, count(n))
	}
	return nil
}

// withRoom gives an entry of a list the side that the others share, if it has no failures yet and there is no room
// for them. While that side holds anything, no entry leaves it, so none ever has two budgets.
func (l *ledger) withRoom(s side) side {
	kind := strings.TrimSuffix(s.Key, s.source())
	if kind != trustedKey && kind != sharedKey || l.Sources[s.Key] != nil {
		return s
	}
	taken, others := 0, side{Key: kind + otherEntries}
	for key := range l.Sources {
		if strings.HasPrefix(key, kind) {
			taken++
		}
	}
	if l.Sources[others.Key] != nil || taken >= maxListedSides*l.capacity/MaxRecordSize {
		return others
	}
	return s
}

// orphaned reports whether the side's source or device is no longer familiar. Such a side holds for nobody unless
// [record.isHeld], and is kept so that its month still counts if the source comes back.
func (r *record) orphaned(s side) bool {
	switch {
	case strings.HasPrefix(s.Key, familiarKey):
		return lineOf(r.Familiar, s.source()) == nil
	case strings.HasPrefix(s.Key, devicePrefix):
		return lineOf(r.Devices, s.Key) == nil
	}
	return false
}

// inUse reports whether any attempt can count on the side, given the record and the policy.
func (l *ledger) inUse(s side) bool {
	smart, name := l.policy.Smart, s.source()
	isEntry := func(network netip.Prefix) bool { return entryName(network) == name }
	switch strings.TrimSuffix(s.Key, name) {
	case familiarKey:
		return (!l.orphaned(s) || l.isHeld(s)) && smart.placeOf(name).personal()
	case trustedKey:
		return name == otherEntries || smart != nil && slices.ContainsFunc(smart.Trusted, isEntry)
	case sharedKey:
		return name == otherEntries || smart != nil && (slices.ContainsFunc(smart.Shared, isEntry) || slices.Contains(smart.SharedNames, name))
	}
	return !l.orphaned(s) || l.isHeld(s)
}

// talliesInUse leaves out the counters that hold for nobody.
func (l *ledger) talliesInUse() []tally {
	return slices.DeleteFunc(l.allTallies(), func(t tally) bool { return !l.inUse(t.side) })
}

// sidesInUse lists the owner's side, the strangers' and those with a key and a counter.
func (l *ledger) sidesInUse() []side {
	sides := []side{owners}
	if l.policy.Smart.tellsStrangers() {
		sides = append(sides, strangers)
	}
	for _, t := range l.talliesInUse() {
		if t.side.Key != "" {
			sides = append(sides, t.side)
		}
	}
	return sides
}

func (r *record) dropOrphan() bool {
	for _, t := range r.tallies("") {
		if r.orphaned(t.side) && !r.isHeld(t.side) {
			r.setCounter(t.side, t.method, nil)
			return true
		}
	}
	return false
}

// sourcesPart leaves checking and merging to [countsPart], which does both for every counter.
type sourcesPart struct{}

func (sourcesPart) format(r *record) int { return formatIf(3, len(r.Sources) > 0) }

func (sourcesPart) check(r *record) error {
	if _, found := r.Sources[""]; found {
		return errors.New("a source's counter lacks its key")
	}
	return nil
}

// expire also keeps a side that holds for nobody from being joined to one that holds for everyone.
func (sourcesPart) expire(l *ledger) {
	smart := l.policy.Smart
	for key, c := range l.Sources {
		s := side{Key: key}
		if smart.locksBySource() && l.now.Sub(c.Last) >= month && !l.inUse(s) || !smart.locksBySource() && l.orphaned(s) {
			delete(l.Sources, key)
			l.raise(trimmed)
		}
	}
}

func (sourcesPart) merge(_, _ *record) {}
