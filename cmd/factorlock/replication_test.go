package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

const (
	newPassword   = "New-pass-2"
	smartOn       = "[smart]\nkey = '0123456789abcdef0123456789abcdef'"
	undoesAReset  = "can undo a password reset"
	offersSidecar = "factorlock migrate --to sidecar"
)

// pair is two OpenLDAP servers, of which a is the preferred one.
type pair struct {
	*testing.T
	a, b *testenv.Server
}

func startPair(t *testing.T, start func(string, testenv.Options) (a, b *testenv.Server, err error)) pair {
	t.Parallel()
	a, b, err := start(daemontest.Folder(t), testenv.Options{Schema: true})
	daemontest.Must(t, err)
	t.Cleanup(func() { daemontest.Must(t, errors.Join(a.Stop(), b.Stop())) })
	return pair{t, a, b}
}

func (p pair) must(errs ...error) {
	p.Helper()
	daemontest.Must(p, errors.Join(errs...))
}

// factorlock runs a command that must succeed.
func (p pair) factorlock(args ...string) string {
	p.Helper()
	command := tied.Command("factorlock", args...)
	command.Stdin = strings.NewReader(p.a.ServicePassword)
	output, err := command.CombinedOutput()
	if err != nil {
		p.Fatalf("%v: %v\n%s", args, err, output)
	}
	return string(output)
}

func (p pair) config(store string) string {
	path, err := daemontest.Config{Server: p.a, URLs: []string{p.a.URL, p.b.URL}, Store: store, Tables: smartOn}.Write(p.TempDir())
	p.must(err)
	return path
}

func (p pair) check(store string) string { return p.factorlock("check", "--config", p.config(store)) }

// init returns what the command said, and the config that it wrote, with free ports.
func (p pair) init() (said, path string) {
	path = filepath.Join(p.TempDir(), "config.toml")
	said = p.factorlock("init", "--config", path, "--url", p.a.URL, "--url", p.b.URL, "--bind-dn", p.a.ServiceDN, "--password-file", "-", "--ca-file", p.a.CAFile)
	text, err := os.ReadFile(path)
	p.must(err)
	free := strings.Replace(string(text), ":1389", ":0", 1) + "[http]\nlisten = '127.0.0.1:0'\n[metrics]\nlisten = '127.0.0.1:0'\n"
	p.must(os.WriteFile(path, []byte(free), 0o600), os.WriteFile(filepath.Join(filepath.Dir(path), "portal-token"), []byte(daemontest.LoginToken), 0o600))
	return said, path
}

func (p pair) serve(configPath string) *daemontest.Daemon {
	d := daemontest.Launch(p.T, configPath)
	daemontest.Eventually(p, "the daemon is ready", d.IsReady)
	return d
}

func (p pair) says(got string, want bool, parts ...string) {
	p.Helper()
	for _, part := range parts {
		if strings.Contains(got, part) != want {
			p.Errorf("want %q (%t) in:\n%s", part, want, got)
		}
	}
}

func (p pair) signIn(d *daemontest.Daemon, user, password string) error {
	_, err := d.Login.SignIn(p.Context(), client.SignInRequest{User: user, Password: password, Source: "192.0.2.1"})
	return err
}

// resetIsUndone resets a password on b. Before a has heard of that, the user signs in there with the old one.
func (p pair) resetIsUndone(d *daemontest.Daemon, user string, alsoSignsInOnB bool) bool {
	p.must(p.a.Stop(), p.b.RunScript(`ldappasswd -x -H "$URL" -D "$ADMIN" -y admin.pw -s `+newPassword+" "+p.b.UserDN(user)))
	if alsoSignsInOnB {
		daemontest.Eventually(p, "the daemon uses b", func() bool { return p.signIn(d, user, newPassword) == nil })
	}
	p.must(p.b.Stop(), p.a.Restart())
	daemontest.Eventually(p, "the daemon uses a", func() bool { return p.signIn(d, user, testenv.UserPassword) == nil })
	// The second round follows whatever the first one overtook.
	p.must(p.b.Restart(), p.a.AwaitReplication(p.b), p.b.AwaitReplication(p.a), p.a.AwaitReplication(p.b), p.b.AwaitReplication(p.a))
	undone := false
	for _, server := range []*testenv.Server{p.a, p.b} {
		conn, err := ldap.DialURL(server.URL)
		p.must(err)
		undone = conn.Bind(server.UserDN(user), testenv.UserPassword) == nil || undone
		p.must(conn.Close())
	}
	return undone
}

func (p pair) addRule(server *testenv.Server, rule string) {
	p.must(server.RunScript("ldapmodify $CONFIG <<EOF\ndn: $DB\nchangetype: modify\nadd: olcAccess\nolcAccess: {0}" + rule + "\nEOF"))
}

func TestInitKeepsAResetFromBeingUndone(t *testing.T) {
	p := startPair(t, testenv.StartReplicas)
	said, path := p.init()
	p.says(said, true, "several providers", "serverID 1 and 2", undoesAReset, `store.mode is "sidecar"`)
	if p.resetIsUndone(p.serve(path), "alice", false) {
		t.Error("the old password is back")
	}
	p.says(p.factorlock("migrate", "--config", p.config(""), "--to", "directory", "--dry-run"), true, undoesAReset)
}

