package recipes

import (
	"net/url"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

var needsSSSD = needed{unpacked + "/usr/sbin/sssd", "SSSD, from test/recipes/unpack.sh"}

const pageBase = "dc=example,dc=com"

// addAccount makes an application's own account, and returns its password.
func (m *machine) addAccount(name string) string {
	password := secretMark + "of-" + name
	admin, err := m.directory.Admin()
	m.must(err)
	account := ldap.NewAddRequest("cn="+name+","+testenv.BaseDN, nil)
	account.Attribute("objectClass", []string{"applicationProcess", "simpleSecurityObject"})
	account.Attribute("userPassword", []string{password})
	m.must(admin.Add(account))
	m.must(admin.Close())
	return password
}

func (m *machine) installSSSD() {
	m.addUnpacked()
	m.sh(m.step("install"), "PASSWORD="+m.addAccount("sssd"))
	m.sh(`sed -i s/` + pageBase + `/` + testenv.BaseDN + `/ /etc/sssd/sssd.conf
sed -i -E 's/^(passwd|group):.*/\1: files sss/' /etc/nsswitch.conf
printf 'auth required pam_sss.so\naccount required pam_sss.so\n' > /etc/pam.d/recipe`)
}

func (m *machine) startSSSD() *os.Process {
	sssd := m.serve("exec sssd --interactive --logger=files", "[pam]")
	daemontest.Eventually(m, "NSS and PAM know alice", func() bool {
		return tied.Command("getent", "passwd", "alice").Run() == nil && tied.Command("pamtester", "recipe", "alice", "acct_mgmt").Run() == nil
	})
	return sssd
}

func signInByPAM(from, user, password string) bool {
	cmd := tied.Command("pamtester", "-I", "rhost="+from, "recipe", user, "authenticate", "acct_mgmt")
	cmd.Stdin = strings.NewReader(password + "\n")
	return cmd.Run() == nil
}

func TestSSSD(t *testing.T) {
	onMachine(t, "sssd.md", func(m *machine) {
		m.certificate("factorlock.example.com", "/etc/ssl/factorlock")
		m.startFactorlock(strings.ReplaceAll(m.step("config"), pageBase, testenv.BaseDN))
		m.sh("ldapwhoami -x -H ldap://127.0.0.1:1389") // other applications keep their port
		m.installSSSD()
		sssd := m.startSSSD()
		m.keeps(promises{
			signIn: signInByPAM,
			source: "127.0.0.1",
			wake:   func() { m.must(sssd.Signal(syscall.SIGUSR2)) },
			logged: "authentication failure",
		})
	}, needsSSSD)
}

// Each daemon loses its store in turn, while its directory answers. So it keeps SSSD's connection, and only binds fail.
func TestSSSDFailsOverWhileOneDaemonsStoreIsDown(t *testing.T) {
	onMachine(t, "sssd.md", func(m *machine) {
		const linux = "10.0.0.20"
		balancer := &machine{T: m.T, page: "haproxy.md"}
		m.connectFrom(linux)
		m.startDirectory()
		postgres, err := url.Parse(daemontest.Postgres(m).URL)
		m.must(err)
		stores := map[string]*testenv.Relay{}
		for name, address := range map[string]string{"one": "10.0.0.5", "two": "10.0.0.6"} {
			stores[name], err = testenv.StartRelay(postgres.Host)
			m.must(err)
			m.startDaemon(m.directory.URL, strings.NewReplacer("10.0.0.5", address, "[proxy]", "[proxy]\nexempt = ['cn=sssd,"+testenv.BaseDN+"']").Replace(balancer.step("config"))+
				"[store]\nmode = 'sidecar'\npostgres_url = '"+strings.Replace(postgres.String(), postgres.Host, stores[name].Addr(), 1)+"'")
		}
		balancer.startHAProxy()
		m.daemons[0].Admin, err = client.New("https://factorlock.example.com:8389", daemontest.AdminToken, nil)
		m.must(err)
		m.installSSSD()
		m.sh(`sed -i "s|^ldap_uri.*|$URI|" /etc/sssd/sssd.conf`, "URI="+strings.TrimSpace(m.step("balancer")))
		m.startSSSD()

		count := 0
		for name, store := range stores {
			m.want("the right password signs in", signInByPAM(home, "alice", right))
			store.SetFault(testenv.Refuse)
			store.Cut()
			daemontest.Eventually(m, "HAProxy drops the daemon", func() bool {
				return strings.Contains(m.logs(), "factorlock-ldaps/"+name+" is DOWN") && strings.Contains(m.logs(), "factorlock-api/"+name+" is DOWN")
			})
			for range 4 {
				m.want("the other daemon takes every sign-in", signInByPAM(home, "alice", right))
			}
			count++
			m.want("a wrong password is refused", !signInByPAM(home, "bob", secretMark+name))
			m.wantCount("bob", "PASSWORD", count, linux)

			store.SetFault(testenv.None)
			daemontest.Eventually(m, "HAProxy takes it back", func() bool {
				return strings.Contains(m.logs(), "factorlock-ldaps/"+name+" is UP") && strings.Contains(m.logs(), "factorlock-api/"+name+" is UP")
			})
		}
	}, needsSSSD, needsHAProxy, needed{"/usr/lib/postgresql", "postgresql"})
}
