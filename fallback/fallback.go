// Package fallback holds the stores for a directory whose schema has no room for the records:
// a side-car in a bbolt file or in PostgreSQL, and [Unsupported], which keeps nothing.
package fallback

import (
	"context"
	"errors"
	"fmt"

	"github.com/factorlock/factorlock/lockout"
)

// formatVersion is the version of the file's layout and of the tables. Records carry their own.
const formatVersion = 1

var (
	// ErrUnreachable means that the database did not answer, so that trying again later may help.
	ErrUnreachable = errors.New("the side-car does not answer")
	// ErrBusy means that another process has the side-car in a way that excludes this one.
	ErrBusy = errors.New("the side-car is in use")
)

// State says whether a side-car holds the truth.
type State string

// The states.
const (
	// Unused is a side-car that doesn't exist or was never served from.
	Unused State = "unused"
	InUse  State = "in_use"
	// Migrating means that the records may be spread over two stores.
	Migrating State = "migrating"
	// Retired means that the records have moved to another store.
	Retired State = "retired"
)

// Status is what a look at a side-car shows.
type Status struct {
	State   State
	Records int
}

// Sidecar is a store outside the directory.
type Sidecar interface {
	lockout.Store
	// FoundState is the state at the moment of opening, from which on no migration can change it.
	FoundState() State
	SetState(ctx context.Context, state State) error
	Close() error
}

func checkFormat(version int, state State) error {
	switch {
	case version > formatVersion:
		return fmt.Errorf("it is from a newer factorlock (format version %d; this one reads %d); upgrade this daemon", version, formatVersion)
	case version < 1 || state != Unused && state != InUse && state != Migrating && state != Retired:
		return errors.New("its format version or state is missing; restore it from a backup")
	}
	return nil
}

// Unsupported is the store that keeps nothing. An engine on it checks passwords and reports the
// directory's own lockout, and answers [lockout.ErrUnsupported] for the rest.
type Unsupported struct{}

// Load implements [lockout.Store].
func (Unsupported) Load(context.Context, lockout.User) (lockout.Snapshot, error) {
	return lockout.Snapshot{}, lockout.ErrUnsupported
}

// Swap implements [lockout.Store].
func (Unsupported) Swap(context.Context, lockout.User, lockout.Snapshot, []byte) error {
	return lockout.ErrUnsupported
}

// Scan implements [lockout.Store].
func (Unsupported) Scan(context.Context, func(lockout.User, []byte) error) error {
	return lockout.ErrUnsupported
}

// Check implements [lockout.Store].
func (Unsupported) Check(context.Context) error { return nil }

// Capacity implements [lockout.Store].
func (Unsupported) Capacity() int { return 0 }

// sameRecord tells no record from an empty one.
func sameRecord(a, b []byte) bool { return (a == nil) == (b == nil) && string(a) == string(b) }
