package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/testenv"
)

const (
	// seedsLast is under the day after which a sign-in from a familiar source writes again.
	seedsLast = 12 * time.Hour
	// hashedRight is the password right, as testenv stores it.
	hashedRight = "{SSHA}DK4+BKKh8kOGKgThB45zc4XxU0d0ZXN0c2FsdA=="
)

// population is the users u0, u1, ..., each with a record. The locked ones are spread evenly.
type population struct{ users, locked int }

func (p population) isLocked(n int) bool {
	return p.locked > 0 && n%(p.users/p.locked) == 0 && n/(p.users/p.locked) < p.locked
}

func seededUser(n int) lockout.User {
	name := "u" + strconv.Itoa(n)
	return lockout.User{ID: fmt.Sprintf("%08x-0000-4000-8000-000000000000", n), Name: name, DN: dnOf(name)}
}

// records makes each user's record: eight familiar sources, of which the benchmark's clients are the last, two wrong
// passwords, and four lines of history.
func (p population) records() func(n int) string {
	ago := func(d time.Duration) string { return time.Now().Add(-d).UTC().Format(time.RFC3339) }
	var familiar, history []string
	for i := 7; i > 0; i-- {
		familiar = append(familiar, fmt.Sprintf(`{"source":"198.51.100.%d","last":%q}`, i, ago(time.Duration(i)*day)))
	}
	for i, kind := range []string{"failure", "repeat", "failure", "failure"} {
		history = append(history, fmt.Sprintf(`{"kind":%q,"method":"PASSWORD","by":"proxy","source":"198.51.100.%d","count":2,"first":%q,"last":%q}`,
			kind, 7-i, ago(8*day), ago(time.Duration(7-i)*day)))
	}
	rest := fmt.Sprintf(`,"wrong":[{"fingerprint":"N7G8GFsMfjWYYkWh","checked":%[1]q},{"fingerprint":"Zt4mB8cVy1oAf0Gx","checked":%[1]q}],`+
		`"familiar":[%s,{"source":"127.0.0.1","last":%q}],"writes":["kQ3v_1aZ"],"history":[%s]}`,
		ago(4*day), strings.Join(familiar, ","), ago(time.Hour), strings.Join(history, ","))
	quiet := lockout.QuietPrefix + rest
	locked := fmt.Sprintf(`{"format":"factorlock","version":2,"counters":{"PASSWORD":{"failures":%[1]d,"consecutive":%[1]d,"last":%[2]q,"lock":{"since":%[2]q}}}%s`,
		budget, ago(time.Hour), rest)
	return func(n int) string {
		if p.isLocked(n) {
			return locked
		}
		return quiet
	}
}

// seed fills the data folder of a stopped server, by a copy if it has filled one like it before.
func (b *bench) seed(kind string, p population, data string, fill func() error) error {
	kept := filepath.Join(b.seeds, fmt.Sprintf("%s-%d-%d", kind, p.users, p.locked))
	made, err := os.Stat(kept + ".made")
	if err == nil && time.Since(made.ModTime()) < seedsLast {
		return runQuietly(tied.Command("cp", "-a", kept+"/.", data))
	}
	if err := errors.Join(os.RemoveAll(kept+".made"), os.RemoveAll(kept), fill()); err != nil {
		return fmt.Errorf("seeding %s: %w", kind, err)
	}
	if err := runQuietly(tied.Command("cp", "-a", data, kept)); err != nil {
		return err
	}
	return os.WriteFile(kept+".made", nil, 0o600)
}

func runQuietly(cmd *exec.Cmd) error {
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", cmd, err, output)
	}
	return nil
}

// seededSlapd has users with known IDs. With the schema, their records are in their entries.
func (b *bench) seededSlapd(p population, options testenv.Options) *directory {
	d := b.slapd(options)
	if b.err == nil {
		b.err = d.Stop()
	}
	if b.err == nil {
		kind := fmt.Sprintf("slapd-schema-%t-limit-%d", options.Schema, options.NativeLimit)
		b.err = b.seed(kind, p, filepath.Join(d.folder, "db"), func() error {
			slapadd := tied.Command("/usr/sbin/slapadd", "-q", "-F", "config", "-n1")
			reader, writer := io.Pipe()
			defer func() { _ = reader.Close() }()
			go func() { writer.CloseWithError(p.writeLDIF(bufio.NewWriter(writer), options.Schema)) }()
			slapadd.Dir, slapadd.Stdin = d.folder, reader
			return runQuietly(slapadd)
		})
	}
	if b.err == nil {
		b.err = d.Restart()
		d.pid = workingIn(d.folder)
	}
	return d
}

