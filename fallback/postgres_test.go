package fallback_test

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/lockout/storetest"
	"github.com/factorlock/factorlock/testenv"
)

// database is an empty database of its own on the test's server.
type database struct {
	*testing.T
	server *testenv.Postgres
	url    string
}

func TestPostgres(t *testing.T) {
	t.Parallel()
	server, count := daemontest.Postgres(t), 0
	for name, test := range map[string]func(database){
		"store suite":                     func(db database) { storetest.Run(db.T, db.open(), newUser) },
		"daemons start together":          daemonsStartTogether,
		"inspecting creates nothing":      inspectingCreatesNothing,
		"scan crosses pages":              scanCrossesPages,
		"unusable tables are refused":     unusableTablesAreRefused,
		"migration and daemon exclude":    migrationAndDaemonExcludeEachOther,
		"cut-off daemon sees migration":   cutOffDaemonSeesMigration,
		"check sees rights and standbys":  checkSeesRightsAndStandbys,
		"index is built while serving":    indexIsBuiltWhileServing,
		"index may not be built":          indexMayNotBeBuilt,
		"index for format 2 is replaced":  indexForFormat2IsReplaced,
		"version 1 dump":                  version1Dump,
		"through PgBouncer":               throughPgBouncer,
		"URL changes under load":          urlChangesUnderLoad,
		"URL of other records is refused": urlOfOtherRecordsIsRefused,
	} {
		t.Run(name, func(t *testing.T) {
			count++
			database{t, server, server.URL}.exec(fmt.Sprint("CREATE DATABASE db", count))
			test(database{t, server, strings.Replace(server.URL, "/postgres?", fmt.Sprint("/db", count, "?"), 1)})
		})
	}
}

func (db database) exec(statements string) {
	db.Helper()
	conn, err := pgx.Connect(db.Context(), db.url)
	must(db, err)
	_, err = conn.Exec(db.Context(), statements)
	must(db, errors.Join(err, conn.Close(db.Context())))
}

func (db database) open() *fallback.Postgres {
	db.Helper()
	store, err := fallback.OpenPostgres(db.Context(), db.url)
	must(db, err)
	db.Cleanup(func() { must(db, store.Close()) })
	return store
}

// openAlone waits, since the server drops a closed connection's locks a moment later.
func (db database) openAlone() (store *fallback.Postgres) {
	daemontest.Eventually(db, "the daemons are gone", func() bool {
		store, _ = fallback.OpenPostgresAlone(db.Context(), db.url)
		return store != nil
	})
	return store
}

func (db database) wantStatus(want fallback.Status) {
	db.Helper()
	if got, err := fallback.InspectPostgres(db.Context(), db.url); err != nil || got != want {
		db.Fatalf("got %v, %v; want %v", got, err, want)
	}
}

func daemonsStartTogether(db database) {
	const daemons = 8
	var group sync.WaitGroup
	for n := range daemons {
		group.Go(func() {
			_, inspectErr := fallback.InspectPostgres(db.Context(), db.url)
			store, err := fallback.OpenPostgres(db.Context(), db.url)
			if err == nil {
				err = errors.Join(store.SetState(db.Context(), fallback.InUse),
					store.Swap(db.Context(), userNumber(n), lockout.Snapshot{}, []byte("record")), store.Close())
			}
			if err := errors.Join(inspectErr, err); err != nil {
				db.Error(err)
			}
		})
	}
	group.Wait()
	db.wantStatus(fallback.Status{State: fallback.InUse, Records: daemons})
}

func inspectingCreatesNothing(db database) {
	db.wantStatus(fallback.Status{State: fallback.Unused})
	db.exec(`DO $$ BEGIN ASSERT to_regclass('factorlock_meta') IS NULL; END $$`)
}

func scanCrossesPages(db database) {
	store := db.open()
	db.exec(`INSERT INTO factorlock_records SELECT md5(n::text), n, n, 'once' FROM generate_series(1, 2500) n`)
	all := contents(db.T, store)
	for user, record := range all {
		if record != "once" {
			db.Errorf("%v: %q", user, record)
		}
	}
	if len(all) != 2500 {
		db.Errorf("got %d records", len(all))
	}
}

func unusableTablesAreRefused(db database) {
	for damage, text := range map[string]string{
		`UPDATE factorlock_meta SET version = 2`: "upgrade this daemon",
		`DELETE FROM factorlock_meta`:            "from a backup",
		`DROP TABLE factorlock_meta`:             "from a backup",
		`DROP TABLE factorlock_records`:          "from a backup",
	} {
		must(db, db.open().Close())
		db.exec(damage)
		_, err := fallback.OpenPostgres(db.Context(), db.url)
		if wantError(db.T, err, text); errors.Is(err, fallback.ErrUnreachable) {
			db.Errorf("%s: %v would be waited out", damage, err)
		}
		db.exec(`DROP TABLE IF EXISTS factorlock_meta, factorlock_records`)
	}
}

func migrationAndDaemonExcludeEachOther(db database) {
	daemon := db.open()
	_, err := fallback.OpenPostgresAlone(db.Context(), db.url)
	wantError(db.T, err, "stop every daemon")
	must(db, daemon.Close())
	migration := db.openAlone()
	_, err = fallback.OpenPostgres(db.Context(), db.url)
	must(db, migration.Close())
	wantError(db.T, err, "a migration is running")
}

// The side-car starts out retired, as it is when a daemon is set to use it again.
func cutOffDaemonSeesMigration(db database) {
	first := db.open()
	must(db, errors.Join(first.SetState(db.Context(), fallback.Retired), first.Close()))
	address, _, _ := strings.Cut(strings.SplitN(db.url, "@", 2)[1], "/")
	relay, err := testenv.StartRelay(address)
	must(db, err)
	defer relay.Close()
	daemon := database{db.T, db.server, strings.Replace(db.url, address, relay.Addr(), 1)}.open()
	must(db, daemon.SetState(db.Context(), fallback.InUse))

	relay.SetFault(testenv.Refuse)
	migration := db.openAlone()
	must(db, errors.Join(migration.SetState(db.Context(), fallback.Retired), migration.Close()))
	relay.SetFault(testenv.None)
	daemontest.Eventually(db, "the daemon learns of the migration", func() bool {
		_, err := daemon.Load(db.Context(), userNumber(1))
		if err == nil {
			db.Fatal("the daemon reads the emptied tables")
		}
		return strings.Contains(err.Error(), "now retired")
	})
}

func checkSeesRightsAndStandbys(db database) {
	must(db, db.open().Close())
	db.exec(`CREATE ROLE limited LOGIN; GRANT ALL ON factorlock_meta, factorlock_records TO limited`)
	limited := strings.Replace(db.url, "factorlock@", "limited@", 1)
	store := database{db.T, db.server, limited}.open()
	for _, right := range []string{"SELECT", "INSERT", "UPDATE", "DELETE"} {
		db.exec(`REVOKE ` + right + ` ON factorlock_records FROM limited`)
		wantError(db.T, store.Check(db.Context()), "denies a right")
		db.exec(`GRANT ` + right + ` ON factorlock_records TO limited`)
		must(db, store.Check(db.Context()))
	}
	db.exec(`ALTER ROLE limited SET default_transaction_read_only = on`)
	_, err := fallback.OpenPostgres(db.Context(), limited)
	wantError(db.T, err, "read-only")
}
