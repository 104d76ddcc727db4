package compat

import (
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/ldapstore"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/testenv"
)

// follow runs a step of this version's set-up page, with this version's binary.
func (v version) follow(t *testing.T, server *testenv.Server, step string) {
	t.Helper()
	page, prefix := "docs/openldap.md", string(server.Kind)
	if server.Kind == testenv.Samba {
		page, prefix = "docs/active-directory.md", "ad"
	}
	block := func(name string) string {
		_, rest, _ := strings.Cut(v.read(t, page), "<!-- step: "+prefix+"-"+name+" -->\n```sh\n")
		script, _, _ := strings.Cut(rest, "```")
		return script
	}
	if block(step) == "" {
		t.Fatalf("%s has no step %s", page, step)
	}
	must(t, server.RunScript("factorlock() { '"+v.binary+"' \"$@\"; }\n"+block("functions")+block(step)))
}

// extendSchema does that as this version's manual says: by a page's steps before it had prepare.
func (v version) extendSchema(t *testing.T, server *testenv.Server) {
	t.Helper()
	if _, err := os.Stat(v.source + "/internal/run/prepare"); err != nil {
		v.follow(t, server, "schema")
		return
	}
	script, err := output("", v.binary, "prepare", "--url", server.URL, "--store", "directory")
	must(t, err)
	must(t, server.RunScript(script))
}

func TestFirstSchemaKeepsWorkingAndCanBeUpgraded(t *testing.T) {
	t.Parallel()
	release, today := firstRelease(t), todaysBuild(t)
	for _, kind := range []testenv.Kind{testenv.OpenLDAP, testenv.DS389, testenv.Samba} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			server := daemontest.Directory(t, kind, testenv.Options{Users: 3})
			release.follow(t, server, "schema")
			path, err := daemontest.Config{Server: server, Directory: "timeout = '1m'"}.Write(t.TempDir())
			must(t, err)
			old := release.serve(t, path)
			lock := func(user string) {
				_, err := old.Admin.Lock(t.Context(), user, "")
				must(t, err)
			}
			lock("u0")

			smart := daemontest.Config{Server: server, Directory: "timeout = '1m'", Tables: "[smart]\nkey = '" + strings.Repeat("0123456789abcdef", 2) + "'"}
			advises := func(c daemontest.Config) bool {
				path, err := c.Write(t.TempDir())
				must(t, err)
				text, code := today.run(t, "check", "--config", path)
				if code != 0 {
					t.Fatalf("check exits with %d: %s", code, text)
				}
				return strings.Contains(text, `"Upgrade the schema"`)
			}
			if !advises(smart) || advises(daemontest.Config{Server: server, Directory: smart.Directory}) {
				t.Error("check must advise the upgrade with [smart], and only then")
			}
			s := openStore(t, server)
			s.put("alice", lockout.QuietPrefix+"}")
			s.put("bob", `{"format":"factorlock","version":2}`)
			s.finds("alice bob u0")
			s.finds("alice bob u0")

			today.extendSchema(t, server)
			lock("u1")
			daemontest.Eventually(t, "check is content", func() bool { return !advises(smart) })
			s = openStore(t, server)
			s.settlesOn("bob u0 u1")

			// The release goes on beside the markers: it leaves one behind, and leaves one out.
			_, err = old.Admin.Unlock(t.Context(), "u0", "")
			must(t, err)
			lock("u2")
			must(t, old.End(os.Interrupt))
			s = openStore(t, server)
			s.put("u0", "")
			s.finds("alice bob u1 u2")
			s.settlesOn("bob u1 u2")
			s.put("u0", `{"format":"factorlock","version":1}`)
			s.put("bob", lockout.QuietPrefix+"}")
			s.finds("u0 u1 u2")
		})
	}
}

type store struct {
	*ldapstore.Store
	t *testing.T
}

func openStore(t *testing.T, server *testenv.Server) store {
	client, err := directory.Connect(t.Context(), directory.Config{
		URLs: []string{server.URL}, BindDN: server.ServiceDN, BindPassword: server.ServicePassword, BaseDN: testenv.BaseDN, Timeout: time.Minute,
	})
	must(t, err)
	t.Cleanup(client.Close)
	report, err := capability.Inspect(t.Context(), client, "factorlockState")
	must(t, errors.Join(err, report.Problem))
	if report.Store == nil || report.Warnings != nil {
		t.Fatalf("got %+v", report)
	}
	return store{report.Store, t}
}

func (s store) put(name, text string) {
	entry, err := s.Directory().Find(s.t.Context(), name, lockout.ScopeUsers)
	must(s.t, err)
	old, err := s.Load(s.t.Context(), entry.User)
	must(s.t, err)
	var record []byte
	must(s.t, s.Swap(s.t.Context(), entry.User, old, append(record, text...)))
}

func (s store) watched() string {
	var names []string
	must(s.t, s.ScanWatched(s.t.Context(), func(user lockout.User, _ []byte) error {
		names = append(names, user.Name)
		return nil
	}))
	slices.Sort(names)
	return strings.Join(names, " ")
}

func (s store) finds(want string) {
	s.t.Helper()
	if got := s.watched(); got != want {
		s.t.Fatalf("ScanWatched visits %q, want %q", got, want)
	}
}

// settlesOn allows for full scans, which also visit alice's quiet record.
func (s store) settlesOn(want string) {
	daemontest.Eventually(s.t, "only the watched records are read", func() bool {
		got := s.watched()
		if got != want && got != "alice "+want {
			s.t.Fatalf("ScanWatched visits %q, want %q", got, want)
		}
		return got == want
	})
}
