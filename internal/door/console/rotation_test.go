package console_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

func TestChangedKeyFileEndsSessions(t *testing.T) {
	server, keyFile := daemontest.Embedded(t, testenv.ProfileOpenLDAP), filepath.Join(t.TempDir(), "key")
	must(t, os.WriteFile(keyFile, []byte(strings.Repeat("a", 32)), 0o600))
	d := daemontest.Start(t, daemontest.Config{Server: server, Tables: fmt.Sprintf("[console]\nadmin_group = '%s'\nkey_file = '%s'", server.HelpDeskDN, keyFile)})
	bob := visit(t, remote(t, d))
	bob.signIn("bob", testenv.UserPassword)
	bob.user("alice").shows(http.StatusOK, "alice")

	must(t, os.WriteFile(keyFile, []byte(strings.Repeat("b", 32)), 0o600))
	daemontest.Eventually(t, "the key is taken", func() bool { return strings.Contains(d.Log(), "msg=reloaded") })
	bob.user("alice").shows(http.StatusSeeOther)
	bob.signIn("bob", testenv.UserPassword)
	bob.user("alice").shows(http.StatusOK, "alice")
}
