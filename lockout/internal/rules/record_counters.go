package rules

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"
)

const maxRecentFailures = 5

type counters map[Method]*counter

type counter struct {
	Failures int `json:"failures"`
	// Consecutive is like Failures, but time never resets it.
	Consecutive int         `json:"consecutive"`
	Last        time.Time   `json:"last"`
	Lock        *methodLock `json:"lock,omitempty"`
	// TimedLocks (2) counts them, but only while they grow.
	TimedLocks int `json:"locks,omitempty"`
	// Month (3) is rule 13's tally, which outlives a sign-in: the failures of each day, back from the day of Last.
	Month []int `json:"month,omitempty"`
}

func (c *counter) possible() bool {
	return c != nil && !c.Last.IsZero() && min(c.TimedLocks, c.Failures) >= 0 && c.Failures <= c.Consecutive && c.Consecutive <= MaxCount &&
		c.Consecutive+len(c.Month) > 0 && len(c.Month) <= monthDays+1 && !slices.ContainsFunc(c.Month, func(n int) bool { return n < 0 || n > MaxCount })
}

// absorb combines the counts of two counters, and takes the later failure and the longer lock.
func (c *counter) absorb(other *counter, combine func(a, b int) int) {
	c.Failures, c.Consecutive = combine(c.Failures, other.Failures), combine(c.Consecutive, other.Consecutive)
	c.moveTo(other.Last)
	theirs := *other
	theirs.moveTo(c.Last)
	c.Month = append(c.Month, make([]int, max(0, len(theirs.Month)-len(c.Month)))...)
	for day, n := range theirs.Month {
		c.Month[day] = combine(c.Month[day], n)
	}
	c.TimedLocks = max(c.TimedLocks, other.TimedLocks)
	if c.Lock == nil || other.Lock != nil && other.Lock.outlasts(c.Lock) {
		c.Lock = other.Lock
	}
}

func addCounts(a, b int) int { return min(a+b, MaxCount) }

type methodLock struct {
	Since time.Time `json:"since"`
	Until time.Time `json:"until,omitzero"`
}

func (l *methodLock) endedBy(t time.Time) bool {
	return l != nil && !l.Until.IsZero() && !t.Before(l.Until)
}

// outlasts reports whether l ends later than other.
func (l *methodLock) outlasts(other *methodLock) bool {
	return !other.Until.IsZero() && (l.Until.IsZero() || l.Until.After(other.Until))
}

type adminLock struct {
	Since time.Time `json:"since"`
	By    string    `json:"by,omitempty"`
	Note  string    `json:"note,omitempty"`
}

type recentFailure struct {
	Method Method    `json:"method"`
	At     time.Time `json:"at"`
	By     string    `json:"by,omitempty"`
	Source string    `json:"source,omitempty"`
}

// stored returns nil if the side has no counter for the method. A side with a key is only ever asked about the password.
func (r *record) stored(s side, method Method) *counter {
	switch s {
	case owners:
		return r.Counters[method]
	case strangers:
		return r.Strangers[method]
	}
	return (*counter)(r.Sources[s.Key])
}

// counter returns a copy of the method's counter, which is zero if there is none.
func (r *record) counter(s side, method Method) counter {
	if c := r.stored(s, method); c != nil {
		return *c
	}
	return counter{}
}

// setCounter removes the counter if c is nil.
func (r *record) setCounter(s side, method Method, c *counter) {
	switch s {
	case owners:
		r.Counters = withEntry(r.Counters, method, c)
	case strangers:
		r.Strangers = withEntry(r.Strangers, method, c)
	default:
		r.Sources = withEntry(r.Sources, s.Key, (*sourceCounter)(c))
	}
}

func withEntry[K comparable, V any](m map[K]*V, key K, value *V) map[K]*V {
	switch {
	case value == nil:
		delete(m, key)
	case m == nil:
		return map[K]*V{key: value}
	default:
		m[key] = value
	}
	return m
}

func (r *record) ensureCounter(s side, method Method) *counter {
	if r.stored(s, method) == nil {
		r.setCounter(s, method, &counter{})
	}
	return r.stored(s, method)
}

// tally is a counter, and where it is kept.
type tally struct {
	*counter
	side   side
	method Method
}

// tallies lists every counter: the owner's, the strangers', and then those of the sides with a key, which are the password's.
func (r *record) tallies(password Method) []tally {
	count := len(r.Counters) + len(r.Strangers) + len(r.Sources)
	if count == 0 {
		return nil
	}
	all := make([]tally, 0, count)
	for method, c := range r.Counters {
		all = append(all, tally{c, owners, method})
	}
	for method, c := range r.Strangers {
		all = append(all, tally{c, strangers, method})
	}
	for key, c := range r.Sources {
		all = append(all, tally{(*counter)(c), side{Key: key}, password})
	}
	inOrder := func(a, b tally) int {
		return cmp.Or(cmp.Compare(a.side.Key, b.side.Key), cmp.Compare(a.method, b.method))
	}
	slices.SortFunc(all[:len(r.Counters)], inOrder)
	slices.SortFunc(all[len(r.Counters):], inOrder)
	return all
}

func (l *ledger) allTallies() []tally { return l.tallies(l.policy.PasswordMethod) }

// countsPart holds the counters and the locks.
type countsPart struct{}

func (countsPart) format(r *record) int {
	format := max(formatIf(1, len(r.Counters)+r.Unlocks > 0 || r.AdminLock != nil), formatIf(2, len(r.Strangers) > 0))
	for _, c := range r.Counters {
		format = max(format, formatIf(2, c.TimedLocks > 0))
	}
	return format
}

func (countsPart) check(r *record) error {
	for _, t := range r.tallies("PASSWORD") {
		if !t.method.valid() || !t.possible() {
			return fmt.Errorf("the counter of %q is impossible", cmp.Or(t.side.Key, string(t.method)))
		}
	}
	if r.Unlocks < 0 {
		return errors.New("its count of unlocks is impossible")
	}
	return nil
}

func (countsPart) expire(l *ledger) {
	l.joinSides()
	for _, t := range l.allTallies() {
		if t.TimedLocks > 0 && !l.policy.limits(t.method).locksGrow() {
			t.TimedLocks = 0
			l.raise(trimmed)
		}
	}
}

func (countsPart) merge(into, from *record) {
	for _, theirs := range from.tallies("") {
		into.ensureCounter(theirs.side, theirs.method).merge(theirs.counter)
	}
	into.AdminLock, into.Unlocks = cmp.Or(into.AdminLock, from.AdminLock), max(into.Unlocks, from.Unlocks)
}

func (c *counter) merge(other *counter) {
	last := latest(c.Last, other.Last)
	for _, each := range []*counter{c, other} {
		// Carried over, a lock that has ended would take the other one's later failures with it.
		if each.Lock.endedBy(last) {
			each.Lock, each.Failures = nil, 0
		}
	}
	c.absorb(other, func(a, b int) int { return max(a, b) })
}
