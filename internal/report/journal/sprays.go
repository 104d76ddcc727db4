package journal

import (
	"context"
	"time"

	"github.com/factorlock/factorlock/lockout"
)

const spraysTable = "factorlock_journal_sprays"

// sprayLog numbers its entries by the time, so that the numbers still grow after the table was emptied or replaced.
type sprayLog struct {
	*Journal
	read int64
}

// SprayLog returns the log for one engine.
func (j *Journal) SprayLog() lockout.SprayLog { return &sprayLog{Journal: j} }

func (l *sprayLog) Shared() bool { return l.options.PostgresURL != "" }

func (l *sprayLog) Read(ctx context.Context, hear func([]byte)) error {
	db, err := l.opened()
	if err != nil {
		return err
	}
	return db.failure(l.catchUpOn(ctx, db.session(), hear))
}

func (l *sprayLog) catchUpOn(ctx context.Context, s session, hear func([]byte)) error {
	var number int64
	var run string
	var entry []byte
	query := `SELECT number, run, entry FROM ` + spraysTable + ` WHERE number > ? ORDER BY number`
	return s.each(ctx, query, []any{l.read}, []any{&number, &run, &entry}, func() {
		// An entry of our own is one whose answer was lost.
		if l.read = number; run != l.run {
			hear(entry)
		}
	})
}

// Append has a turn of its own, and so doesn't wait for another daemon's large batch of events.
func (l *sprayLog) Append(ctx context.Context, hear func([]byte), entry func() []byte) error {
	db, err := l.opened()
	if err != nil {
		return err
	}
	var number int64
	err = db.transact(ctx, db.beginSprays, func(s session) error {
		if err := l.catchUpOn(ctx, s, hear); err != nil {
			return err
		}
		text := entry()
		if len(text) == 0 {
			return nil
		}
		number = max(l.read+1, time.Now().UnixMicro())
		return s.exec(ctx, `INSERT INTO `+spraysTable+` VALUES (?, ?, ?, ?)`, number, l.run, l.options.Now().Unix(), text)
	})
	if err == nil {
		l.read = max(l.read, number)
	}
	return db.failure(err)
}

// eraseSprays erases the entries that rule 11 no longer needs. It reads only up to the first that stays.
func (j *Journal) eraseSprays(ctx context.Context, now time.Time) error {
	db, err := j.opened()
	if err != nil {
		return err
	}
	needed := 24 * time.Hour // Another daemon may have the rule on.
	if smart := j.options.Policy().Smart; smart != nil && smart.Spray.Accounts > 0 {
		needed = max(smart.Spray.Window, smart.Spray.Block)
	}
	cutoff := now.Add(-needed).Unix()
	return db.failure(db.session().exec(ctx, `DELETE FROM `+spraysTable+` WHERE written < ? AND number <= COALESCE(
		(SELECT number FROM `+spraysTable+` WHERE written >= ? ORDER BY number LIMIT 1), (SELECT MAX(number) FROM `+spraysTable+`))`, cutoff, cutoff))
}
