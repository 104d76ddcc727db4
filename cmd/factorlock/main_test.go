package main

import (
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"factorlock": main}) }

// TestScripts gives each script a daemon on the embedded directory, where the third failure locks.
func TestScripts(t *testing.T) {
	type daemonKey struct{}
	testscript.Run(t, testscript.Params{
		Dir: "testdata", RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			server := daemontest.Embedded(t, testenv.ProfileMSAD)
			config := daemontest.Config{Server: server, Policy: "max_failures = 2"}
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
			// guess USER METHOD SOURCE fails one attempt. SOURCE may hold Go's escapes.
			"guess": func(ts *testscript.TestScript, _ bool, args []string) {
				api := ts.Value(daemonKey{}).(*daemontest.Daemon).Login
				source, err := strconv.Unquote(`"` + args[2] + `"`)
				ts.Check(err)
				flow, err := api.Start(t.Context(), client.FlowRequest{User: args[0], Source: source})
				ts.Check(err)
				attempt, err := api.Reserve(t.Context(), flow.ID, args[1])
				ts.Check(err)
				_, err = api.Report(t.Context(), flow.ID, attempt, client.Failure)
				ts.Check(err)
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
