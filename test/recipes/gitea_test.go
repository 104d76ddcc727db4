package recipes

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

const giteaConfig = `RUN_USER = nobody
WORK_PATH = /var/lib/gitea
[server]
HTTP_ADDR = 127.0.0.1
DISABLE_SSH = true
OFFLINE_MODE = true
[database]
DB_TYPE = sqlite3
[security]
INSTALL_LOCK = true
[oauth2]
ENABLED = false
[cron.update_checker]
ENABLED = false
`

func signInAtGitea(_, user, password string) bool {
	request, _ := http.NewRequest(http.MethodGet, "http://127.0.0.1:3000/api/v1/user", nil)
	request.SetBasicAuth(user, password)
	response, err := http.DefaultClient.Do(request)
	return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
}

func TestGitea(t *testing.T) {
	onMachine(t, "gitea.md", func(m *machine) {
		ours := func(step string) string { return strings.ReplaceAll(m.step(step), pageBase, testenv.BaseDN) }
		m.startFactorlock(ours("config"))
		// Gitea refuses to run as root.
		m.sh(`install -d -o nobody /etc/gitea /var/lib/gitea; install -o nobody /dev/null /etc/gitea/app.ini
touch /usr/local/bin/gitea; mount --bind .tools/gitea/bin/gitea /usr/local/bin/gitea`)
		m.must(os.WriteFile("/etc/gitea/app.ini", []byte(giteaConfig), 0o600))
		const asGitea = "cd /var/lib/gitea; exec setpriv --reuid nobody --regid nogroup --clear-groups env USER=nobody HOME=/var/lib/gitea PATH=/usr/local/bin:$PATH "
		m.serve(asGitea+"gitea --config /etc/gitea/app.ini web", "Starting new Web server")
		m.sh(asGitea+ours("install"), "PASSWORD="+m.addAccount("gitea"))
		daemontest.Eventually(m, "Gitea listens", func() bool { return signInAtGitea("", "bob", right) })
		m.want("the page's own try works", strings.Contains(m.sh(strings.Replace(m.step("try"), "alice", "alice:"+right, 1)), `"login":"alice"`))

		p := promises{signIn: signInAtGitea, source: "127.0.0.1", logged: "401 Unauthorized"}
		m.countsAndLocks(p)
		m.passesOddPassword(p)
		m.letsNobodyInDuringAnOutage(p)
		m.logsNoSecret(p.logged)
	}, needed{clone + "/.tools/gitea/bin/gitea", "Gitea, from conda-forge"}, needed{"/usr/bin/git", "git"})
}
