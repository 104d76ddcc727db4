//go:build !race

package daemon_test

import (
	"bufio"
	"net"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/testenv"
)

// This counts all of the process, from the proxy's socket to the audit log and the journal.
func TestRightBindAllocatesLittle(t *testing.T) {
	server := daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{Schema: true, NativeLimit: 10})
	bind := ldapwire.EncodeMessage(1, ldapwire.EncodeBind(server.UserDN("alice"), []byte(testenv.UserPassword)), nil)
	for name, c := range map[string]struct {
		tables string
		most   float64
	}{
		"plain": {"", 86},
		"smart": {"[smart]\nkey = 'a-key-that-is-only-for-this-test-here'\nlock_by_source = true\nguesses_per_month = 100\n[journal]", 118},
	} {
		t.Run(name, func(t *testing.T) {
			d := daemontest.Start(t, daemontest.Config{Server: server, Tables: c.tables})
			conn, err := net.Dial("tcp", strings.TrimPrefix(d.Proxy, "ldap://"))
			daemontest.Must(t, err)
			defer func() { _ = conn.Close() }()
			reader := bufio.NewReader(conn)
			got := testing.AllocsPerRun(2000, func() {
				_, err := conn.Write(bind)
				daemontest.Must(t, err)
				frame, err := ldapwire.ReadFrame(reader, 1<<10)
				daemontest.Must(t, err)
				answer, _ := ldapwire.ParseMessage(frame)
				if result, err := answer.ParseResult(); err != nil || result.Code != 0 {
					t.Fatalf("the answer is %+v, %v", result, err)
				}
			})
			if t.Log(got); got > c.most {
				t.Errorf("a bind allocates %v times, and may %v", got, c.most)
			}
		})
	}
}
