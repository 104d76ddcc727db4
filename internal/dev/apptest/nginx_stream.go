package apptest

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

const (
	streamModule = "/usr/lib/nginx/modules/ngx_stream_module.so"
	streamConfig = `load_module ` + streamModule + `;
daemon off;
master_process off;
pid nginx.pid;
error_log stderr notice;
events {}
stream {
	server {
		listen unix:socket proxy_protocol;
		listen %s proxy_protocol;
		set_real_ip_from unix:;
		set_real_ip_from 127.0.0.1;
		proxy_protocol on;
		proxy_pass %s;
	}
}
`
)

// NginxStream runs nginx as a TCP balancer that stands behind another: it takes the client's address from a PROXY
// header, and passes it on to the target in one of its own. It returns its IPv4 address and its Unix socket.
func NginxStream(t testing.TB, target string) (address, socket string) {
	t.Helper()
	cmd := tied.Command(daemontest.Need(t, "nginx", "nginx"), "-p", ".", "-e", "stderr", "-c", "nginx.conf")
	if _, err := os.Stat(streamModule); err != nil {
		daemontest.Must(t, fmt.Errorf("%w: libnginx-mod-stream", testenv.ErrNotInstalled))
	}
	address = freeTCPAddr(t)
	config := fmt.Sprintf(streamConfig, address, target)
	a := start(t, cmd, map[string]string{"nginx.conf": config}, func(*App) bool { return listens(address) })
	return address, filepath.Join(a.folder, "socket")
}
