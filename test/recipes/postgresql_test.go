package recipes

import (
	"os"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

func signInWithPsql(_, user, password string) bool {
	cmd := tied.Command("psql", "--no-password", "--host=127.0.0.1", "--port=6543", "--dbname=postgres", "--command=SELECT 1")
	cmd.Env = append(os.Environ(), "PGUSER="+user, "PGPASSWORD="+password)
	return cmd.Run() == nil
}

func TestPostgreSQL(t *testing.T) {
	onMachine(t, "postgresql.md", func(m *machine) {
		m.startFactorlock("[proxy]")
		m.certificate("machine", "/etc/ssl/postgresql")
		m.sh(`mkdir -m 1777 /dev/shm
chown -R postgres /etc/ssl/postgresql; chmod 600 /etc/ssl/postgresql/key.pem; cd /
VERSION=$(ls /usr/lib/postgresql | tail -1)
pg_createcluster -p 6543 -o ssl=on -o ssl_cert_file=/etc/ssl/postgresql/cert.pem -o ssl_key_file=/etc/ssl/postgresql/key.pem $VERSION recipe -- --no-sync
HBA=/etc/postgresql/$VERSION/recipe/pg_hba.conf
printf '%s%s\n' "$LINE" "$(cat $HBA)" > $HBA
pg_ctlcluster $VERSION recipe start
setpriv --reuid postgres --regid postgres --clear-groups psql -p 6543 -c "$ROLES CREATE ROLE bob LOGIN IN ROLE people"`,
			"LINE="+strings.ReplaceAll(m.step("hba"), pageBase, testenv.BaseDN), "ROLES="+m.step("roles"))

		m.want("a wrong password is refused", !signInWithPsql("", "bob", secretMark))
		m.want("psql's second try doesn't arrive", m.daemons[0].Metric("factorlock_repeated_passwords_total") == 0)
		p := promises{signIn: signInWithPsql, source: "127.0.0.1", logged: "LDAP authentication failed"}
		m.countsAndLocks(p)
		m.passesOddPassword(p)
		m.letsNobodyInDuringAnOutage(p)
		m.logsNoSecret(p.logged)
	}, needed{"/usr/bin/pg_createcluster", "postgresql"})
}
