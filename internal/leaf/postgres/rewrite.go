package postgres

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
)

// Rewrite copies a table to new files, so that none holds the rows which were deleted before the call. Nobody can use
// the table meanwhile, so it gives up after the limit. It changes the settings of the connection, which must then be closed.
func Rewrite(ctx context.Context, conn *pgx.Conn, table string, limit time.Duration) error {
	if err := awaitOlderTransactions(ctx, conn); err != nil {
		return err
	}
	var before, after uint32
	err := conn.QueryRow(ctx, `SELECT pg_relation_filenode($1::text::regclass)`, table).Scan(&before)
	for _, statement := range []string{
		fmt.Sprintf(`SET lock_timeout = '1s'; SET statement_timeout = %d`, limit.Milliseconds()),
		// The planner's statistics hold samples of each column.
		`VACUUM (FULL, ANALYZE) ` + pgx.Identifier{table}.Sanitize(),
	} {
		if err == nil {
			_, err = conn.Exec(ctx, statement)
		}
	}
	if err == nil {
		err = conn.QueryRow(ctx, `SELECT pg_relation_filenode($1::text::regclass)`, table).Scan(&after)
	}
	if err == nil && before == after {
		return errors.New("only the table's owner may rewrite it") // PostgreSQL only warns.
	}
	return err
}

// awaitOlderTransactions waits for those that can still see the deleted rows, which VACUUM would copy for them.
func awaitOlderTransactions(ctx context.Context, conn *pgx.Conn) error {
	var now string
	err := conn.QueryRow(ctx, `SELECT (txid_current() % 4294967296)::text`).Scan(&now)
	for deadline := time.Now().Add(5 * time.Second); err == nil; time.Sleep(50 * time.Millisecond) {
		var older bool
		err = conn.QueryRow(ctx, `SELECT EXISTS (SELECT 1 FROM pg_stat_activity WHERE pid <> pg_backend_pid() AND
			(age(backend_xid) > age($1::text::xid) OR (datname IS NULL OR datname = current_database()) AND age(backend_xmin) > age($1::text::xid)))`, now).Scan(&older)
		if !older {
			break
		}
		if time.Now().After(deadline) {
			return errors.New("an older transaction, such as a backup, can still see the rows")
		}
	}
	return err
}
