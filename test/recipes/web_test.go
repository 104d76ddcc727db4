package recipes

import (
	"net"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

// webServer is one of the recipes for forward auth.
type webServer struct {
	page    string
	program needed
	// prepare is what a package would have done, and command runs the server.
	prepare, command string
	// logged is in the server's log after an outage.
	logged string
	// addPHP routes /php to a second application, as a site might.
	addPHP func(*machine)
	// addSteps follows the page's sections on another proxy and on CORS, and returns factorlock's config.
	addSteps func(*machine) string
}

func asUser(name string) string {
	return "exec setpriv --reuid " + name + " --regid " + name + " --clear-groups --inh-caps +net_bind_service --ambient-caps +net_bind_service "
}

const (
	nginxFile   = "/etc/nginx/conf.d/factorlock.conf"
	caddyFile   = "/etc/caddy/Caddyfile"
	traefikFile = "/etc/traefik/conf.d/factorlock.toml"
)

var nginx = webServer{
	page: "nginx.md", program: needed{"/usr/sbin/nginx", "nginx"},
	// Another site on the same nginx takes any header.
	prepare: `echo 'underscores_in_headers on; ignore_invalid_headers off;
server { listen 443 ssl default_server; ssl_certificate /etc/ssl/app/cert.pem; ssl_certificate_key /etc/ssl/app/key.pem; }' > /etc/nginx/conf.d/another.conf`,
	command: "exec nginx -g 'daemon off;'", logged: "auth request unexpected status",
	addPHP: func(m *machine) {
		m.insert(nginxFile, "location / {", "location /php { proxy_pass http://127.0.0.1:8081; }")
		m.insert(nginxFile, "proxy_pass http://127.0.0.1:8080;", "client_max_body_size 10m;")
	},
	addSteps: func(m *machine) string {
		m.insert(nginxFile, "location / {", m.step("proxy")+m.step("cors"))
		return m.step("config")
	},
}

var caddy = webServer{
	page: "caddy.md", program: needed{"/usr/bin/caddy", "caddy"},
	command: "HOME=/var/lib/caddy " + asUser("caddy") + "caddy run --environ --config " + caddyFile, logged: "connection refused",
	addPHP: func(m *machine) {
		m.insert(caddyFile, "reverse_proxy 127.0.0.1:8080", "handle /php {\nreverse_proxy 127.0.0.1:8081\n}")
	},
	addSteps: func(m *machine) string {
		m.insert(caddyFile, "copy_headers", m.step("proxy")+m.step("preflight"))
		m.insert(caddyFile, "reverse_proxy 127.0.0.1:8080", m.step("cors"))
		return m.step("proxy-config")
	},
}

var traefik = webServer{
	page: "traefik.md", program: needed{clone + "/.tools/traefik/bin/traefik", "traefik, as in .ci/run"},
	prepare: "useradd --system --user-group traefik; install .tools/traefik/bin/traefik /usr/bin",
	command: "cd /; " + asUser("traefik") + "traefik", logged: "connection refused",
	addPHP: func(m *machine) {
		m.insert(traefikFile, "[[tls.certificates]]", "[http.routers.php]\nrule = 'Path(`/php`)'\npriority = 100\nmiddlewares = ['factorlock']\nservice = 'php'\ntls = {}\n"+
			"[[http.services.php.loadBalancer.servers]]\nurl = 'http://127.0.0.1:8081'")
	},
	addSteps: func(m *machine) string {
		m.insert("/etc/traefik/traefik.toml", "[providers.file]", m.step("proxy"))
		m.insert(traefikFile, "[[tls.certificates]]", m.step("cors"))
		m.insert(traefikFile, `"factorlock"]`, `"cors",`)
		return m.step("proxy-config")
	},
}

func TestNginx(t *testing.T)   { nginx.test(t, (*machine).webRecipe) }
func TestCaddy(t *testing.T)   { caddy.test(t, (*machine).webRecipe) }
func TestTraefik(t *testing.T) { traefik.test(t, (*machine).webRecipe) }

func (w webServer) test(t *testing.T, body func(*machine, webServer), more ...needed) {
	onMachine(t, w.page, func(m *machine) {
		m.certificate("app.example.com", "/etc/ssl/app")
		m.Setenv("SSL_CERT_FILE", "/etc/ssl/app/ca.pem")
		m.sh(w.prepare)
		m.sh(m.step("install"))
		m.startApplications()
		w.addPHP(m)
		body(m, w)
	}, append(more, w.program, needed{"/usr/bin/php", "php-cli"})...)
}

// insert puts lines into a file, before the first place that holds the anchor.
func (m *machine) insert(path, anchor, lines string) {
	m.Helper()
	text, err := os.ReadFile(path)
	m.must(err)
	m.want(path+" holds "+anchor, strings.Contains(string(text), anchor))
	m.must(os.WriteFile(path, []byte(strings.Replace(string(text), anchor, lines+"\n"+anchor, 1)), 0o644))
}

func (m *machine) startWeb(w webServer, config string) {
	m.startFactorlock(config)
	m.serveWeb(w)
}

func (m *machine) serveWeb(w webServer) {
	m.serve(w.command, "")
	daemontest.Eventually(m, "the server asks for a password", func() bool {
		got, err := try(stranger, m.request(http.MethodGet, "/", "", ""))
		return err == nil && got.StatusCode == http.StatusUnauthorized
	})
}

func (m *machine) webRecipe(w webServer) {
	m.startWeb(w, m.step("config"))
	for _, admin := range []string{"127.0.0.1:2019", "10.0.0.2:8080"} {
		if conn, err := net.Dial("tcp", admin); err == nil {
			m.Errorf("the admin API at %s shows the token to everyone (%v)", admin, conn.Close())
		}
	}
	m.passesNoClaim()

	upload := m.request(http.MethodPut, "/", "bob", right)
	setBody(upload, strings.Repeat("x", 2<<20))
	m.want("an upload of 2 MB arrives", len(m.seen(m.send(home, upload)).Body) == 2<<20)
	m.want("a preflight is refused until the site allows it", m.send(home, m.preflight("/")).StatusCode == http.StatusUnauthorized)

	var status int
	m.keeps(promises{
		signIn: func(from, user, password string) bool {
			status = m.signInOnWeb(from, user, password)
			return status == http.StatusOK
		},
		outage: func() { m.want("an outage is told as one", status >= http.StatusInternalServerError) },
		logged: w.logged,
	})
}