func TestRecordsInEntriesOfSeveralProvidersStayWithAWarning(t *testing.T) {
	p := startPair(t, testenv.StartReplicas)
	p.says(p.check(""), true, "the attribute factorlockState", undoesAReset, offersSidecar)
	d := p.serve(p.config(""))
	p.says(d.Log(), true, undoesAReset)
	if !p.resetIsUndone(d, "alice", false) {
		t.Error("the reset held, so the warning and docs/stores.md may be out of date")
	}
	said, _ := p.init()
	p.says(said, true, "the attribute factorlockState", undoesAReset, offersSidecar)

	p.addRule(p.a, "to attrs=contextCSN by * none")
	p.says(p.check(""), true, "may have several providers", "read contextCSN", offersSidecar)
}

// In mirror mode, the standby may never have written.
func TestOneServerIDIsEnoughForTheWarning(t *testing.T) {
	p := startPair(t, testenv.StartConsumer)
	p.must(p.a.RunScript(`printf 'dn: cn=config\nchangetype: modify\nadd: olcServerID\nolcServerID: 26\n' | ldapmodify $CONFIG`), p.a.AwaitReplication(p.b))
	p.says(p.check(""), true, "shows serverID 26)", offersSidecar)
}

// Two first records both add the objectClass, and that conflict makes slapd send whole entries after all.
func TestDeltaSyncreplOnlyNarrowsTheRisk(t *testing.T) {
	p := startPair(t, testenv.StartDeltaReplicas)
	p.says(p.check(""), true, undoesAReset)
	d := p.serve(p.config(""))
	if merged, afterConflict := !p.resetIsUndone(d, "alice", false), p.resetIsUndone(d, "bob", true); !merged || !afterConflict {
		t.Errorf("docs/dev/record.md may be out of date: a lone write was merged: %t; a conflict undid the reset: %t", merged, afterConflict)
	}
}

func TestCheckNamesAReadOnlyConsumer(t *testing.T) {
	p := startPair(t, testenv.StartConsumer)
	said, _ := p.init()
	p.says(said, true, "the attribute factorlockState", p.a.URL+" is up\n", p.b.URL+" is up, but can't hold records", "takes no write", "unavailable (503)")
	p.says(said, false, "providers")
	p.says(p.check("mode = 'sidecar'"), false, "can't hold records")

	inEntries, inSidecar := p.serve(p.config("")), p.serve(p.config("mode = 'sidecar'"))
	p.must(p.a.Stop())
	daemontest.Eventually(t, "the side-car's daemon uses the consumer", func() bool { return p.signIn(inSidecar, "bob", testenv.UserPassword) == nil })
	for d, want := range map[*daemontest.Daemon]client.Code{inEntries: client.CodeUnavailable, inSidecar: ""} {
		_ = p.signIn(d, "alice", "typo")
		if err := p.signIn(d, "alice", testenv.UserPassword); client.CodeOf(err) != want || want == "" && err != nil {
			t.Errorf("after a typo: got %v, want %q", err, want)
		}
	}
}

func TestCheckNamesAServerThatShowsNoUsers(t *testing.T) {
	p := startPair(t, testenv.StartConsumer)
	p.addRule(p.b, "to filter=(uid=*) by * none")
	p.says(p.check("mode = 'sidecar'"), true, p.b.URL+" is not usable", "on "+p.b.URL+", no entry under")
}

func TestCheckNamesAServerThatWasLeftOutOfTheSetUp(t *testing.T) {
	for _, kind := range []testenv.Kind{testenv.OpenLDAP, testenv.DS389} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			p := pair{t, daemontest.Directory(t, kind, testenv.Options{Schema: true}), daemontest.Directory(t, kind, testenv.Options{})}
			p.says(p.check(""), true, p.b.URL+" can't hold records", "its schema has no factorlockState")
			p.must(p.b.ExtendSchema())
			daemontest.Eventually(t, "the schema is loaded", func() bool { return !strings.Contains(p.check(""), "can't hold") })
			p.says(p.check(""), false, "no records", "providers")
			p.must(p.signIn(p.serve(p.config("")), "alice", testenv.UserPassword))
			p.says(p.check(""), true, p.b.URL+" shows none of the records")
			if kind == testenv.OpenLDAP {
				p.addRule(p.b, "to attrs=factorlockState by * write")
				p.says(p.check(""), true, "on "+p.b.URL+", anyone can read factorlockState")
				p.addRule(p.b, "to attrs=factorlockState by users read")
			} else {
				p.must(p.b.RunScript(`printf 'dn: cn=%s,cn=ldbm database,cn=plugins,cn=config\nchangetype: modify\nreplace: nsslapd-readonly\nnsslapd-readonly: on\n' "$BACKEND" |
					ldapmodify -x -H "$URL" -D "$ADMIN" -y admin.pw`))
			}
			p.says(p.check(""), true, p.b.URL+" can't hold records")
		})
	}
}
