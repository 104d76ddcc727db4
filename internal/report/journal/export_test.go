package journal

import (
	"context"
	"sync/atomic"
	"time"
)

// Manual returns a journal that writes only when it is told to.
var Manual = newJournal

func (j *Journal) Expire(ctx context.Context) error { return j.expire(ctx, j.firstDay(j.Now())) }

func (j *Journal) EraseSprays(ctx context.Context) error { return j.eraseSprays(ctx, j.Now()) }

// EraseOld is the upkeep, after some time has really passed.
func (j *Journal) EraseOld(ctx context.Context, after time.Duration) error {
	if j.doubt != nil {
		j.doubt.since = j.doubt.since.Add(-after)
	}
	return j.eraseOld(ctx)
}

// FillLongLane stands for as many reports as can run at once.
func (j *Journal) FillLongLane() {
	for range maxLong {
		j.long <- struct{}{}
	}
}

func (j *Journal) SetWriteTimeout(d time.Duration) { j.writeTimeout = d }

func (j *Journal) SetLimits(stored, inMemory int) {
	for c := range j.limits {
		j.limits[c] = limit{stored, inMemory}
	}
}

// FillDisk keeps an SQLite file from growing while full is set, from the next connection on.
func (j *Journal) FillDisk(full *atomic.Bool) {
	j.disconnect()
	j.open = func(options Options) (*database, error) {
		db, err := open(options)
		if err == nil && full.Load() {
			db.pool.SetMaxOpenConns(1)
			_, err = db.pool.Exec(`PRAGMA max_page_count = 1`)
		}
		return db, err
	}
}

// ForgetAnswer is a write that is stored, and whose answer never comes.
func (j *Journal) ForgetAnswer(ctx context.Context) error {
	batch := j.pending
	if err := j.Flush(ctx); err != nil {
		return err
	}
	j.unsent, j.sent = batch, j.sent-1
	return nil
}
