package recipes

import (
	"encoding/base64"
	"os"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
)

// postfix is set up as Debian's package does it: it offers STARTTLS, with a certificate that nobody has signed.
const postfix = `useradd --system postfix; groupadd --system postdrop; useradd bob
cd /usr/share/postfix
cat main.cf.debian main.cf.tls > /etc/postfix/main.cf
cp master.cf.dist /etc/postfix/master.cf
mkdir -p /var/mail; chmod 1777 /var/mail; chown postfix /var/lib/postfix
postconf -F '*/*/chroot=n'
postconf inet_interfaces=loopback-only inet_protocols=ipv4 myhostname=machine.example.test mydestination=example.test alias_maps= \
	maillog_file=/var/log/test/postfix smtpd_tls_cert_file=/etc/ssl/mail/cert.pem smtpd_tls_key_file=/etc/ssl/mail/key.pem`

func TestWebhookReceiverWithPostfix(t *testing.T) {
	daemontest.Slow(t)
	// The machine has no Go.
	const program = ".tools/receiver"
	if os.Getenv(inside) == "" {
		if output, err := tied.Command("go", "build", "-C", clone, "-o", program, "./deploy/recipes/receiver").CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, output)
		}
	}
	onMachine(t, "", func(m *machine) {
		secret := "whsec_" + base64.StdEncoding.EncodeToString([]byte(strings.Repeat("k", 32)))
		m.addUnpacked()
		m.certificate("machine.example.test", "/etc/ssl/mail")
		m.sh(postfix)
		m.sh(`mkdir /run/receiver; cp `+program+` /run/receiver; cd /run/receiver; echo $SECRET > webhook-secret
printf '#!/bin/sh\necho "$1" >> ended\n' > end-sessions; chmod +x end-sessions`, "SECRET="+secret)
		m.serve("cd /run/receiver; exec ./receiver", "")
		m.startFactorlock("[[webhooks]]\nurl = 'http://127.0.0.1:8391'\nsecret = '" + secret + "'")

		_, err := m.helpDesk().Lock(m.Context(), "bob", "")
		m.must(err)
		daemontest.Eventually(m, "factorlock has twice logged why no mail went out", func() bool {
			return strings.Count(m.daemons[0].Log(), "answered 500 (mailing: dial tcp") >= 2
		})
		m.serve("exec postfix start-fg", "daemon started")
		daemontest.Eventually(m, "the mail is delivered", func() bool { return strings.Contains(m.logs(), "status=sent") })
		// A stop would send whatever is still queued.
		m.must(m.daemons[0].Close())

		logs := m.logs()
		m.want("it came over TLS", strings.Contains(logs, "starttls=1"))
		m.want("one mail was handed in", strings.Count(logs, "client=localhost") == 1)
		m.want("it is bob's", strings.Contains(m.sh("cat /var/mail/bob"), "Subject: Your account is locked"))
		m.want("the sessions were ended once", m.sh("cat /run/receiver/ended") == "bob\n")
	}, needed{unpacked + "/usr/sbin/postfix", "Postfix, from test/recipes/unpack.sh"})
}