func (p population) writeLDIF(w *bufio.Writer, withRecords bool) error {
	record := p.records()
	for n := range p.users {
		user := seededUser(n)
		_, _ = fmt.Fprintf(w, "\ndn: %s\nentryUUID: %s\nuid: %[3]s\ncn: %[3]s\nsn: %[3]s\nmail: %[3]s@example.test\nuserPassword: %s\n"+
			"objectClass: top\nobjectClass: person\nobjectClass: organizationalPerson\nobjectClass: inetOrgPerson\n", user.DN, user.ID, user.Name, hashedRight)
		if withRecords {
			_, _ = fmt.Fprintf(w, "objectClass: factorlockAccount\nfactorlockState: %s\n", record(n))
			if p.isLocked(n) {
				_, _ = w.WriteString("factorlockWatch: TRUE\n")
			}
		}
	}
	return w.Flush()
}

// seededBolt returns the key that makes a daemon use a new file.
func (b *bench) seededBolt(p population) string {
	return *start(b, func(folder string) (*string, error) {
		path := filepath.Join(folder, "factorlock.db")
		return new("path = '" + path + "'"), b.seed("bbolt", p, folder, func() error {
			store, err := fallback.OpenBolt(path)
			if err != nil {
				return err
			}
			record := p.records()
			// Writes that wait together share a commit.
			const together = 4000
			group, ctx := errgroup.WithContext(context.Background())
			group.SetLimit(together)
			for n := 0; n < p.users && ctx.Err() == nil; n++ {
				group.Go(func() error { return store.Swap(ctx, seededUser(n), lockout.Snapshot{}, []byte(record(n))) })
			}
			return errors.Join(group.Wait(), store.SetState(context.Background(), fallback.InUse), store.Close())
		})
	}, func(*string) error { return nil })
}

// seededPostgres returns the key that makes a daemon use a new server.
func (b *bench) seededPostgres(p population) string {
	var data string
	server := start(b, func(folder string) (*testenv.Postgres, error) {
		data = filepath.Join(folder, "postgres")
		return testenv.StartPostgres(folder)
	}, (*testenv.Postgres).Stop)
	if b.err == nil {
		b.err = server.Stop()
	}
	if b.err == nil {
		b.err = b.seed("postgres", p, data, func() error { return errors.Join(server.Restart(), p.copyInto(server.URL), server.Stop()) })
	}
	if b.err == nil {
		b.err = server.Restart()
	}
	return "postgres_url = '" + server.URL + "'"
}

func (p population) copyInto(url string) (err error) {
	ctx, record := context.Background(), p.records()
	store, err := fallback.OpenPostgres(ctx, url)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, conn.Close(ctx)) }()
	// A scan has the store build its index, which takes no time while the table is empty.
	err = store.ScanWatched(ctx, func(lockout.User, []byte) error { return nil })
	for indexed, deadline := false, time.Now().Add(time.Minute); err == nil && !indexed; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			return errors.New("the store built no index")
		}
		err = conn.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pg_index WHERE indexrelid = to_regclass('factorlock_watched_3') AND indisvalid)`).Scan(&indexed)
	}
	if err == nil {
		_, err = conn.CopyFrom(ctx, pgx.Identifier{"factorlock_records"}, []string{"id", "name", "dn", "record"}, pgx.CopyFromSlice(p.users, func(n int) ([]any, error) {
			user := seededUser(n)
			return []any{user.ID, user.Name, user.DN, record(n)}, nil
		}))
	}
	if err == nil {
		_, err = conn.Exec(ctx, `VACUUM ANALYZE factorlock_records`)
	}
	return errors.Join(err, store.SetState(ctx, fallback.InUse))
}
