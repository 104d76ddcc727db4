package journal

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
)

// database is an open journal, with all that differs between SQLite and PostgreSQL.
type database struct {
	pool *sql.DB
	// explain adds the cause and the fix to an error of the driver.
	explain func(error) error
	// begin, if set, is the first statement of each change, beginSetUp that of the one which creates
	// tables, and beginSprays that of an entry in the log of sprays.
	begin, beginSetUp, beginSprays    string
	hasTable, bytesType, tableOptions string
	numberedArguments                 bool
	rowsPerStatement                  int

	// file is the one that was opened, for SQLite. damaged is set by any use that finds it so.
	file    os.FileInfo
	damaged atomic.Bool
	// incomplete is set by any use that misses a table, since the next write need not.
	incomplete atomic.Bool
}

func (db *database) tableGone(err error) error {
	db.incomplete.Store(true)
	return fmt.Errorf("one of its tables is gone (%w); a daemon creates it again", err)
}

func open(options Options) (*database, error) {
	if options.PostgresURL != "" {
		return openPostgres(options.PostgresURL)
	}
	return openSQLite(options.Path)
}

// failure words an error for the log, and for whoever asked.
func (db *database) failure(err error) error {
	switch _, explained := errors.AsType[verdict](err); {
	case err == nil, errors.Is(err, ErrUnavailable), errors.Is(err, context.Canceled):
		return err
	case errors.Is(err, context.DeadlineExceeded):
		err = errors.New("it is too slow to answer; look at the load on its disk or server, and at the way there")
	case !explained:
		err = db.explain(err)
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}

// session runs SQL, within a transaction or not.
type session struct {
	db *database
	on interface {
		ExecContext(context.Context, string, ...any) (sql.Result, error)
		QueryContext(context.Context, string, ...any) (*sql.Rows, error)
		QueryRowContext(context.Context, string, ...any) *sql.Row
		PrepareContext(context.Context, string) (*sql.Stmt, error)
	}
}

func (db *database) session() session { return session{db, db.pool} }

// change runs a transaction while no other daemon writes. After an error it may still have been stored.
func (db *database) change(ctx context.Context, do func(session) error) error {
	return db.transact(ctx, db.begin, func(s session) error {
		if err := s.takeTurn(ctx); err != nil {
			return err
		}
		return do(s)
	})
}

func (db *database) transact(ctx context.Context, first string, do func(session) error) error {
	tx, err := db.pool.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	s := session{db, tx}
	if first != "" {
		err = s.exec(ctx, first)
	}
	if err == nil {
		err = do(s)
	}
	if err == nil {
		err = tx.Commit()
	}
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

func (db *database) spell(statement string) string {
	if !db.numberedArguments {
		return statement
	}
	var spelt strings.Builder
	for i, part := range strings.Split(statement, "?") {
		if i > 0 {
			spelt.WriteString("$" + strconv.Itoa(i))
		}
		spelt.WriteString(part)
	}
	return spelt.String()
}

func (s session) exec(ctx context.Context, statement string, args ...any) error {
	_, err := s.on.ExecContext(ctx, s.db.spell(statement), args...)
	return err
}

func (s session) row(ctx context.Context, query string, args ...any) *sql.Row {
	return s.on.QueryRowContext(ctx, s.db.spell(query), args...)
}

// each scans every row of an answer into the same targets, and calls visit after each.
func (s session) each(ctx context.Context, query string, args, targets []any, visit func()) error {
	rows, err := s.on.QueryContext(ctx, s.db.spell(query), args...)
	if err != nil {
		return err
	}
	return scanAll(rows, targets, visit)
}

func scanAll(rows *sql.Rows, targets []any, visit func()) error {
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		visit()
	}
	return rows.Err()
}

// insert stores n rows, several to a statement. They follow the word VALUES in form, where a stored row is called old.
// If form returns a number for each, insert gives their sum.
func (s session) insert(ctx context.Context, into, form string, n int, values func(i int) []any) (sum int, _ error) {
	var statement *sql.Stmt
	for done, prepared := 0, 0; done < n; done += prepared {
		size := min(s.db.rowsPerStatement, n-done)
		var args []any
		for i := range size {
			args = append(args, values(done+i)...)
		}
		if size != prepared {
			row := "(?" + strings.Repeat(",?", len(args)/size-1) + ")"
			next, err := s.on.PrepareContext(ctx, s.db.spell("INSERT INTO "+into+" AS old "+strings.Replace(form, "VALUES", "VALUES "+row+strings.Repeat(","+row, size-1), 1)))
			if err != nil {
				return 0, err
			}
			defer func() { _ = next.Close() }()
			statement, prepared = next, size
		}
		rows, err := statement.QueryContext(ctx, args...)
		var number int
		if err == nil {
			err = scanAll(rows, []any{&number}, func() { sum += number })
		}
		if err != nil {
			return 0, err
		}
	}
	return sum, nil
}
