package journal

import (
	"context"
	"time"
)

const (
	clockTable = "factorlock_journal_clock"
	// A clock that is over a leap from the journal's is doubted, until no daemon has kept the old time for as long.
	leap = 6 * time.Hour
)

// doubt is what a daemon whose clock has leapt remembers: the journal's time, and since when that has stood still.
type doubt struct {
	agreed int64
	since  time.Time
}

// agreedTime is the time by which rows are erased. One clock that is wrong for a while must not erase everyone's history.
func (j *Journal) agreedTime(ctx context.Context) (time.Time, error) {
	now := j.options.Now().Unix()
	var agreed int64
	err := j.changeNow(ctx, func(s session) error {
		err := s.row(ctx, `SELECT COALESCE((SELECT agreed FROM `+clockTable+`), (SELECT MAX(last_at) FROM factorlock_journal_runs WHERE run <> ?), ?)`,
			j.run, j.started.Unix()).Scan(&agreed)
		if err != nil {
			return err
		}
		if j.believes(now, agreed) {
			agreed = now
			// This run may have begun by a wrong clock.
			began := now - int64(time.Since(j.booted).Seconds())
			if err := s.exec(ctx, `UPDATE factorlock_journal_runs SET first_at = ? WHERE run = ? AND first_at > ?`, began, j.run, now); err != nil {
				return err
			}
		}
		return s.exec(ctx, `INSERT INTO `+clockTable+` VALUES (1, ?) ON CONFLICT (one) DO UPDATE SET agreed = excluded.agreed`, agreed)
	})
	return time.Unix(min(now, agreed), 0), err
}

func (j *Journal) believes(now, agreed int64) bool {
	if max(now-agreed, agreed-now) <= int64(leap.Seconds()) || j.doubt != nil && j.doubt.agreed == agreed && time.Since(j.doubt.since) >= leap {
		j.doubt = nil
		return true
	}
	if j.doubt == nil {
		j.options.Logger.Warn("this clock is far from the journal's last time, so erasing waits for six hours; unless no daemon ran since then, correct the clock",
			"last", time.Unix(agreed, 0).UTC())
	}
	if j.doubt == nil || j.doubt.agreed != agreed {
		j.doubt = &doubt{agreed, time.Now()}
	}
	return false
}
