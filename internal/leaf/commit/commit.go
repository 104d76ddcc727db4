package commit

import (
	"errors"
	"hash/maphash"
	"time"
)

// MaxStamps is how many stamps a record keeps.
const MaxStamps = 8

// What a [Record] can say besides an outage.
var (
	ErrConflict = errors.New("the record changed since it was read")
	// ErrDamaged marks bytes that only a change that repairs may replace.
	ErrDamaged = errors.New("the user's record is damaged; an administrator's unlock replaces it")
	// ErrGone means that the record's owner no longer exists.
	ErrGone = errors.New("unknown user")
)

// Record is one request's handle on a stored record. Each call gives up by itself after a bounded time.
type Record[D Draft] interface {
	Key() string
	// Read returns nil if there is no record. Unless fresh is set, a copy that is still good will do.
	Read(fresh bool) ([]byte, error)
	Open(stored []byte) (D, error)
	// Swap replaces what Read last returned; nil removes it.
	Swap(next []byte) error
	// Another returns a handle on the same record that shares nothing with this one.
	Another() Record[D]
}

// Draft is a record opened for changes.
type Draft interface {
	// Stamps returns those that the record was last encoded with.
	Stamps() []string
	// Dirty says whether there is anything to store, and whether the callers' answers depend on it.
	Dirty() (dirty, needed bool)
	// Encode returns nil if nothing is left in the record.
	Encode(stamps []string) ([]byte, error)
	// Publish is called once for a draft that is stored, or that had nothing to store.
	Publish()
}

// Edit changes a draft as of a time, and returns its caller's answer. It may run on several drafts,
// of which one takes effect. An error is part of the answer, and doesn't keep the draft from being stored.
type Edit[D Draft, A any] func(draft D, at time.Time) (A, error)

// Change is one caller's use of a record.
type Change[D Draft, A any] struct {
	Apply Edit[D, A]
	// Binding makes the change owed if it can't be stored.
	Binding bool
	// Subject, if set, lets only the first change about it be owed, so that retries crowd out nothing.
	Subject string
	// Undo is owed if the change may have been stored although its caller got an error.
	Undo Edit[D, A]
	// Repairs lets the change replace a damaged record.
	Repairs bool
}

// Writer stores changes. It is safe for concurrent use, and holds nothing for a record that is at rest.
type Writer[D Draft, A any] struct {
	now   func() time.Time
	slots slotTable[D, A]
	writeLog
}

// NewWriter returns a writer that dates changes by the given clock.
func NewWriter[D Draft, A any](now func() time.Time) *Writer[D, A] {
	w := &Writer[D, A]{now: now}
	w.slots.slots, w.seed = map[string]*slot[D, A]{}, maphash.MakeSeed()
	return w
}
