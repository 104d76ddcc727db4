package setup

import (
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/run/daemon"
	"github.com/factorlock/factorlock/testenv"
)

func TestADomainsAdministratorsAreProtected(t *testing.T) {
	t.Parallel()
	server := daemontest.Directory(t, testenv.Samba, testenv.Options{})
	o := flagsFor(t, server)
	o.URLs, o.CAFile = []string{server.TLSURL}, server.CAFile
	c, err := Run(t.Context(), o, &script{})
	must(t, err)
	wantText(t, c.ProtectedGroups, "CN=Domain Admins,CN=Users,", "CN=Administrators,CN=Builtin,")
	c.HTTP.Listen, c.Metrics.Listen, c.Proxy = "127.0.0.1:0", "127.0.0.1:0", nil
	_, err = daemon.Check(t.Context(), c)
	must(t, err)
}
