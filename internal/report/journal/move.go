package journal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
)

// HasFile reports whether there is a file at the path that [Move] would have to look at.
func HasFile(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// Move adds the SQLite journal at path to the one in PostgreSQL, in one transaction, and then deletes the file, which
// keep would no longer reach. It returns the number of rows. A dry run tries all that, and changes nothing.
func Move(ctx context.Context, path, postgresURL string, dryRun bool) (rows int, _ error) {
	if _, err := os.Stat(path); err != nil {
		return 0, err
	}
	to, err := openPostgres(postgresURL)
	if err != nil {
		return 0, err
	}
	defer func() { _ = to.pool.Close() }()
	from, err := openSQLite(path)
	if err != nil {
		return 0, err
	}
	// The file is brought up to today's tables for the reading only.
	err = from.transact(ctx, "", func(file session) error {
		if err := file.readyToMove(ctx, path); err != nil {
			return err
		}
		err := to.transact(ctx, to.beginSetUp, func(server session) (err error) {
			if rows, err = server.addAll(ctx, file); err == nil && dryRun {
				return errRollBack
			}
			return err
		})
		if err != nil && !errors.Is(err, errRollBack) {
			return to.failure(err)
		}
		return errRollBack
	})
	if closeErr := from.pool.Close(); !errors.Is(err, errRollBack) {
		return 0, from.failure(err)
	} else if dryRun || closeErr != nil {
		return rows, closeErr
	}
	return rows, os.Remove(path)
}

// readyToMove refuses a file of which a part would be lost.
func (s session) readyToMove(ctx context.Context, path string) error {
	var name, unknown string
	err := s.each(ctx, `SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite_%'`, nil, []any{&name}, func() {
		if !slices.ContainsFunc(tables, func(t table) bool { return t.name == name }) {
			unknown = name
		}
	})
	if err == nil && unknown != "" {
		return verdict{fmt.Errorf("%s has the table %q, so it is another program's file, or from a newer factorlock; correct journal.path, or upgrade", path, unknown)}
	}
	if err == nil {
		_, err = s.setUp(ctx)
	}
	return err
}

func (s session) addAll(ctx context.Context, file session) (rows int, _ error) {
	if _, err := s.setUp(ctx); err != nil {
		return 0, err
	}
	// A run that is in both shows that an earlier move stored its rows, and was cut off before it deleted the file.
	var run string
	var runs []string
	if err := file.each(ctx, `SELECT run FROM `+runsTable, nil, []any{&run}, func() { runs = append(runs, run) }); err != nil {
		return 0, file.db.failure(err)
	}
	var again bool
	if err := s.row(ctx, `SELECT EXISTS (SELECT 1 FROM `+runsTable+` WHERE run = ANY(?))`, runs).Scan(&again); err != nil {
		return 0, err
	}
	for _, t := range tables {
		if t.name == metaTable {
			continue
		}
		n, err := s.addTable(ctx, file, t.name, again)
		if err != nil {
			return 0, err
		}
		rows += n
	}
	return rows, nil
}

func (s session) addTable(ctx context.Context, file session, name string, again bool) (count int, _ error) {
	rows, err := file.on.QueryContext(ctx, `SELECT * FROM `+name)
	if err != nil {
		return 0, file.db.failure(err)
	}
	defer func() { _ = rows.Close() }()
	columns, err := rows.Columns()
	if err != nil {
		return 0, file.db.failure(err)
	}
	form := "(" + strings.Join(columns, ", ") + ") VALUES " + onConflict(name, columns, again)
	for more := true; more; {
		var chunk [][]any
		for len(chunk) < 10*s.db.rowsPerStatement && err == nil {
			if more = rows.Next(); !more {
				break
			}
			row, targets := make([]any, len(columns)), make([]any, len(columns))
			for i := range row {
				targets[i] = &row[i]
			}
			err = rows.Scan(targets...)
			for i, value := range row {
				// SQLite's driver gives no bytes as nil, which PostgreSQL's would send as NULL.
				if bytes, ok := value.([]byte); ok && bytes == nil {
					row[i] = []byte{}
				}
			}
			chunk = append(chunk, row)
		}
		if err := cmp.Or(err, rows.Err()); err != nil {
			return 0, file.db.failure(err)
		}
		if _, err := s.insert(ctx, name, form, len(chunk), func(i int) []any { return chunk[i] }); err != nil {
			return 0, err
		}
		count += len(chunk)
	}
	return count, nil
}

// onConflict merges a row that PostgreSQL has too, from a daemon that began there or from another daemon's file.
func onConflict(table string, columns []string, again bool) string {
	var merged []string
	for _, column := range columns {
		switch counts := column == "events" || column == "taken"; {
		case counts && !again:
			merged = append(merged, fmt.Sprintf("%s = old.%[1]s + excluded.%[1]s", column))
		case counts, slices.Contains([]string{"last_at", "day", "batch", "agreed"}, column):
			merged = append(merged, fmt.Sprintf("%s = GREATEST(old.%[1]s, excluded.%[1]s)", column))
		case column == "first_at":
			merged = append(merged, "first_at = LEAST(old.first_at, excluded.first_at)")
		}
	}
	if merged == nil {
		return "ON CONFLICT DO NOTHING"
	}
	return "ON CONFLICT ON CONSTRAINT " + table + "_pkey DO UPDATE SET " + strings.Join(merged, ", ")
}
