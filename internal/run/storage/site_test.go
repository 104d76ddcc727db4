package storage_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/google/go-cmp/cmp"
	"github.com/jackc/pgx/v5"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/run/daemon"
	"github.com/factorlock/factorlock/internal/run/storage"
	"github.com/factorlock/factorlock/testenv"
)

var must = daemontest.Must

// site is one installation, whose [store] table changes between starts.
type site struct {
	*testing.T
	server *testenv.Server
	folder string
	// postgres is store.postgres_url, and store is the rest of that table.
	postgres, store string
}

func newSite(t *testing.T, server *testenv.Server) *site {
	return &site{T: t, server: server, folder: t.TempDir()}
}

func slapdSite(t *testing.T, options testenv.Options) *site {
	t.Parallel()
	return newSite(t, daemontest.Directory(t, testenv.OpenLDAP, options))
}

func (s *site) with(store string) *site {
	changed := *s
	changed.store = store
	return &changed
}

func (s *site) file() string { return filepath.Join(s.folder, "factorlock.db") }

func (s *site) read(path string) string {
	data, err := os.ReadFile(path)
	must(s, err)
	return string(data)
}

func (s *site) configPath() string {
	c := daemontest.Config{Server: s.server, Store: s.store, Policy: "max_failures = 2", Directory: `timeout = "30s"`}
	if s.postgres != "" {
		c.Store += "\npostgres_url = '" + s.postgres + "'"
	}
	if s.server.Kind == testenv.Samba {
		c.URLs = []string{s.server.TLSURL}
	}
	path, err := c.Write(s.folder)
	must(s, err)
	return path
}

// serve runs a daemon, which must choose this mode, for the length of use.
func (s *site) serve(mode capability.Mode, use func(*daemontest.Daemon)) {
	s.Helper()
	d := daemontest.Launch(s, s.configPath())
	must(s, d.Wait())
	got, err := d.Admin.Capabilities(s.Context())
	if must(s, err); got.Mode != string(mode) {
		s.Fatalf("the mode is %s (%s), want %s", got.Mode, got.Reason, mode)
	}
	use(d)
	must(s, d.Close())
}

func (s *site) refusesToStart(text string) {
	s.Helper()
	d := daemontest.Launch(s, s.configPath())
	s.wantError(d.Wait(), text)
	must(s, d.Close())
}

func (s *site) wantError(err error, text string) {
	s.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		s.Fatalf("got the error %v, want one with %q", err, text)
	}
}

func (s *site) fail(d *daemontest.Daemon, user string, times int) {
	s.Helper()
	flow, err := d.Login.Start(s.Context(), client.FlowRequest{User: user})
	must(s, err)
	for range times {
		_, err := d.Login.Password(s.Context(), flow.ID, "wrong")
		must(s, err)
	}
}

// accounts are by user name.
type accounts map[string]client.Account

func (s *site) status(d *daemontest.Daemon, user string) client.Account {
	s.Helper()
	account, err := d.Admin.Status(s.Context(), user)
	must(s, err)
	return account
}

// fill has failures lock alice, and gives bob one failure and an administrator's lock.
func (s *site) fill(mode capability.Mode) (filled accounts) {
	s.Helper()
	s.serve(mode, func(d *daemontest.Daemon) {
		s.fail(d, "alice", 3)
		s.fail(d, "bob", 1)
		_, err := d.Admin.Lock(s.Context(), "bob", "on leave")
		must(s, err)
		filled = accounts{"alice": s.status(d, "alice"), "bob": s.status(d, "bob")}
	})
	if !filled["alice"].Locked || !filled["bob"].Locked {
		s.Fatalf("not locked: %v", filled)
	}
	return filled
}

func (s *site) holds(mode capability.Mode, want accounts) {
	s.Helper()
	s.serve(mode, func(d *daemontest.Daemon) { s.shows(d, want) })
}

func (s *site) shows(d *daemontest.Daemon, want accounts) {
	s.Helper()
	for user, account := range want {
		if diff := cmp.Diff(account, s.status(d, user)); diff != "" {
			s.Fatalf("%s changed:\n%s", user, diff)
		}
	}
}

func (s *site) connect() (*directory.Client, config.Store) {
	cfg, err := config.Load(s.configPath())
	must(s, err)
	client, err := daemon.Connect(s.Context(), cfg.Directory)
	must(s, err)
	s.Cleanup(client.Close)
	return client, cfg.Store
}

func (s *site) run(m storage.Migration) (storage.Moved, error) {
	client, cfg := s.connect()
	return m.Run(s.Context(), client, cfg)
}

func (s *site) migrate(to capability.Mode, records int) storage.Moved {
	s.Helper()
	moved, err := s.run(storage.Migration{To: to})
	if must(s, err); moved.Records != records {
		s.Fatalf("moved %+v, want %d records", moved, records)
	}
	return moved
}

func (s *site) refusesToMigrate(to capability.Mode, text string) {
	s.Helper()
	_, err := s.run(storage.Migration{To: to})
	s.wantError(err, text)
}

func (s *site) asAdmin(change func(*ldap.Conn) error) {
	s.Helper()
	conn, err := s.server.Admin()
	must(s, err)
	must(s, errors.Join(change(conn), conn.Close()))
}

func (s *site) recordsInDirectory() (n int) {
	s.asAdmin(func(conn *ldap.Conn) error {
		result, err := conn.Search(&ldap.SearchRequest{BaseDN: s.server.PeopleDN, Scope: ldap.ScopeWholeSubtree, Filter: "(factorlockState=*)"})
		if err == nil {
			n = len(result.Entries)
		}
		return err
	})
	return n
}

func (s *site) entryVersions() (versions []string) {
	s.asAdmin(func(conn *ldap.Conn) error {
		result, err := conn.Search(&ldap.SearchRequest{
			BaseDN: s.server.PeopleDN, Scope: ldap.ScopeWholeSubtree, Filter: "(uid=*)", Attributes: []string{"entryCSN"},
		})
		must(s, err)
		for _, entry := range result.Entries {
			versions = append(versions, entry.GetAttributeValue("entryCSN"))
		}
		return nil
	})
	return versions
}

// allow puts an access rule of slapd before all others.
func (s *site) allow(rule string) {
	conn, err := s.server.ConfigAdmin()
	must(s, err)
	request := ldap.NewModifyRequest("olcDatabase={1}mdb,cn=config", nil)
	request.Add("olcAccess", []string{"{0}" + rule})
	must(s, errors.Join(conn.Modify(request), conn.Close()))
}

func (s *site) sql(statements string) {
	s.Helper()
	conn, err := pgx.Connect(s.Context(), s.postgres)
	must(s, err)
	_, err = conn.Exec(s.Context(), statements)
	must(s, errors.Join(err, conn.Close(s.Context())))
}

// onBothSidecars runs a test on a file and on PostgreSQL, each with a slapd of its own.
func onBothSidecars(t *testing.T, options testenv.Options, test func(*site)) {
	t.Parallel()
	t.Run("bbolt", func(t *testing.T) { test(slapdSite(t, options)) })
	t.Run("postgres", func(t *testing.T) {
		s := slapdSite(t, options)
		s.postgres = daemontest.Postgres(t).URL
		test(s)
	})
}
