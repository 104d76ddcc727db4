package recipes

import (
	"bufio"
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
)

// dovecotPackage does what installing the package would.
const dovecotPackage = `for user in dovecot dovenull; do id $user || useradd --system --user-group $user; done
cp -r /usr/share/dovecot/dovecot.conf /usr/share/dovecot/conf.d /etc/dovecot/
ln -sf cert.pem /etc/dovecot/private/dovecot.pem
ln -sf key.pem /etc/dovecot/private/dovecot.key`

// dovecotSite has mailboxes, no delay after a failure, and two things that must let no locked user in:
// the auth cache, and a later passdb that takes the right password.
const dovecotSite = `protocols = imap
listen = 127.0.0.1
mail_location = maildir:/run/tmp/mail
userdb {
  driver = static
  args = uid=nobody gid=nogroup allow_all_users=yes
}
auth_failure_delay = 0
service anvil {
  unix_listener anvil-auth-penalty {
    mode = 0
  }
}
auth_cache_size = 1M
passdb {
  driver = static
  args = password=` + right + `
}
`

func TestDovecot(t *testing.T) {
	onMachine(t, "dovecot.md", func(m *machine) {
		m.addUnpacked()
		m.certificate("localhost", "/etc/dovecot/private")
		m.Setenv("SSL_CERT_FILE", "/etc/dovecot/private/ca.pem")
		m.sh(dovecotPackage+"\n"+`printf %s "$SITE" > /etc/dovecot/conf.d/20-site.conf`, "SITE="+dovecotSite)
		m.sh(m.step("install"))
		m.startFactorlock(m.step("config"))
		m.serve("exec dovecot -F", "starting up")

		var answer string
		signIn := func(from, user, password string) bool {
			conn, err := tls.DialWithDialer(dialerFrom(from), "tcp", "localhost:993", nil)
			m.must(err)
			defer func() { _ = conn.Close() }()
			_, err = fmt.Fprintf(conn, "a ID (\"x-originating-ip\" %q)\r\nb AUTHENTICATE PLAIN %s\r\n",
				forged, base64.StdEncoding.EncodeToString([]byte("\x00"+user+"\x00"+password)))
			m.must(err)
			for lines := bufio.NewScanner(conn); lines.Scan(); {
				if answer = lines.Text(); strings.HasPrefix(answer, "b ") {
					return strings.HasPrefix(answer, "b OK")
				}
			}
			m.Fatalf("Dovecot hung up after %s", answer)
			return false
		}
		m.want("the page's own try works", strings.Contains(m.sh(strings.TrimSpace(m.step("try"))+" "+right), "auth succeeded"))
		m.want("another spelling signs in", signIn(home, "BOB", right))
		m.want("an unknown user is told what a wrong password is", !signIn(home, "nobody-here", right) && strings.Contains(answer, "[AUTHENTICATIONFAILED]"))
		m.keeps(promises{
			signIn: signIn,
			outage: func() { m.want("an outage is told as one: "+answer, strings.Contains(answer, "[UNAVAILABLE]")) },
			logged: "auth failed",
		})
		for _, name := range []string{"bob", oddName} {
			m.want("the session is that of "+name, strings.Contains(m.logs(), "Login: user=<"+name+">"))
		}
	}, needed{unpacked + "/usr/sbin/dovecot", "Dovecot, from test/recipes/unpack.sh"})
}
