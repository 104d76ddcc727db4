package storage

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/lockout"
)

const migrationWorkers = 8

func (m *Migration) transfer(ctx context.Context, sources []lockout.Store, staying int) error {
	for _, s := range m.sidecars {
		if err := s.SetState(ctx, fallback.Migrating); err != nil {
			return err
		}
	}
	if err := m.each(ctx, "copying", m.copy); err != nil {
		return err
	}
	if err := m.each(ctx, "verifying", m.verify); err != nil {
		return err
	}
	// A copy left behind would bring a lifted lock back with the next migration.
	if err := m.each(ctx, "clearing the source", clearSource); err != nil {
		return err
	}
	if err := m.collect(ctx, sources); err != nil {
		return err
	}
	if len(m.moves) > staying {
		return errStillRunning
	}
	for _, s := range m.sidecars {
		if err := s.SetState(ctx, s.final); err != nil {
			return err
		}
	}
	return nil
}

var errStillRunning = errors.New("records changed during the migration, so a daemon is still running; stop it")

func (m *Migration) merged(ctx context.Context, mv *move) (old lockout.Snapshot, record []byte, err error) {
	if old, err = m.target.Load(ctx, mv.user); err == nil {
		record, err = lockout.Merge(old.Record, mv.record, m.target.Capacity())
	}
	return old, record, err
}

func (m *Migration) copy(ctx context.Context, mv *move) error {
	// Two sources can hold a record of one user.
	for range 3 {
		old, record, err := m.merged(ctx, mv)
		if err == nil && !bytes.Equal(old.Record, record) {
			err = m.target.Swap(ctx, mv.user, old, record)
		}
		if !errors.Is(err, lockout.ErrConflict) {
			return err
		}
	}
	return errStillRunning
}

func (m *Migration) verify(ctx context.Context, mv *move) error {
	old, record, err := m.merged(ctx, mv)
	if err == nil && !bytes.Equal(old.Record, record) {
		return errors.New("the target does not hold what was written to it")
	}
	return err
}

func clearSource(ctx context.Context, mv *move) error {
	err := mv.source.Swap(ctx, mv.user, lockout.Snapshot{Record: mv.record}, nil)
	if errors.Is(err, lockout.ErrConflict) {
		return errStillRunning
	}
	return err
}

func (m *Migration) each(ctx context.Context, step string, do func(context.Context, *move) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(migrationWorkers)
	var mu sync.Mutex
	done, reported := 0, time.Now()
	for _, mv := range m.moves {
		group.Go(func() error {
			err := ctx.Err()
			if err == nil && !mv.departed {
				err = do(ctx, mv)
			}
			if err != nil {
				return fmt.Errorf("%s, %s: %w", step, mv.user.DN, err)
			}
			mu.Lock()
			defer mu.Unlock()
			if done++; m.Progress != nil && (done == len(m.moves) || time.Since(reported) >= time.Second) {
				m.Progress(step, done, len(m.moves))
				reported = time.Now()
			}
			return nil
		})
	}
	return group.Wait()
}
