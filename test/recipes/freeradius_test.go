package recipes

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base32"
	"encoding/binary"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/radius"
)

const (
	seed = "a seed of 20 letters"
	// The service's own commands, which log to the journal.
	radiusService = "freeradius -Cx -lstdout; exec freeradius -f"
	radiusReady   = "Ready to process requests"
)

var (
	radiusPackages = []needed{{"/usr/lib/freeradius/rlm_rest.so", "freeradius-rest"}, {"/usr/bin/radclient", "freeradius-utils"}}
	radiusValues   = []string{"VPN=127.0.0.2", "SECRET=" + radiusSecret}
)

func (m *machine) installFreeRADIUS() {
	m.sh(m.step("install"), radiusValues...)
	m.sh(`sed -i 's/reject_delay = 1/reject_delay = 0/' /etc/freeradius/3.0/radiusd.conf; install -d -o freerad /run/freeradius`)
}

func TestFreeRADIUS(t *testing.T) {
	onMachine(t, "freeradius.md", func(m *machine) {
		m.installFreeRADIUS()
		// It starts before factorlock does.
		m.serve(radiusService, radiusReady)
		m.startFactorlock("")

		try := m.step("try") + "vpn bob " + right + " || true"
		m.want("the page's own try works", strings.Contains(m.sh(try, radiusValues...), "Received Access-Accept"))
		m.want("CHAP is rejected", strings.Contains(m.sh(strings.ReplaceAll(try, "User-Password", "CHAP-Password"), radiusValues...), "Received Access-Reject"))
		m.sh(`echo "Acct-Status-Type = Start, User-Name = bob, Packet-Src-IP-Address = $VPN" | radclient 127.0.0.1 acct $SECRET`, radiusValues...)
		for _, tail := range []string{"\x00", "\x01", "\xff"} {
			m.want(fmt.Sprintf("%q doesn't end the text", tail), !m.vpn(home, "bob", right+tail+tail+"x") && !m.vpn(home, "bob"+tail+"x", right))
		}
		m.unlock("bob")
		for count, c := range []struct{ given, want string }{{home + "[4500]", home}, {`","user":"alice`, `","user":"alice`}} {
			m.want("a wrong password is refused", !m.vpn(c.given, "bob", fmt.Sprint(secretMark, count)))
			m.wantCount("bob", "PASSWORD", count+1, c.want)
		}
		m.unlock("bob")
		m.keeps(promises{signIn: m.vpn, logged: "wrong_password"})
	}, radiusPackages...)
}

// code returns the current one of RFC 6238, after waiting out a period that is about to end.
func code() string {
	if left := 30 - time.Now().Unix()%30; left <= 5 {
		time.Sleep(time.Duration(left) * time.Second)
	}
	mac := hmac.New(sha1.New, []byte(seed))
	mac.Write(binary.BigEndian.AppendUint64(nil, uint64(time.Now().Unix()/30)))
	sum := mac.Sum(nil)
	return fmt.Sprintf("%06d", binary.BigEndian.Uint32(sum[sum[19]&15:])&0x7fffffff%1_000_000)
}

func TestFreeRADIUSWithACode(t *testing.T) {
	onMachine(t, "freeradius.md", func(m *machine) {
		m.installFreeRADIUS()
		m.startFactorlock(m.step("config"))
		m.sh(m.step("totp"))
		m.must(m.directory.AddUser("seedless"))
		var seeds []byte
		for name := range users {
			seeds = fmt.Appendf(seeds, "%s:%s\n", name, base32.StdEncoding.EncodeToString([]byte(seed)))
		}
		m.must(os.WriteFile("/etc/freeradius/3.0/factorlock-seeds", seeds, 0o640))
		server := m.serve(radiusService, radiusReady)
		// A code works once, and waiting for the next takes too long. A new server has forgotten it.
		restart := func() {
			m.must(server.Kill())
			daemontest.Eventually(m, "the server has ended", func() bool { return server.Signal(syscall.Signal(0)) != nil })
			m.sh("sed -i s/Ready.to.process/Served/ /var/log/freeradius/radius.log")
			server = m.serve("exec freeradius -f", radiusReady)
		}
		signIn := func(from, user, password string) bool {
			if !m.vpn(from, user, password+code()) {
				return false
			}
			restart()
			return true
		}

		m.want("the password alone is refused", !m.vpn(stranger, "bob", right))
		m.want("a user without a seed is refused", !m.vpn(stranger, "seedless", right+code()))
		m.wantCount("bob", "PASSWORD", 0, "")
		used := code()
		m.want("password and code sign in", m.vpn(home, "bob", right+used))
		m.want("a code works once", !m.vpn(stranger, "bob", right+used))
		m.wantCount("bob", "TOTP", 1, stranger)
		for count := 2; count <= 4; count++ {
			m.want("a wrong code is refused", !m.vpn(stranger, "bob", right+used[:5]+string('0'+(used[5]-'0'+1)%10)))
			m.wantCount("bob", "TOTP", count, stranger)
			m.wantCount("bob", "PASSWORD", 0, "")
		}
		restart()
		m.want("wrong codes lock out everyone", !signIn(home, "bob", right))
		m.unlock("bob")

		m.keeps(promises{signIn: signIn, logged: `"locked"`})
	}, radiusPackages...)
}

func TestFreeRADIUSChecksACodeAlone(t *testing.T) {
	onMachine(t, "freeradius.md", func(m *machine) {
		m.sh(m.step("code")+"install -d -o freerad /run/freeradius", radiusValues...)
		m.sh("echo bob:" + base32.StdEncoding.EncodeToString([]byte(seed)) + " >> /etc/freeradius/3.0/factorlock-seeds")
		m.serve(radiusService, radiusReady)
		server := radius.New(radius.Config{Server: "127.0.0.1:18121", Secret: radiusSecret, Timeout: 20 * time.Second})
		m.must(server.Ready(m.Context()))
		used := code()
		for _, want := range []radius.Outcome{radius.Passed, radius.Failed} {
			got, err := server.Check("bob", used)
			m.must(err)
			m.want("a code works once", got == want)
		}
	}, radiusPackages...)
}
