package journal

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"
)

// Erasing goes in small steps, so that batches get in between, and a nearly full disk has room for each step's log.
const rowsPerStep, pagesPerStep = 1000, 250

// eraseOld erases what is no longer to be kept.
func (j *Journal) eraseOld(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, upkeepTimeout)
	defer cancel()
	now, err := j.agreedTime(ctx)
	if err != nil {
		return err
	}
	firstDay := j.firstDay(now)
	if err := j.eraseSprays(ctx, now); err != nil || firstDay == j.erasedUntil {
		return err
	}
	if err := j.expire(ctx, firstDay); err != nil {
		return err
	}
	j.erasedUntil = firstDay
	return j.shrink(ctx)
}

func (j *Journal) firstDay(now time.Time) int64 { return now.Add(-j.options.Keep).Unix() / day }

// expire erases the days before firstDay.
func (j *Journal) expire(ctx context.Context, firstDay int64) error {
	for c := range classCount {
		for {
			var oldest int64
			err := j.inTurn(ctx, func(db *database) error {
				return db.session().row(ctx, `SELECT COALESCE(MIN(day), ?) FROM `+eventsTable+` WHERE class = ?`, firstDay, c).Scan(&oldest)
			})
			if err != nil {
				return err
			}
			if oldest >= firstDay {
				break
			}
			if err := j.eraseRows(ctx, eventsTable, "source", fmt.Sprintf("class = %d AND day = %d", c, oldest)); err != nil {
				return err
			}
		}
	}
	for _, t := range tables {
		if indexed, _, _ := strings.Cut(t.columns, " "); t.age != "" {
			if err := j.eraseRows(ctx, t.name, indexed, fmt.Sprint(t.age, " < ", firstDay*day-j.longerKept(t.name))); err != nil {
				return err
			}
		}
	}
	return nil
}

// longerKept is by how many seconds a table outlasts keep. The list of actions needs its gaps.
func (j *Journal) longerKept(table string) int64 {
	longer := int64((j.keepActions() - j.options.Keep) / time.Second)
	switch table {
	case actionsTable:
		return longer
	case runsTable, gapsTable:
		return max(0, longer)
	}
	return 0
}

// eraseRows walks along an indexed column.
func (j *Journal) eraseRows(ctx context.Context, table, along, condition string) error {
	for left, args := condition, []any(nil); ; {
		var end any
		err := j.changeNow(ctx, func(s session) error {
			err := s.row(ctx, fmt.Sprintf(`SELECT %s FROM %s WHERE %s ORDER BY 1 LIMIT 1 OFFSET %d`, along, table, left, rowsPerStep), args...).Scan(&end)
			switch {
			case errors.Is(err, sql.ErrNoRows):
				return s.exec(ctx, `DELETE FROM `+table+` WHERE `+left, args...)
			case err != nil:
				return err
			}
			return s.exec(ctx, `DELETE FROM `+table+` WHERE `+left+` AND `+along+` <= ?`, append(args, end)...)
		})
		if err != nil || end == nil {
			return err
		}
		left, args = condition+" AND "+along+" > ?", []any{end}
	}
}

// shrink gives an SQLite file's free pages back to the disk, if they are more than the next days will fill.
func (j *Journal) shrink(ctx context.Context) error {
	if j.options.PostgresURL != "" {
		return nil
	}
	exec := func(statement string) error {
		return j.inTurn(ctx, func(db *database) error { return db.session().exec(ctx, statement) })
	}
	var pages, free, pageSize int64
	var bySteps bool
	err := j.inTurn(ctx, func(db *database) error {
		return db.session().row(ctx, `SELECT page_count, freelist_count, page_size, auto_vacuum > 0
			FROM pragma_page_count, pragma_freelist_count, pragma_page_size, pragma_auto_vacuum`).Scan(&pages, &free, &pageSize, &bySteps)
	})
	switch {
	case err != nil || free <= pages/8:
		return err
	case bySteps:
		for ; free > 0 && err == nil; free -= pagesPerStep {
			err = exec(fmt.Sprintf(`PRAGMA incremental_vacuum(%d)`, pagesPerStep))
		}
	// A file that an earlier release began must be rewritten once. That takes two copies, and must not fill the store's disk.
	case freeSpace(filepath.Dir(j.options.Path)) > 3*(pages-free)*pageSize:
		err = exec(`PRAGMA auto_vacuum = incremental; VACUUM`)
	}
	if err != nil {
		return err
	}
	return exec(`PRAGMA wal_checkpoint(truncate)`)
}
