package journal_test

import (
	"database/sql"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
)

func column(t testing.TB, db *sql.DB, query string) (values []string) {
	t.Helper()
	rows, err := db.Query(query)
	must(t, err)
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var value string
		must(t, rows.Scan(&value))
		values = append(values, value)
	}
	must(t, rows.Err())
	slices.Sort(values)
	return values
}

// fillEveryTable goes by what SQLite has, and not by the journal's list. It returns a query of each table's values, for both databases.
func fillEveryTable(s *site, rows int) (queries []string) {
	db := s.direct()
	for _, table := range column(s, db, `SELECT name FROM sqlite_schema WHERE type = 'table' AND name <> 'factorlock_journal'`) {
		var names, values, shown []string
		for i, definition := range column(s, db, `SELECT name || ' ' || type FROM pragma_table_info('`+table+`')`) {
			name, kind, _ := strings.Cut(definition, " ")
			value, show := fmt.Sprint("n + ", 100+i), "CAST("+name+" AS TEXT)"
			switch kind {
			case "TEXT":
				value = fmt.Sprintf("'zoë''s ?%d ' || n", i)
			case "BLOB":
				value, show = "CASE n WHEN 1 THEN x'' ELSE CAST(x'00ff' || n AS BLOB) END", "lower(hex("+name+"))"
			}
			names, values, shown = append(names, name), append(values, value), append(shown, show)
		}
		_, err := db.Exec(fmt.Sprintf(`WITH RECURSIVE numbers(n) AS (SELECT 1 UNION SELECT n + 1 FROM numbers WHERE n < %d) INSERT INTO %s (%s) SELECT %s FROM numbers`,
			rows, table, strings.Join(names, ","), strings.Join(values, ",")))
		must(s, err)
		queries = append(queries, "SELECT "+strings.Join(shown, " || '|' || ")+" FROM "+table)
	}
	must(s, db.Close())
	return queries
}

func (s *site) fileWithFailures(n int) *site {
	file := newSite(s.T, false)
	j := journal.Manual(file.options)
	times(n, j, func(int) lockout.Event { return s.failure("alice", "198.51.100.7") })
	j.Close()
	return file
}

func (s *site) take(file *site, dryRun bool) (int, error) {
	return journal.Move(s.Context(), file.options.Path, s.options.PostgresURL, dryRun)
}

func TestMoveTakesEveryTableAndColumn(t *testing.T) {
	t.Parallel()
	s := newSite(t, true)
	file := s.fileWithFailures(1)
	want, total := map[string][]string{}, 0
	queries, old := fillEveryTable(file, 2001), file.direct()
	for _, query := range queries {
		want[query] = column(t, old, query)
		total += len(want[query])
	}
	must(t, old.Close())
	copied, err := os.ReadFile(file.options.Path)
	must(t, err)
	server := s.direct()
	_, err = server.Exec(`CREATE FUNCTION hex(bytea) RETURNS text RETURN encode($1, 'hex')`)
	must(t, err)

	rows, err := s.take(file, true)
	must(t, err)
	same(t, "a dry run's rows", rows, total)
	same(t, "a dry run's tables", column(t, server, `SELECT tablename FROM pg_tables WHERE tablename LIKE 'factorlock%'`), nil)
	// The second time is as if the first had been killed before it deleted the file.
	for range 2 {
		rows, err = s.take(file, false)
		must(t, err)
		same(t, "the rows", rows, total)
		for query, values := range want {
			same(t, query, column(t, server, query), values)
		}
		left, err := os.ReadDir(strings.TrimSuffix(file.options.Path, "the journal?#%.db"))
		must(t, err)
		same(t, "the files that are left", len(left), 0)
		must(t, os.WriteFile(file.options.Path, copied, 0o600))
	}
}

func TestMoveAddsUpAndLeavesNothingHalfDone(t *testing.T) {
	t.Parallel()
	s := newSite(t, true)
	j := s.daemon()
	j.Observe(s.failure("alice", "198.51.100.7"))
	must(t, j.Flush(t.Context()))
	failures := func() []string {
		return column(t, s.direct(), `SELECT SUM(events) FROM factorlock_journal_events UNION SELECT SUM(events) FROM factorlock_journal_totals`)
	}
	one := failures()

	// The move breaks off at a table that comes after the events.
	file := s.fileWithFailures(3)
	s.exec(`ALTER TABLE factorlock_journal_runs ADD CONSTRAINT stop CHECK (false) NOT VALID`)
	_, err := s.take(file, false)
	wantError(t, err, "stop")
	same(t, "after a break", failures(), one)
	s.exec(`ALTER TABLE factorlock_journal_runs DROP CONSTRAINT stop`)

	// An older release's file lacks tables, and a newer one's has more.
	older := s.fileWithFailures(5)
	older.exec(`DROP TABLE factorlock_journal_sprays; CREATE TABLE factorlock_journal_future (x)`)
	_, err = s.take(older, false)
	wantError(t, err, "factorlock_journal_future")
	older.exec(`DROP TABLE factorlock_journal_future`)
	for _, f := range []*site{file, older} {
		_, err = s.take(f, false)
		must(t, err)
	}

	whole := s.fileWithFailures(9)
	same(t, "the sum", failures(), column(t, whole.direct(), `SELECT SUM(events) FROM factorlock_journal_events UNION SELECT SUM(events) FROM factorlock_journal_totals`))
	s.pass(time.Second)
	same(t, "the gaps", s.report(j).Gaps.Total, 0)
}
