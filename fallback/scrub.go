package fallback

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/jackc/pgx/v5"
	"go.etcd.io/bbolt"

	"github.com/factorlock/factorlock/internal/leaf/postgres"
)

// Scrub overwrites the file's free pages, which hold older copies of records. Writes wait meanwhile.
func (b *Bolt) Scrub(ctx context.Context) error {
	var failed error
	// Its failure must not undo the writes that share its commit.
	err := b.submit(ctx, func(*bbolt.Tx) error { failed = b.zeroFreePages(); return nil })
	if err == nil && failed != nil {
		return fmt.Errorf("overwriting the free pages of %s: %w", b.path, failed)
	}
	return err
}

// zeroFreePages runs in a write transaction, which touches no page of the file before its commit.
func (b *Bolt) zeroFreePages() error {
	if err := errors.Join(b.stillInPlace(), b.awaitReaders()); err != nil {
		return err
	}
	file, err := os.OpenFile(b.path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	w := &pageWalk{file: file, pageSize: b.db.Info().PageSize}
	meta, err := w.claimTree()
	if err != nil {
		return err
	}
	if native.Uint64(meta[freelistAt:]) != noFreelist {
		return errors.New("another program wrote it last; try again")
	}
	page, zeros := make([]byte, w.pageSize), make([]byte, w.pageSize)
	for id := 2; ; id++ {
		if id < len(w.claimed) && w.claimed[id] {
			continue
		}
		offset := int64(id) * int64(w.pageSize)
		if _, err = file.ReadAt(page, offset); err == nil && !bytes.Equal(page, zeros) {
			_, err = file.WriteAt(zeros, offset)
		}
		if errors.Is(err, io.EOF) {
			return file.Sync()
		} else if err != nil {
			return err
		}
	}
}

// awaitReaders waits for those that may be reading an earlier commit.
func (b *Bolt) awaitReaders() error {
	b.beginning.Lock()
	defer b.beginning.Unlock()
	for deadline := time.Now().Add(lockTimeout); b.db.Stats().OpenTxN > 0; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			return errors.New("it is being read")
		}
	}
	return nil
}

// Scrub rewrites the table without the records that were removed. Sign-ins wait meanwhile, so it gives up before they would.
func (p *Postgres) Scrub(ctx context.Context) error {
	conn, err := pgx.ConnectConfig(ctx, p.target.Load().Copy())
	if err == nil {
		defer func() { _ = conn.Close(ctx) }()
		err = postgres.Rewrite(ctx, conn, "factorlock_records", queryTimeout/2)
	}
	if err != nil {
		return fmt.Errorf("%w; run VACUUM FULL factorlock_records in a quiet hour", err)
	}
	return nil
}
