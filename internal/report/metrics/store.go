package metrics

import (
	"context"
	"errors"
	"time"

	"github.com/factorlock/factorlock/lockout"
)

// The values of the label op.
const (
	opRead   = "read"
	opWrite  = "write"
	opScan   = "scan"
	opDecode = "decode"
)

// Meter times a store and counts its errors. It calls failed after each of those.
func (m *Metrics) Meter(store lockout.Store, failed func()) lockout.Store {
	return meteredStore{store, m, failed}
}

type meteredStore struct {
	lockout.Store
	metrics *Metrics
	failed  func()
}

func (s meteredStore) Load(ctx context.Context, user lockout.User) (lockout.Snapshot, error) {
	defer s.timed(opRead, time.Now())
	snapshot, err := s.Store.Load(ctx, user)
	return snapshot, s.counted(opRead, err)
}

func (s meteredStore) Swap(ctx context.Context, user lockout.User, old lockout.Snapshot, record []byte) error {
	defer s.timed(opWrite, time.Now())
	return s.counted(opWrite, s.Store.Swap(ctx, user, old, record))
}

func (s meteredStore) Scan(ctx context.Context, visit func(lockout.User, []byte) error) error {
	return s.counted(opScan, s.Store.Scan(ctx, visit))
}

func (s meteredStore) ScanWatched(ctx context.Context, visit func(lockout.User, []byte) error) error {
	if store, ok := s.Store.(lockout.WatchScanner); ok {
		return s.counted(opScan, store.ScanWatched(ctx, visit))
	}
	return s.Scan(ctx, visit)
}

func (s meteredStore) timed(op string, start time.Time) {
	s.metrics.storeTime.WithLabelValues(op).Observe(time.Since(start).Seconds())
}

func (s meteredStore) counted(op string, err error) error {
	switch {
	case err == nil, errors.Is(err, context.Canceled), errors.Is(err, lockout.ErrUnknownUser):
	case errors.Is(err, lockout.ErrConflict):
		s.metrics.conflicts.Inc()
	default:
		s.metrics.storeErrors.WithLabelValues(op).Inc()
		s.failed()
	}
	return err
}
