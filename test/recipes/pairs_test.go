package recipes

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

func TestNginxAsksThroughHAProxy(t *testing.T) {
	nginx.test(t, func(m *machine, w webServer) {
		m.insert(nginxFile, "proxy_cache off;", m.step("remote"))
		m.askThroughHAProxy(w, nginxFile)
	}, needsHAProxy)
}

func TestCaddyAsksThroughHAProxy(t *testing.T) {
	caddy.test(t, func(m *machine, w webServer) { m.askThroughHAProxy(w, caddyFile) }, needsHAProxy)
}

func TestTraefikAsksThroughHAProxy(t *testing.T) {
	traefik.test(t, func(m *machine, w webServer) { m.askThroughHAProxy(w, traefikFile) }, needsHAProxy)
}

// connectFrom gives this machine's programs another address towards HAProxy, and that its name and a certificate.
func (m *machine) connectFrom(address string) {
	m.certificate("factorlock.example.com", "/etc/ssl/factorlock")
	m.Setenv("SSL_CERT_FILE", "/etc/ssl/both.pem")
	m.sh(`cat /etc/ssl/*/ca.pem > $SSL_CERT_FILE
printf '127.0.0.1 app.example.com\n10.0.0.2 factorlock.example.com\n' > /etc/hosts
ip address add $FROM/32 dev lo
ip route replace local 10.0.0.2 dev lo table local src $FROM`, "FROM="+address)
}

func (m *machine) askThroughHAProxy(w webServer, file string) {
	const url = "https://factorlock.example.com:8389"
	balancer := &machine{T: m.T, page: "haproxy.md"}
	m.connectFrom("10.0.0.20")
	m.sh(`sed -i -E 's|(http://)?127.0.0.1:8389|` + url + `|' ` + file)
	m.startDirectory()
	for _, address := range []string{"10.0.0.5", "10.0.0.6"} {
		m.startDaemon(m.directory.URL, strings.ReplaceAll(balancer.step("config"), "10.0.0.5", address))
	}
	balancer.startHAProxy()
	var err error
	m.daemons[0].Admin, err = client.New(url, daemontest.AdminToken, nil)
	m.must(err)
	m.serveWeb(w)
	m.countsAndLocks(promises{signIn: func(from, user, password string) bool { return m.signInOnWeb(from, user, password) == http.StatusOK }})
	for _, d := range m.daemons {
		m.want("no list is warned of: "+d.Log(), !strings.Contains(d.Log(), "http.proxy_protocol"))
	}
}

func TestNginxBehindABalancerThatPassesTLSThrough(t *testing.T) {
	nginx.test(t, func(m *machine, w webServer) {
		m.sh(`rm /etc/nginx/conf.d/another.conf; sed -i 's/listen 443 ssl/listen 10.0.0.20:443 ssl proxy_protocol/' ` + nginxFile)
		m.insert(nginxFile, "location / {", m.step("balancer"))
		m.must(os.WriteFile("/run/balancer.cfg", []byte("listen web\nmode tcp\nbind 127.0.0.1:443\nserver nginx 10.0.0.20:443 send-proxy-v2\n"), 0o600))
		m.serve("exec haproxy -W -db -f /run/balancer.cfg", "Loading success")
		m.startWeb(w, m.step("config"))
		m.countsAndLocks(promises{signIn: func(from, user, password string) bool { return m.signInOnWeb(from, user, password) == http.StatusOK }})
	}, needsHAProxy)
}
