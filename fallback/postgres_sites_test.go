package fallback_test

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/lockout/storetest"
	"github.com/factorlock/factorlock/testenv"
)

func (db database) address() string {
	parsed, err := url.Parse(db.url)
	must(db, err)
	return parsed.Host
}

func (db database) with(old, replacement string) database {
	return database{db.T, db.server, strings.Replace(db.url, old, replacement, 1)}
}

func (db database) is(condition string) (so bool) {
	conn, err := pgx.Connect(db.Context(), db.url)
	must(db, err)
	must(db, errors.Join(conn.QueryRow(db.Context(), "SELECT "+condition).Scan(&so), conn.Close(db.Context())))
	return so
}

func (db database) serving() *fallback.Postgres {
	store := db.open()
	must(db, store.SetState(db.Context(), fallback.InUse))
	return store
}

// behindPgBouncer changes only addresses and paths of the config that Debian installs.
func (db database) behindPgBouncer() database {
	program, folder := daemontest.Need(db, "pgbouncer", "pgbouncer"), daemontest.Folder(db)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(db, err)
	must(db, listener.Close())
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	_, serverPort, _ := net.SplitHostPort(db.address())
	config := fmt.Sprintf("[databases]\n* = host=127.0.0.1 port=%s\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = %s\n"+
		"unix_socket_dir =\nauth_type = md5\nauth_file = %s/users\n", serverPort, port, folder)
	must(db, errors.Join(os.Chmod(folder, 0o755), os.WriteFile(filepath.Join(folder, "ini"), []byte(config), 0o644),
		os.WriteFile(filepath.Join(folder, "users"), []byte(`"factorlock" "secret"`+"\n"), 0o644)))
	pooler := tied.CommandContext(db.Context(), program, filepath.Join(folder, "ini"))
	daemontest.WithoutRoot(db, pooler, folder)
	must(db, pooler.Start())
	db.Cleanup(func() { _ = pooler.Wait() })
	daemontest.Eventually(db, "PgBouncer listens", func() bool {
		conn, err := net.Dial("tcp", listener.Addr().String())
		return err == nil && conn.Close() == nil
	})
	return db.with("@"+db.address(), ":secret@"+listener.Addr().String())
}

func throughPgBouncer(db database) {
	db.exec(`DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET default_transaction_isolation = serializable', current_database()); END $$`)
	pooled := db.behindPgBouncer()
	storetest.Run(db.T, pooled.open(), newUser)
	_, err := fallback.OpenPostgresAlone(db.Context(), pooled.url)
	wantError(db.T, err, "stop every daemon")
	for _, mistake := range []database{pooled.with(":secret@", ":wrong@"), pooled.with("factorlock:", "nobody:"), pooled.with("?", "?search_path=other&")} {
		_, err := fallback.InspectPostgres(db.Context(), mistake.url)
		if wantError(db.T, err, "store.postgres_url"); errors.Is(err, fallback.ErrUnreachable) {
			db.Errorf("%v would be waited out", err)
		}
	}
}

func wantRecord(t *testing.T, store lockout.Store, user lockout.User, want string) {
	t.Helper()
	if got, err := store.Load(t.Context(), user); err != nil || string(got.Record) != want {
		t.Fatalf("got %q, %v; want %q", got.Record, err, want)
	}
}

func TestPostgresFindsThePrimary(t *testing.T) {
	t.Parallel()
	server := daemontest.Postgres(t)
	second, err := server.StartStandby(daemontest.Folder(t))
	must(t, err)
	t.Cleanup(func() { must(t, second.Stop()) })
	primary, standby := database{t, server, server.URL}, database{t, second, second.URL}
	relay, err := testenv.StartRelay(primary.address())
	must(t, err)
	t.Cleanup(relay.Close)

	_, err = fallback.InspectPostgres(t.Context(), standby.url)
	wantError(t, err, "must name the primary")
	stores := map[string]*fallback.Postgres{
		"the standby first": primary.with(primary.address(), standby.address()+","+primary.address()).serving(),
		"a silent primary":  primary.with(primary.address(), relay.Addr()+","+standby.address()).serving(),
	}
	moved, user := primary.serving(), newUser(t)
	put(t, stores["the standby first"], user, []byte("locked"))
	daemontest.Eventually(t, "the standby has the lock", func() bool {
		return standby.is(`to_regclass('factorlock_records') IS NOT NULL`) && standby.is(`count(*) = 1 FROM factorlock_records`)
	})

	relay.SetFault(testenv.Stall)
	must(t, server.Stop())
	if _, err := stores["the standby first"].Load(t.Context(), user); !errors.Is(err, fallback.ErrUnreachable) {
		t.Fatalf("with only a standby, a read gave %v", err)
	}
	standby.exec(`SELECT pg_promote()`)
	must(t, moved.SetURL(t.Context(), standby.url))
	stores["a new URL"] = moved
	for name, store := range stores {
		daemontest.Eventually(t, "the store with "+name+" is back", func() bool { return store.Check(t.Context()) == nil })
		wantRecord(t, store, user, "locked")
		put(t, store, newUser(t), []byte("new"))
	}
	relay.SetFault(testenv.Refuse)
}

func urlChangesUnderLoad(db database) {
	must(db, db.serving().Close())
	db.exec(`CREATE ROLE first LOGIN; CREATE ROLE second LOGIN; GRANT ALL ON factorlock_meta, factorlock_records TO first, second`)
	store := db.with("factorlock@", "first@").open()
	var writers sync.WaitGroup
	done := make(chan struct{})
	for range 4 {
		writers.Go(func() {
			for {
				select {
				case <-done:
					return
				default:
				}
				if err := store.Swap(db.Context(), newUser(db.T), lockout.Snapshot{}, []byte("record")); err != nil {
					db.Error(err)
					return
				}
			}
		})
	}
	defer writers.Wait()
	defer close(done)
	must(db, store.SetURL(db.Context(), db.with("factorlock@", "second@").url))
	db.exec(`ALTER ROLE first NOLOGIN`)
	daemontest.Eventually(db, "only the new user is connected", func() bool {
		return db.is(`bool_or(usename = 'second') AND NOT bool_or(usename = 'first') FROM pg_stat_activity`)
	})
}

func urlOfOtherRecordsIsRefused(db database) {
	store, user := db.serving(), newUser(db.T)
	put(db.T, store, user, []byte("locked"))
	db.exec(`CREATE SCHEMA other; CREATE ROLE powerless LOGIN`)
	db.exec(`CREATE DATABASE empty`)
	db.exec(`CREATE DATABASE used`)
	named := func(name string) database {
		return database{db.T, db.server, strings.Replace(db.server.URL, "/postgres?", "/"+name+"?", 1)}
	}
	named("used").serving()
	db.with("?", "?search_path=other&").serving()
	for url, want := range map[string]string{
		named("empty").url:                       "side-car is unused",
		named("used").url:                        "other tables",
		db.with("?", "?search_path=other&").url:  "other tables",
		named("missing").url:                     "refused the connection",
		db.with("factorlock@", "powerless@").url: "denies a right",
		"postgres://a b":                         "can't be used",
	} {
		wantError(db.T, store.SetURL(db.Context(), url), want)
		wantRecord(db.T, store, user, "locked")
	}
	named("empty").wantStatus(fallback.Status{State: fallback.Unused})
}
