package e2e

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

func saidByCheck(t *testing.T, path string) string {
	t.Helper()
	binary, err := builtCommand()
	must(t, err)
	said, err := tied.Command(binary, "check", "--config", path).CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, said)
	}
	return string(said)
}

func TestCheckSaysThatARebuiltDirectoryMatchesNoRecord(t *testing.T) {
	t.Parallel()
	const warning = "most records match no entry"
	for _, store := range []string{"file", "postgres"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			l := &lab{T: t, server: daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{Users: 3})}
			config := daemontest.Config{Server: l.server}
			if store == "postgres" {
				config.Store = "postgres_url = '" + daemontest.Postgres(t).URL + "'"
			}
			path, err := config.Write(t.TempDir())
			must(t, err)
			binary, err := builtCommand()
			must(t, err)
			serve := func() *daemontest.Process {
				daemon, err := daemontest.StartProcess(binary, path)
				must(t, err)
				t.Cleanup(func() { _ = daemon.End(os.Kill) })
				return daemon
			}
			daemon, names := serve(), []string{"u0", "u1", "u2"}
			for _, name := range names {
				_, err := daemon.Admin.Lock(t.Context(), name, "")
				must(t, err)
			}
			for _, name := range names {
				if said := saidByCheck(t, path); strings.Contains(said, warning) {
					t.Errorf("before %s has left:\n%s", name, said)
				}
				must(t, l.admin().Del(ldap.NewDelRequest(l.server.UserDN(name), nil)))
			}
			for _, name := range names {
				must(t, l.server.AddUser(name))
			}
			wantText(t, saidByCheck(t, path), warning, "3 of the 3", "with another ID")
			must(t, daemon.End(os.Interrupt))
			wantText(t, saidByCheck(t, path), warning)
			wantText(t, serve().Log(), warning)
		})
	}
}

func wantIdleKeys(t *testing.T, config daemontest.Config, want ...string) {
	t.Helper()
	path, err := config.Write(t.TempDir())
	must(t, err)
	said := saidByCheck(t, path)
	var got []string
	for _, match := range regexp.MustCompile(`Warning: (.*) has no effect, as \w`).FindAllStringSubmatch(said, -1) {
		got = append(got, match[1])
	}
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		t.Errorf("got %q, want %q, in:\n%s", got, want, said)
	}
}

func TestCheckNamesEachKeyThatCanHaveNoEffect(t *testing.T) {
	t.Parallel()
	const (
		smart = "[smart]\nkey = '0123456789abcdef0123456789abcdef'\n"
		hook  = "[[webhooks]]\nurl = 'http://127.0.0.1:1/'\nformat = 'chat'\n"
		feed  = "[[http.tokens]]\nname = 'dc'\nrole = 'feed'\nsecret = 'a-secret-for-the-feed'\n"
	)
	server := daemontest.Embedded(t, testenv.ProfileOpenLDAP)
	for i, c := range []struct {
		config daemontest.Config
		want   []string
	}{
		{daemontest.Config{Policy: "lock_duration = '1h'\nmax_lock_duration = '2h'", Tables: hook + "[methods.PIN]\nlock_growth = 2"}, nil},
		{daemontest.Config{Policy: "max_lock_duration = '2h'", Tables: "[methods.pin]\nbackoff = { base = '0s', max = '1m' }"}, []string{"policy.max_lock_duration", "methods.PIN.backoff.max"}},
		{daemontest.Config{Policy: "max_failures = 9\nmax_consecutive = 5\nlock_duration = '1h'\nlock_growth = 2"}, []string{"policy.max_failures", "policy.lock_duration", "policy.lock_growth"}},
		{daemontest.Config{Directory: "failback_delay = '1m'", Store: "mode = 'sidecar'\nfallback = 'unsupported'\nattribute = 'info'"}, []string{"directory.failback_delay", "store.fallback", "store.attribute"}},
		{daemontest.Config{Store: "mode = 'unsupported'", Policy: "max_failures = 3", Tables: smart + "lock_by_source = true"}, []string{"policy.max_failures", "smart.lock_by_source"}},
		{daemontest.Config{Tables: smart + "familiar_for = '0s'\ntrusted = ['10.0.0.0/8']\nspray = { accounts = 0, window = '1d' }"}, []string{"smart.trusted", "smart.spray.window"}},
		{daemontest.Config{Tables: smart + feed + hook + "events = ['block', 'allow', 'guesses_per_month', 'directory_lock']"},
			[]string{`the token "dc" with the role feed`, `"guesses_per_month" in webhooks[1].events`, `"directory_lock" in webhooks[1].events`}},
		{daemontest.Config{Tables: "[console]\nadmin_group = '" + server.HelpDeskDN + "'\nread_group = '" + server.HelpDeskDN + "'"}, []string{"console.read_group"}},
	} {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			c.config.Server = server
			wantIdleKeys(t, c.config, c.want...)
		})
	}
}

func TestCheckSaysWhereNoPasswordCanBeRemembered(t *testing.T) {
	t.Parallel()
	const key = "http.remember_for"
	config := daemontest.Config{Server: daemontest.Embedded(t, testenv.ProfileGlauth), HTTP: "remember_for = '1m'"}
	wantIdleKeys(t, config, key)
	for name, hide := range map[string]func(*lab){
		"no policy": func(l *lab) { must(l, l.admin().Del(ldap.NewDelRequest("cn=policy,"+testenv.BaseDN, nil))) },
		"no right":  func(l *lab) { l.addSlapdRule("to attrs=entryCSN by * none") },
		"389ds":     func(l *lab) { l.set("cn=config", "passwordTrackUpdateTime", "off") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			kind, config := testenv.OpenLDAP, config
			if name == "389ds" {
				kind = testenv.DS389
			}
			config.Server = daemontest.Directory(t, kind, testenv.Options{NativeLimit: nativeLimit})
			config.Directory = "ca_file = '" + config.Server.CAFile + "'"
			wantIdleKeys(t, config, "directory.ca_file")
			hide(&lab{T: t, server: config.Server})
			config.Directory = "start_tls = true"
			wantIdleKeys(t, config, key)
		})
	}
}
