package fallback

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"time"

	"go.etcd.io/bbolt"

	"github.com/factorlock/factorlock/internal/lastwrite"
	"github.com/factorlock/factorlock/lockout"
)

const (
	// commitTimeout bounds the wait for a disk that hangs.
	commitTimeout = 10 * time.Second
	// scanChunk keeps read transactions short, since one that is open holds up the file's growth.
	scanChunk = 1000
)

// Bolt is a side-car in one file, for one daemon.
type Bolt struct {
	db    *bbolt.DB
	path  string
	file  fs.FileInfo
	fault lastwrite.Fault

	writes  chan *write
	closing chan struct{}
	close   sync.Once
	writer  sync.WaitGroup
}

// write is one change on its way to the disk. apply returns [lockout.ErrConflict] before it changes anything.
type write struct {
	apply func(*bbolt.Tx) error
	done  chan error
}

// OpenBolt verifies the file and opens it, or creates it if there is none. A damaged file is an error, and is left as it is.
func OpenBolt(path string) (*Bolt, error) {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		if err := createBolt(path); err != nil {
			return nil, fmt.Errorf("creating the side-car %s: %w; set store.path to a file in a folder that this user may write", path, err)
		}
	}
	if _, err := InspectBolt(path); err != nil {
		return nil, err
	}
	// The list of free pages is rebuilt at each start, which saves writing it with each commit.
	db, err := openFile(path, bbolt.Options{NoFreelistSync: true, FreelistType: bbolt.FreelistMapType})
	if err != nil {
		return nil, err
	}
	b := &Bolt{db: db, path: path, writes: make(chan *write, 1024), closing: make(chan struct{})}
	if b.file, err = os.Stat(path); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	b.writer.Go(b.commitGroups)
	return b, nil
}

// Close waits for the commit in progress.
func (b *Bolt) Close() error {
	b.close.Do(func() { close(b.closing) })
	b.writer.Wait()
	return b.db.Close()
}

// Capacity implements [lockout.Store].
func (b *Bolt) Capacity() int { return lockout.MaxRecordSize }

// Load implements [lockout.Store].
func (b *Bolt) Load(_ context.Context, user lockout.User) (snapshot lockout.Snapshot, err error) {
	err = b.view(func(records *bbolt.Bucket) error {
		record, err := recordIn(records, user.ID)
		snapshot.Record = bytes.Clone(record)
		return err
	})
	return snapshot, err
}

// Swap implements [lockout.Store].
func (b *Bolt) Swap(ctx context.Context, user lockout.User, old lockout.Snapshot, record []byte) error {
	key, value := []byte(user.ID), encodeValue(user, record)
	return b.submit(ctx, func(tx *bbolt.Tx) error {
		records := tx.Bucket(recordsBucket)
		stored, err := recordIn(records, user.ID)
		if err != nil || !sameRecord(stored, old.Record) {
			return lockout.ErrConflict
		}
		// The bucket's sequence counts the records, so that a lost page is noticed.
		count := records.Sequence()
		if stored != nil {
			count--
		}
		if record == nil {
			return errors.Join(records.Delete(key), records.SetSequence(count))
		}
		return errors.Join(records.Put(key, value), records.SetSequence(count+1))
	})
}

// Scan implements [lockout.Store].
func (b *Bolt) Scan(ctx context.Context, visit func(lockout.User, []byte) error) error {
	next := []byte{}
	var visitErr error
	for next != nil && visitErr == nil {
		err := b.view(func(records *bbolt.Bucket) error {
			cursor := records.Cursor()
			key, value := cursor.Seek(next)
			for n := 0; key != nil && n < scanChunk && visitErr == nil; n++ {
				user, record, err := decodeValue(string(key), value)
				if err != nil {
					return err
				}
				visitErr = visit(user, record)
				key, value = cursor.Next()
			}
			next = bytes.Clone(key)
			return ctx.Err()
		})
		if err != nil {
			return err
		}
	}
	return visitErr
}

// Check implements [lockout.Store].
func (b *Bolt) Check(context.Context) error {
	if err := b.stillInPlace(); err != nil {
		return fmt.Errorf("the side-car %s: %w", b.path, err)
	}
	return b.fault.Recent()
}

// SetState implements [Sidecar].
func (b *Bolt) SetState(ctx context.Context, state State) error {
	return b.submit(ctx, func(tx *bbolt.Tx) error { return tx.Bucket(metaBucket).Put(stateKey, []byte(state)) })
}

func (b *Bolt) view(read func(records *bbolt.Bucket) error) error {
	err := guarded(func() error {
		return b.db.View(func(tx *bbolt.Tx) error { return read(tx.Bucket(recordsBucket)) })
	})
	if err != nil {
		return fmt.Errorf("reading the side-car %s: %w", b.path, err)
	}
	return nil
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
	err := guarded(func() error {
		return b.db.Update(func(tx *bbolt.Tx) error {
			for i, w := range group {
				if results[i] = w.apply(tx); results[i] != nil && !errors.Is(results[i], lockout.ErrConflict) {
					return results[i]
				}
			}
			return b.stillInPlace()
		})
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
