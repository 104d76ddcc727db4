package daemon

import (
	"context"
	"errors"
	"time"

	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/internal/config"
)

const slowestURLRetry = time.Minute

// applyStoreURL takes a changed URL. Adding or removing one is a change of store, and needs a restart.
func applyStoreURL(current, next *config.Config) {
	if current.Store.PostgresURL != "" && next.Store.PostgresURL != "" {
		current.Store.PostgresURL = next.Store.PostgresURL
	}
}

// followStoreURL moves the store to the config's URL. It keeps trying one that doesn't work, since the file may
// change before the role does.
func (d *Daemon) followStoreURL(ctx context.Context, b *backend) {
	store, isPostgres := b.opened.Store.(*fallback.Postgres)
	inUse := b.config.PostgresURL
	for tried, wait, due := inUse, retryInterval, time.Now(); isPostgres && sleep(ctx, watchInterval, nil); {
		wanted := d.current.Load().Store.PostgresURL
		if wanted != tried {
			tried, wait, due = wanted, retryInterval, time.Now()
		}
		if wanted == inUse {
			d.health.storeURL.set(nil)
			continue
		}
		if due.IsZero() || time.Now().Before(due) {
			continue
		}
		err := store.SetURL(ctx, wanted)
		if news := d.health.storeURL.set(err); err == nil {
			inUse = wanted
			d.logger.Info("the new store.postgres_url is in use")
		} else if news && ctx.Err() == nil {
			d.logger.Error("the old store.postgres_url stays in use", "error", err)
		}
		due, wait = time.Now().Add(wait), min(2*wait, slowestURLRetry)
		// Tried again, a copy of the records would pass as soon as the real ones didn't answer.
		if errors.Is(err, fallback.ErrOtherRecords) {
			due = time.Time{}
		}
	}
}
