package fallback

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"go.etcd.io/bbolt"

	"github.com/factorlock/factorlock/lockout"
)

// commitTimeout bounds the wait for a disk that hangs.
const commitTimeout = 10 * time.Second

// write is one change on its way to the disk. apply returns [lockout.ErrConflict] before it changes anything.
type write struct {
	apply func(*bbolt.Tx) error
	done  chan error
}

func (b *Bolt) submit(ctx context.Context, apply func(*bbolt.Tx) error) error {
	w := &write{apply: apply, done: make(chan error, 1)}
	timeout := time.NewTimer(commitTimeout)
	defer timeout.Stop()
	for queue := b.writes; ; {
		select {
		case queue <- w:
			queue = nil
		case err := <-w.done:
			return err
		case <-timeout.C:
			err := fmt.Errorf("writing the side-car %s: the disk did not answer within %v", b.path, commitTimeout)
			b.fault.Note(err)
			return err
		case <-b.closing:
			return fmt.Errorf("the side-car %s is closed", b.path)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// commitGroups commits whatever has queued up during the commit before: a lone write waits for nobody.
func (b *Bolt) commitGroups() {
	for {
		select {
		case <-b.closing:
			return
		case first := <-b.writes:
			b.commit(first)
		}
	}
}

func (b *Bolt) commit(first *write) {
	group := []*write{first}
	for range len(b.writes) {
		group = append(group, <-b.writes)
	}
	results := make([]error, len(group))
	err := b.transact(true, func(tx *bbolt.Tx) error {
		for i, w := range group {
			if results[i] = w.apply(tx); results[i] != nil && !errors.Is(results[i], lockout.ErrConflict) {
				return results[i]
			}
		}
		return b.stillInPlace()
	})
	if err != nil {
		err = fmt.Errorf("writing the side-car %s: %w", b.path, err)
	}
	b.fault.Note(err)
	for i, w := range group {
		if err != nil {
			results[i] = err
		}
		w.done <- results[i]
	}
}

// stillInPlace keeps failures from being written to a deleted file, which no restart would find.
func (b *Bolt) stillInPlace() error {
	if now, err := os.Stat(b.path); err != nil || !os.SameFile(now, b.file) {
		return errors.New("the file was removed or replaced while in use; put it back, or restore it and restart")
	}
	return nil
}

func (b *Bolt) transact(writable bool, use func(*bbolt.Tx) error) error {
	tx, err := b.begin(writable)
	if err != nil {
		return err
	}
	return guarded(func() error {
		defer func() { _ = tx.Rollback() }() // It does nothing after a commit.
		id := tx.ID()
		if err := use(tx); err != nil || !writable {
			return err
		}
		if err := tx.Commit(); err != nil {
			return err
		}
		b.lastCommit.Store(int64(id))
		return nil
	})
}

var errOverwritten = errors.New("the file was overwritten while in use; stop the daemon, restore the file, and start again")

// begin notices a file that was emptied or set back under the daemon, whose idea of the free pages is then wrong for good.
func (b *Bolt) begin(writable bool) (*bbolt.Tx, error) {
	b.beginning.Lock()
	defer b.beginning.Unlock()
	if b.overwritten.Load() {
		return nil, errOverwritten
	}
	oldest := b.lastCommit.Load()
	if writable {
		oldest++
	}
	var tx *bbolt.Tx
	var err error
	fault := guarded(func() error {
		tx, err = b.db.Begin(writable)
		return nil
	})
	if fault != nil || err == nil && int64(tx.ID()) < oldest {
		b.overwritten.Store(true)
		return nil, errOverwritten
	}
	return tx, err
}
