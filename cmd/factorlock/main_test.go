package main

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

// TestMain keeps the commands from a config that this machine may have.
func TestMain(m *testing.M) {
	systemFolder = filepath.Join(cmp.Or(os.Getenv("WORK"), "/nonexistent"), "etc")
	testscript.Main(m, map[string]func(){"factorlock": func() { tied.Self(); main() }})
}

func TestScripts(t *testing.T) { runScripts(t, "testdata", "") }

func TestSmartScripts(t *testing.T) {
	runScripts(t, "testdata/smart", `[smart]
key = "a-key-of-32-characters-for-tests"
spray = { accounts = 3 }
[[http.tokens]]
name = "auditor"
role = "read"
secret = "read-token-for-tests"`)
}

func TestSourceScripts(t *testing.T) {
	runScripts(t, "testdata/sources", `[smart]
key = "a-key-of-32-characters-for-tests"
lock_by_source = true
guesses_per_month = 5
trusted = ["10.0.0.0/8"]
shared = ["192.0.2.0/24"]`)
}

func TestJournalScripts(t *testing.T) {
	runScripts(t, "testdata/journal", "[smart]\nkey = 'a-key-of-32-characters-for-tests'\n[journal]")
}

// runScripts gives each script a daemon on the embedded directory, where the third failure locks.
func runScripts(t *testing.T, folder, tables string) {
	type daemonKey struct{}
	// A source may hold Go's escapes.
	from := func(ts *testscript.TestScript, escaped string) (*client.Client, string) {
		source, err := strconv.Unquote(`"` + escaped + `"`)
		ts.Check(err)
		return ts.Value(daemonKey{}).(*daemontest.Daemon).Login, source
	}
	testscript.Run(t, testscript.Params{
		Dir: folder, RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			server := daemontest.Embedded(t, testenv.ProfileMSAD)
			config := daemontest.Config{Server: server, Policy: "max_failures = 2", Tables: tables}
			d := daemontest.Start(t, config)
			env.Values[daemonKey{}] = d
			env.Vars = append(env.Vars, "TZ=UTC", "FACTORLOCK_URL="+d.API, "FACTORLOCK_TOKEN="+daemontest.AdminToken,
				"LOGIN_TOKEN="+daemontest.LoginToken, "RUNNING="+filepath.Dir(d.ConfigPath))
			if _, err := config.Write(env.WorkDir); err != nil {
				return err
			}
			return server.AddUser("日本")
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			// signin USER PASSWORD SOURCE [CODE] signs in, or is refused with that code. It sends $DEVICE.
			"signin": func(ts *testscript.TestScript, _ bool, args []string) {
				api, source := from(ts, args[2])
				_, err := api.SignIn(t.Context(), client.SignInRequest{User: args[0], Password: args[1], Source: source, Device: ts.Getenv("DEVICE")})
				if code := string(client.CodeOf(err)); code != strings.Join(args[3:], "") || code == "" && err != nil {
					ts.Fatalf("got %q, %v", code, err)
				}
			},
			// guess USER METHOD SOURCE [PASSWORD] fails one attempt, after giving the password.
			"guess": func(ts *testscript.TestScript, _ bool, args []string) {
				api, source := from(ts, args[2])
				flow, err := api.Start(t.Context(), client.FlowRequest{User: args[0], Source: source})
				ts.Check(err)
				for _, password := range args[3:] {
					_, err = api.Password(t.Context(), flow.ID, password)
					ts.Check(err)
				}
				attempt, err := api.Reserve(t.Context(), flow.ID, args[1])
				ts.Check(err)
				_, err = api.Report(t.Context(), flow.ID, attempt, client.Failure)
				ts.Check(err)
			},
			// capture REGEXP puts what its group matched in the last output into $CAPTURED.
			"capture": func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Setenv("CAPTURED", regexp.MustCompile(args[0]).FindStringSubmatch(ts.ReadFile("stdout"))[1])
			},
			// exits CODE ARGS... runs factorlock, and checks its exit code.
			"exits": func(ts *testscript.TestScript, _ bool, args []string) {
				if err := ts.Exec("factorlock", args[1:]...); err == nil || err.Error() != "exit status "+args[0] {
					ts.Fatalf("got %v, want exit status %s", err, args[0])
				}
			},
		},
	})
}
