package ldapstore_test

import (
	"fmt"
	"testing"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/lockout/storetest"
	"github.com/factorlock/factorlock/testenv"
)

func TestConformance(t *testing.T) {
	t.Run("embedded", func(t *testing.T) { conforms(t, daemontest.Embedded(t, testenv.ProfileOpenLDAP)) })
	for _, kind := range []testenv.Kind{testenv.OpenLDAP, testenv.DS389, testenv.Samba} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			conforms(t, daemontest.Directory(t, kind, testenv.Options{Schema: true}))
		})
	}
}

func conforms(t *testing.T, server *testenv.Server) {
	client, err := directory.Connect(t.Context(), directory.Config{
		URLs: []string{server.URL}, BindDN: server.ServiceDN, BindPassword: server.ServicePassword, BaseDN: testenv.BaseDN,
	})
	daemontest.Must(t, err)
	defer client.Close()
	report, err := capability.Inspect(t.Context(), client, "factorlockstate")
	daemontest.Must(t, err)
	daemontest.Must(t, report.Problem)
	users := 0
	storetest.Run(t, report.Store, func(t *testing.T) lockout.User {
		users++
		name := fmt.Sprint("user", users)
		daemontest.Must(t, server.AddUser(name))
		entry, err := report.Store.Directory().Find(t.Context(), name, lockout.ScopeUsers)
		daemontest.Must(t, err)
		return entry.User
	})
}
