package storage

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/lockout"
)

const migrationWorkers = 8

// Migration moves every record into one store. Each step can be repeated, and a record leaves
// its source only after all were verified in the target.
type Migration struct {
	To     capability.Mode
	DryRun bool
	// Progress hears of each step's end, and about once a second before that.
	Progress func(step string, done, total int)

	target   lockout.Store
	sidecars []openSidecar
	moves    []*move
}

// Moved is the outcome of a migration.
type Moved struct {
	Records int
	// Departed counts records that stay behind, because their users are no longer in the directory.
	Departed int
	Where    string
}

type openSidecar struct {
	fallback.Sidecar
	final fallback.State
}

type move struct {
	source   lockout.Store
	user     lockout.User
	record   []byte
	departed bool
}

// Run migrates. The daemons must be stopped.
func (m *Migration) Run(ctx context.Context, client *directory.Client, cfg config.Store) (moved Moved, err error) {
	defer func() {
		for _, s := range m.sidecars {
			err = errors.Join(err, s.Close())
		}
	}()
	report, err := capability.Inspect(ctx, client, cfg.Attribute)
	if err != nil {
		return Moved{}, err
	}
	sources, err := m.open(ctx, report, cfg)
	if err != nil {
		return Moved{}, err
	}
	if err := m.collect(ctx, sources); err != nil {
		return Moved{}, err
	}
	if err := m.each(ctx, "checking", func(ctx context.Context, mv *move) error { return m.try(ctx, report, mv) }); err != nil {
		return Moved{}, fmt.Errorf("%w; no record was moved", err)
	}
	moved.Where = (&Plan{Choice: capability.Choice{Mode: m.To}, config: cfg, sidecar: configuredSidecar(cfg)}).Where()
	for _, mv := range m.moves {
		if mv.departed {
			moved.Departed++
		}
	}
	if moved.Records = len(m.moves) - moved.Departed; m.DryRun {
		return moved, nil
	}
	if err := m.transfer(ctx, sources, moved.Departed); err != nil {
		return Moved{}, fmt.Errorf("%w; nothing is lost, but no daemon starts until migrate has run to its end, in either direction", err)
	}
	return moved, noteUse(cfg, m.To)
}

// open sets the target, and returns the other stores that may hold records.
func (m *Migration) open(ctx context.Context, report capability.Report, cfg config.Store) (sources []lockout.Store, err error) {
	if m.To == capability.Directory {
		if _, err := report.Choose(ctx, capability.Directory, "", fallback.Status{}); err != nil {
			return nil, fmt.Errorf("the directory can't take the records: %w", err)
		}
		m.target = report.Store
	} else if report.Problem != nil {
		return nil, report.Problem
	} else if report.Store != nil {
		sources = append(sources, report.Store)
	}
	candidates := []sidecar{configuredSidecar(cfg)}
	if cfg.PostgresURL != "" {
		candidates = append(candidates, sidecar{path: cfg.Path})
	}
	for i, candidate := range candidates {
		if err := candidate.inspect(ctx); err != nil {
			return nil, err
		}
		isTarget := i == 0 && m.To == capability.Sidecar
		if candidate.status.State == fallback.Unused && (m.DryRun || !isTarget) {
			continue
		}
		store, err := candidate.open(ctx, !m.DryRun)
		if err != nil {
			return nil, err
		}
		if isTarget {
			m.target, m.sidecars = store, append(m.sidecars, openSidecar{store, fallback.InUse})
		} else {
			sources, m.sidecars = append(sources, store), append(m.sidecars, openSidecar{store, fallback.Retired})
		}
	}
	return sources, nil
}

func (m *Migration) collect(ctx context.Context, sources []lockout.Store) error {
	m.moves = nil
	for _, source := range sources {
		err := source.Scan(ctx, func(user lockout.User, record []byte) error {
			m.moves = append(m.moves, &move{source: source, user: user, record: bytes.Clone(record)})
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// try finds what would stop the move halfway, and changes nothing.
func (m *Migration) try(ctx context.Context, report capability.Report, mv *move) error {
	if m.To == capability.Directory || mv.source == lockout.Store(report.Store) {
		err := report.Store.CheckUser(ctx, mv.user)
		if mv.departed = errors.Is(err, lockout.ErrUnknownUser); err != nil && !mv.departed {
			return err
		}
	}
	if mv.departed || m.target == nil {
		return nil
	}
	_, _, err := m.merged(ctx, mv)
	return err
}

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
			if done++; done == len(m.moves) || time.Since(reported) >= time.Second {
				m.Progress(step, done, len(m.moves))
				reported = time.Now()
			}
			return nil
		})
	}
	return group.Wait()
}
