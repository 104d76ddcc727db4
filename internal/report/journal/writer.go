package journal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

const (
	// After a write the writer rests 30 times as long as that took, within these bounds. So a busy site writes
	// larger batches, in which more is folded, and spends a thirtieth of one core on them.
	shortestRest, longestRest = time.Second, 30 * time.Second
	restFactor                = 30
	// heartbeat is how often an idle daemon says that it still runs.
	heartbeat    = 10 * time.Second
	writeTimeout = 30 * time.Second

	upkeepInterval, upkeepTimeout = time.Minute, 10 * time.Minute
)

func (j *Journal) keepWriting(ctx context.Context) {
	var written time.Time
	for {
		j.mu.Lock()
		idle := len(j.pending.totals)+len(j.pending.actions) == 0
		j.mu.Unlock()
		rest := shortestRest
		if began := time.Now(); !idle || j.fault.Load() != nil || began.Sub(written) >= heartbeat {
			if j.Flush(ctx) == nil {
				written, rest = began, min(max(restFactor*time.Since(began), shortestRest), longestRest)
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-j.wake:
		case <-time.After(rest):
		}
	}
}

// keepUp erases what is older than keep, and works out the gauge.
func (j *Journal) keepUp(ctx context.Context) {
	var lastErr string
	for rest := shortestRest; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(rest):
		}
		if j.db.Load() == nil {
			continue
		}
		began := time.Now()
		err := errors.Join(j.eraseOld(ctx), j.followFeed(ctx))
		names, namesErr := j.StrangerNames(ctx)
		if j.strangers.Store(nil); namesErr == nil {
			j.strangers.Store(&names)
		}
		if err = errors.Join(err, namesErr); err != nil && ctx.Err() == nil && err.Error() != lastErr {
			j.options.Logger.Error("the journal's upkeep failed; trying again", "error", err)
		}
		lastErr, rest = fmt.Sprint(err), max(upkeepInterval, restFactor*time.Since(began))
	}
}

func (j *Journal) oldest() time.Time { return j.options.Now().Add(-j.options.Keep) }

// Flush writes all that has been observed so far. What it can't write is kept for the next try.
func (j *Journal) Flush(ctx context.Context) error { return j.flush(ctx, false) }

func (j *Journal) flush(ctx context.Context, last bool) error {
	select {
	case j.writing <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() { <-j.writing }()
	if j.closed {
		return ErrUnavailable
	}
	if j.closed = last; last {
		defer j.disconnect()
	}
	limited, cancel := context.WithTimeout(ctx, j.writeTimeout)
	defer cancel()
	db, err := j.connect(limited)
	if err == nil && j.unsent != nil {
		err = j.send(limited, db, false)
	}
	if err == nil {
		j.mu.Lock()
		now := j.options.Now()
		j.unsent, j.pending = j.pending, newBatch(now)
		j.mu.Unlock()
		j.unsent.until = now
		err = j.send(limited, db, last)
	}
	if ctx.Err() == nil {
		j.note(err)
	}
	return err
}

// changeNow is a write for which a caller waits.
func (j *Journal) changeNow(ctx context.Context, do func(session) error) error {
	return j.inTurn(ctx, func(db *database) error {
		ctx, cancel := context.WithTimeout(ctx, j.writeTimeout)
		defer cancel()
		return db.change(ctx, do)
	})
}

// inTurn uses the database between two batches.
func (j *Journal) inTurn(ctx context.Context, do func(*database) error) error {
	if j.db.Load() == nil {
		j.catchUp()
	}
	select {
	case j.writing <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() { <-j.writing }()
	db := j.db.Load()
	if db == nil || db.moved(j.options.Path) {
		return cmp.Or(j.Health().Err, fmt.Errorf("%w: it is still being opened", ErrUnavailable))
	}
	return db.failure(do(db))
}

func (j *Journal) note(err error) {
	if err == nil {
		if j.fault.Swap(nil) != nil {
			j.options.Logger.Info("the journal works again")
		}
	} else if old := j.fault.Swap(&err); old == nil || time.Since(j.logged) > 10*time.Minute {
		j.logged = time.Now()
		j.options.Logger.Error("the journal is down; sign-ins go on, and their events wait in memory", "error", err)
	}
}

// connect starts afresh after each fault, which finds a new primary, and a file or tables that have gone.
func (j *Journal) connect(ctx context.Context) (*database, error) {
	if db := j.db.Load(); db != nil {
		if j.fault.Load() == nil && !db.damaged.Load() && !db.incomplete.Load() && !db.moved(j.options.Path) {
			return db, nil
		}
		if j.disconnect(); db.damaged.Load() && !db.moved(j.options.Path) {
			if err := j.giveUpFile(); err != nil {
				return nil, err
			}
		}
	}
	db, err := j.open(j.options)
	if err != nil {
		return nil, err
	}
	var created []string
	var began int64
	err = db.failure(db.transact(ctx, db.beginSetUp, func(s session) (err error) {
		if created, err = s.setUp(ctx); err != nil {
			return err
		}
		return s.row(ctx, `SELECT COALESCE(MIN(first_at), ?) FROM `+runsTable, j.started.Unix()).Scan(&began)
	}))
	if err != nil {
		if _ = db.pool.Close(); db.damaged.Load() {
			err = errors.Join(err, j.giveUpFile())
		}
		return nil, err
	}
	if j.history.began = cmp.Or(j.history.began, began); len(created) > 0 && j.named != nil {
		j.history.anew = j.history.anew || slices.Contains(created, runsTable)
		j.replaced.Add(1)
		j.options.Logger.Error("the journal was gone or damaged, and is begun anew; sign-ins, counts and locks are not affected")
	}
	j.named = namedUsers{}
	j.pastDays.Clear()
	j.db.Store(db)
	return db, nil
}

func (j *Journal) giveUpFile() error {
	j.named, j.history.began = namedUsers{}, cmp.Or(j.history.began, j.oldest().Unix())
	j.options.Logger.Error("the journal is damaged, and is set aside", "path", j.options.Path+".damaged")
	return setAside(j.options.Path)
}

func (j *Journal) disconnect() {
	if db := j.db.Swap(nil); db != nil {
		_ = db.pool.Close()
	}
}
