// Package daemontest starts directories and daemons for tests and the benchmark.
package daemontest

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/factorlock/factorlock/testenv"
)

// The secrets of the tokens "portal" and "helpdesk".
const (
	LoginToken = "login-token-for-tests"
	AdminToken = "admin-token-for-tests"
)

// Config is a config file with free ports, a proxy, an audit file, and the methods MTAN, APP_2FA, EMAIL and PASSWORD2.
// The text fields hold further TOML for the table of their name.
type Config struct {
	Server *testenv.Server
	// URLs defaults to the server's.
	URLs []string
	// FailureDelay defaults to "0s".
	FailureDelay                          string
	Directory, Store, Policy, HTTP, Proxy string
	// Tables holds whole further tables, such as [console].
	Tables string
}

// Write saves the config in a folder, and returns its path.
func (c Config) Write(folder string) (string, error) {
	s, urls := c.Server, c.URLs
	if urls == nil {
		urls = []string{s.URL}
	}
	usesTLS := strings.Contains(c.Directory, "start_tls") || strings.Contains(strings.Join(urls, " "), "ldaps:")
	if usesTLS && s.CAFile != "" && !strings.Contains(c.Directory, "ca_file") {
		c.Directory += "\nca_file = '" + s.CAFile + "'"
	}
	text := fmt.Sprintf(`[directory]
urls = ['%s']
bind_dn = '%s'
bind_password = '%s'
base_dn = '%s'
%s
[store]
%s
[policy]
%s
[methods.MTAN]
[methods.APP_2FA]
[methods.EMAIL]
[methods.PASSWORD2]
[http]
listen = "127.0.0.1:0"
%s
[[http.tokens]]
name = "portal"
role = "login"
secret = "%s"
[[http.tokens]]
name = "helpdesk"
role = "admin"
secret = "%s"
[metrics]
listen = "127.0.0.1:0"
[audit]
path = "audit.log"
[proxy]
listen = "127.0.0.1:0"
failure_delay = "%s"
%s
%s
`, strings.Join(urls, "', '"), s.ServiceDN, s.ServicePassword, testenv.BaseDN, c.Directory, c.Store, c.Policy, c.HTTP,
		LoginToken, AdminToken, cmp.Or(c.FailureDelay, "0s"), c.Proxy, c.Tables)
	path := filepath.Join(folder, "config.toml")
	return path, os.WriteFile(path, []byte(text), 0o600)
}
