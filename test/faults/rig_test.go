package faults

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/jackc/pgx/v5"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

var (
	must       = daemontest.Must
	eventually = daemontest.Eventually
	binary     string
)

func TestMain(m *testing.M) {
	var err error
	if binary, err = daemontest.Binary(); err != nil {
		panic(err)
	}
	m.Run()
}

func rounds(short, long int) int {
	if os.Getenv("FACTORLOCK_LONG") != "" {
		return long
	}
	return short
}

// random gives each user of randomness its own repeatable stream.
func random(stream int) *rand.Rand {
	seed, _ := strconv.ParseUint(os.Getenv("FACTORLOCK_SEED"), 10, 64)
	return rand.New(rand.NewPCG(seed, uint64(stream)))
}

type store string

const (
	inDirectory store = "directory"
	inFile      store = "bbolt"
	inPostgres  store = "postgres"
)

var everyStore = []store{inDirectory, inFile, inPostgres}

const (
	// budget is the number of guesses under the rig's policy.
	budget = 3
	// noLimits is a policy that counts and never locks.
	noLimits = "max_failures = 999999\nmax_consecutive = 1000000\nattempt_timeout = '1h'"
	// shortTimeout lets a stall end in a timeout soon. A test that uses it must allow for one at any time.
	shortTimeout = "timeout = '2s'"
)

// rig is slapd and a store, each behind a relay.
type rig struct {
	*testing.T
	store    store
	server   *testenv.Server
	postgres *testenv.Postgres
	// storeRelay is ldapRelay, unless the store is PostgreSQL.
	ldapRelay, storeRelay *testenv.Relay
	config                daemontest.Config
	folder                string
}

func newRig(t *testing.T, store store) *rig { return newRigLockingAt(t, store, 0) }

// newRigLockingAt gives slapd a lockout of its own, unless the threshold is 0.
func newRigLockingAt(t *testing.T, store store, threshold int) *rig {
	t.Parallel()
	r := &rig{T: t, store: store, folder: t.TempDir()}
	r.server = daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{Users: 64, Schema: store == inDirectory, NativeLimit: threshold})
	r.config = daemontest.Config{Server: r.server, Directory: "timeout = '30s'", Policy: "max_failures = 2\nattempt_timeout = '1h'\nwait_timeout = '1m'"}
	r.ldapRelay, r.config.URLs = daemontest.Relay(t, r.server)
	r.storeRelay = r.ldapRelay
	if store == inPostgres {
		r.postgres = daemontest.Postgres(t)
		address, _, _ := strings.Cut(strings.SplitN(r.postgres.URL, "@", 2)[1], "/")
		var err error
		r.storeRelay, err = testenv.StartRelay(address)
		must(t, err)
		t.Cleanup(r.storeRelay.Close)
		r.config.Store = "postgres_url = '" + strings.Replace(r.postgres.URL, address, r.storeRelay.Addr(), 1) + "'"
	}
	return r
}

func onStores(t *testing.T, stores []store, test func(*rig)) {
	t.Parallel()
	for _, store := range stores {
		t.Run(string(store), func(t *testing.T) { test(newRig(t, store)) })
	}
}

func (r *rig) file() string { return filepath.Join(r.folder, "factorlock.db") }

func (r *rig) tryStart(folder string) (*daemon, error) {
	path, err := r.config.Write(folder)
	if err != nil {
		return nil, err
	}
	process, err := daemontest.StartProcess(binary, path)
	if err != nil {
		return nil, err
	}
	d := &daemon{Process: process, rig: r}
	r.Cleanup(func() {
		if d.kill(); r.Failed() {
			r.Logf("daemon %d logged:\n%s", d.PID, d.Log())
		}
	})
	return d, nil
}

func (r *rig) start() *daemon {
	r.Helper()
	d, err := r.tryStart(r.folder)
	must(r, err)
	return d
}

func userNumber(n int) string { return fmt.Sprint("u", n) }

// binds is how many of a user's passwords have passed a relay.
func (r *rig) binds(relay *testenv.Relay, user string) int {
	return relay.Counts().Binds[strings.ToLower(r.server.UserDN(user))]
}

func (r *rig) modify(connect func() (*ldap.Conn, error), dn string, change func(*ldap.ModifyRequest)) {
	r.Helper()
	conn, err := connect()
	must(r, err)
	request := ldap.NewModifyRequest(dn, nil)
	change(request)
	must(r, errors.Join(conn.Modify(request), conn.Close()))
}

func (r *rig) connectPostgres() *pgx.Conn {
	r.Helper()
	conn, err := pgx.Connect(r.Context(), r.postgres.URL)
	must(r, err)
	return conn
}

func (r *rig) sql(statements string, args ...any) {
	r.Helper()
	conn := r.connectPostgres()
	_, err := conn.Exec(r.Context(), statements, args...)
	must(r, errors.Join(err, conn.Close(r.Context())))
}
