package faults

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/go-ldap/ldap/v3"
)

func TestMillionSourcesNamesAndPasswordsTakeUnder200MB(t *testing.T) {
	if os.Getenv("FACTORLOCK_LONG") == "" {
		t.Skip("it takes minutes; set FACTORLOCK_LONG")
	}
	r := newRig(t, inFile)
	r.config.URLs = nil
	r.beSmart("")
	d := r.start()
	bind := func(conn *ldap.Conn, name, source, password string) {
		_, err := conn.SimpleBind(ldap.NewSimpleBindRequest(r.server.UserDN(name), password, trackedFrom(source)))
		if !ldap.IsErrorWithCode(err, ldap.LDAPResultInvalidCredentials) {
			r.Errorf("%s from %s: %v", name, source, err)
		}
	}
	var sent atomic.Int64
	var group sync.WaitGroup
	var conn *ldap.Conn
	for range 16 {
		own, err := ldap.DialURL(d.Proxy)
		must(r, err)
		r.Cleanup(func() { _ = own.Close() })
		if conn == nil {
			conn = own
			for n := range 20 {
				bind(conn, userNumber(n), "203.0.113.9", wrong)
			}
		}
		group.Go(func() {
			for n := sent.Add(1); n <= 1_000_000 && !r.Failed(); n = sent.Add(1) {
				bind(own, fmt.Sprint("nobody", n), fmt.Sprintf("10.%d.%d.%d", n>>16, n>>8&255, n&255), fmt.Sprint("password", n))
			}
		})
	}
	group.Wait()
	bind(conn, "alice", "203.0.113.9", right) // The block has outlasted the flood.

	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", d.PID))
	must(r, err)
	peak, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)[1]))
	must(r, err)
	if r.Logf("the peak resident memory is %d MB", peak<<10/1e6); peak<<10 >= 200e6 {
		r.Error("that is too much")
	}
}
