package apptest

import (
	"fmt"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
)

// The listener is handed over as file 3, so nothing can take its port in between.
const haproxyConfig = `global
	maxconn 100
	nbthread 1
listen balancer
	bind fd@3
	mode tcp
	timeout connect 30s
	timeout client 2m
	timeout server 2m
	option log-health-checks
	log stdout format raw daemon
	%s
`

// HAProxy runs a TCP balancer, and returns its address once a health check has passed. section holds the
// lines that name the server, which must have "check".
func HAProxy(t testing.TB, section string) string {
	t.Helper()
	cmd := tied.Command(daemontest.Need(t, "haproxy", "haproxy"), "-db", "-f", "haproxy.cfg")
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	daemontest.Must(t, err)
	file, err := listener.File()
	daemontest.Must(t, err)
	defer func() { _, _ = listener.Close(), file.Close() }()
	cmd.ExtraFiles = []*os.File{file}
	start(t, cmd, map[string]string{"haproxy.cfg": fmt.Sprintf(haproxyConfig, section)}, func(a *App) bool {
		return strings.Contains(a.Log(), "succeeded")
	})
	return listener.Addr().String()
}
