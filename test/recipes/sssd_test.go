package recipes

import (
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

func TestSSSD(t *testing.T) {
	onMachine(t, "sssd.md", func(m *machine) {
		const base, password = "dc=example,dc=com", secretMark + "of-sssd"
		m.addUnpacked()
		m.certificate("factorlock.example.com", "/etc/ssl/factorlock")
		m.startFactorlock(strings.ReplaceAll(m.step("config"), base, testenv.BaseDN))
		admin, err := m.directory.Admin()
		m.must(err)
		account := ldap.NewAddRequest("cn=sssd,"+testenv.BaseDN, nil)
		account.Attribute("objectClass", []string{"applicationProcess", "simpleSecurityObject"})
		account.Attribute("userPassword", []string{password})
		m.must(admin.Add(account))
		m.must(admin.Close())

		m.sh(m.step("install"), "PASSWORD="+password)
		m.sh(`sed -i s/` + base + `/` + testenv.BaseDN + `/ /etc/sssd/sssd.conf
sed -i -E 's/^(passwd|group):.*/\1: files sss/' /etc/nsswitch.conf
printf 'auth required pam_sss.so\naccount required pam_sss.so\n' > /etc/pam.d/recipe`)
		sssd := m.serve("exec sssd --interactive --logger=files", "[pam]")
		daemontest.Eventually(m, "NSS and PAM know alice", func() bool {
			return exec.Command("getent", "passwd", "alice").Run() == nil && exec.Command("pamtester", "recipe", "alice", "acct_mgmt").Run() == nil
		})

		m.keeps(promises{
			signIn: func(from, user, password string) bool {
				cmd := exec.Command("pamtester", "-I", "rhost="+from, "recipe", user, "authenticate", "acct_mgmt")
				cmd.Stdin = strings.NewReader(password + "\n")
				return cmd.Run() == nil
			},
			source: "127.0.0.1",
			wake:   func() { m.must(sssd.Signal(syscall.SIGUSR2)) },
			logged: "authentication failure",
		})
	}, needed{unpacked + "/usr/sbin/sssd", "SSSD, from test/recipes/unpack.sh"})
}
