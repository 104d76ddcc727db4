package fallback

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"

	"go.etcd.io/bbolt"

	"github.com/factorlock/factorlock/internal/leaf/lastwrite"
	"github.com/factorlock/factorlock/lockout"
)

// scanChunk keeps read transactions short, since one that is open holds up the file's growth.
const scanChunk = 1000

// Bolt is a side-car in one file, for one daemon.
type Bolt struct {
	db      *bbolt.DB
	path    string
	file    fs.FileInfo
	fault   lastwrite.Fault
	found   State
	watched *watchList

	// beginning keeps callers from queueing on a lock that bbolt still held when it faulted.
	beginning   sync.Mutex
	lastCommit  atomic.Int64
	overwritten atomic.Bool

	writes  chan *write
	closing chan struct{}
	close   sync.Once
	writer  sync.WaitGroup
}

// OpenBolt verifies the file and opens it, or creates it if there is none. A damaged file is an error, and is left as it is.
func OpenBolt(path string) (*Bolt, error) { return BoltFile{path: path}.Open() }

// Open is [OpenBolt], but doesn't verify again a file that has stayed as it was.
func (f BoltFile) Open() (*Bolt, error) {
	path := f.path
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		if err := createBolt(path); err != nil {
			return nil, fmt.Errorf("creating the side-car %s: %w; set store.path to a file in a folder that this user may write", path, err)
		}
	}
	if now, err := os.Stat(path); err != nil || !os.SameFile(now, f.info) || !now.ModTime().Equal(f.info.ModTime()) || now.Size() != f.info.Size() {
		if f, err = VerifyBolt(path); err != nil {
			return nil, err
		}
	}
	// The list of free pages is rebuilt at each start, which saves writing it with each commit.
	db, err := openFile(path, bbolt.Options{NoFreelistSync: true, FreelistType: bbolt.FreelistMapType})
	if err != nil {
		return nil, err
	}
	b := &Bolt{db: db, path: path, watched: f.watched, writes: make(chan *write, 1024), closing: make(chan struct{})}
	err = b.transact(false, func(tx *bbolt.Tx) (err error) {
		b.found = State(tx.Bucket(metaBucket).Get(stateKey))
		if b.lastCommit.Store(int64(tx.ID())); tx.ID() != f.commit {
			b.watched = &watchList{}
		}
		b.file, err = os.Stat(path)
		return err
	})
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	b.writer.Go(b.commitGroups)
	return b, nil
}

// Close waits for the commit in progress.
func (b *Bolt) Close() error {
	b.close.Do(func() { close(b.closing) })
	if b.overwritten.Load() {
		return nil // Closing would wait for bbolt's locks.
	}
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
		// A record joins the list before its commit, and leaves it only after.
		if isWatched(record) {
			b.watched.set(user.ID, true)
		}
		tx.OnCommit(func() { b.watched.set(user.ID, isWatched(record)) })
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
	if err := b.transact(false, func(*bbolt.Tx) error { return b.stillInPlace() }); err != nil {
		return fmt.Errorf("the side-car %s: %w", b.path, err)
	}
	return b.fault.Recent()
}

// FoundState implements [Sidecar].
func (b *Bolt) FoundState() State { return b.found }

// SetState implements [Sidecar].
func (b *Bolt) SetState(ctx context.Context, state State) error {
	return b.submit(ctx, func(tx *bbolt.Tx) error { return tx.Bucket(metaBucket).Put(stateKey, []byte(state)) })
}

func (b *Bolt) view(read func(records *bbolt.Bucket) error) error {
	err := b.transact(false, func(tx *bbolt.Tx) error { return read(tx.Bucket(recordsBucket)) })
	if err != nil {
		return fmt.Errorf("reading the side-car %s: %w", b.path, err)
	}
	return nil
}
