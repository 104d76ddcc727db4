package lockout

import (
	"context"
	"errors"
)

// ErrConflict is a store's answer to a swap whose old value is no longer the stored one.
var ErrConflict = errors.New("the record changed since it was read")

// Store keeps one opaque record per [User.ID]. Each call gives up by itself after a bounded time.
// Package storetest checks an implementation.
type Store interface {
	// Load reads the user's record.
	Load(ctx context.Context, user User) (Snapshot, error)
	// Swap replaces the record if it is still old, and is durable when it returns nil.
	// A nil record removes it. After any error but [ErrConflict], the swap may or may not have happened.
	Swap(ctx context.Context, user User, old Snapshot, record []byte) error
	// Scan visits every record once. The bytes are valid during the visit, which must not use the store.
	Scan(ctx context.Context, visit func(user User, record []byte) error) error
	// Check reports whether the store as a whole can be read and written. It changes no record.
	Check(ctx context.Context) error
	// Capacity is the size of the largest record, at most [MaxRecordSize].
	// It is 0 for a store that keeps nothing, with which per-method counters are unsupported.
	Capacity() int
}

// WatchScanner is a [Store] that can find the watched records without reading the quiet ones.
type WatchScanner interface {
	// ScanWatched is like Scan, but may leave out the records for which [IsQuiet] holds.
	ScanWatched(ctx context.Context, visit func(user User, record []byte) error) error
}
