package journal

import (
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/factorlock/factorlock/internal/leaf/postgres"
)

var postgresUse = postgres.Use{Key: "journal.postgres_url", Unreachable: errors.New("its server does not answer")}

// A daemon that is cut off in its turn must not keep the others out.
const beginPostgres = `SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '5s'; SET LOCAL idle_in_transaction_session_timeout = '10s'`

func openPostgres(url string) (*database, error) {
	config, err := postgresUse.ParseURL(url)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	db := &database{
		pool:  stdlib.OpenDB(*config.ConnConfig),
		begin: beginPostgres, beginSetUp: beginPostgres + `; SELECT pg_advisory_xact_lock(x'666c6f636b0010'::bigint)`,
		beginSprays: beginPostgres + `; LOCK TABLE ` + spraysTable + ` IN SHARE ROW EXCLUSIVE MODE`,
		hasTable:    `SELECT to_regclass(?) IS NOT NULL`, bytesType: "BYTEA", numberedArguments: true, rowsPerStatement: 200,
	}
	db.explain = db.explainPostgres
	return db, nil
}

func (db *database) explainPostgres(err error) error {
	answer, answered := errors.AsType[*pgconn.PgError](err)
	switch {
	case !answered:
	case answer.Code == postgres.DiskFull:
		return fmt.Errorf("PostgreSQL's disk is full (%w); free some space, or drop the tables named factorlock_journal*, which loses only the history", answer)
	case answer.Code == "55P03":
		return fmt.Errorf("another session has locked its tables (%w); find it in pg_stat_activity, and end it", answer)
	case answer.Code == "42P01":
		return db.tableGone(answer)
	case answer.Code == "42703", answer.Code == "22P05", strings.HasPrefix(answer.Code, "XX"):
		return fmt.Errorf("its tables are damaged, or not in UTF8 (%w); drop those named factorlock_journal*, and a daemon begins anew", answer)
	}
	if err = postgresUse.Explain(err); errors.Is(err, postgresUse.Unreachable) {
		return fmt.Errorf("%w; start it, or correct journal.postgres_url", err)
	}
	return err
}
