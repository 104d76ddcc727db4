package testenv

import (
	"testing"

	"github.com/jackc/pgx/v5"
)

func TestPostgresKeepsDataOverRestart(t *testing.T) {
	t.Parallel()
	p, err := StartPostgres(serverDir(t))
	must(t, err)
	stopLater(t, p)
	for _, statement := range []string{"CREATE TABLE kept ()", "DROP TABLE kept"} {
		conn, err := pgx.Connect(t.Context(), p.URL)
		must(t, err)
		_, err = conn.Exec(t.Context(), statement)
		must(t, err)
		must(t, p.Restart()) // an open connection must not hold it up
		_ = conn.Close(t.Context())
	}
}
