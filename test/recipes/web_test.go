package recipes

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

func TestNginx(t *testing.T) {
	onMachine(t, "nginx.md", func(m *machine) {
		m.webServer("exec nginx -g 'daemon off;'", "auth request unexpected status")
	}, needed{"/usr/sbin/nginx", "nginx"})
}

func TestCaddy(t *testing.T) {
	onMachine(t, "caddy.md", func(m *machine) {
		m.webServer("HOME=/var/lib/caddy exec setpriv --reuid caddy --regid caddy --clear-groups "+
			"--inh-caps +net_bind_service --ambient-caps +net_bind_service caddy run --environ --config /etc/caddy/Caddyfile", "connection refused")
		if conn, err := net.Dial("tcp", "127.0.0.1:2019"); err == nil {
			m.Errorf("the admin API shows the token to everyone (%v)", conn.Close())
		}
	}, needed{"/usr/bin/caddy", "caddy"})
}

// application answers with each header that names a user or holds a secret, as a CGI program would read it.
func application(w http.ResponseWriter, r *http.Request) {
	for name, values := range r.Header {
		switch name = strings.ToLower(strings.ReplaceAll(name, "_", "-")); name {
		case "remote-user", "authorization", "factorlock-token":
			_, _ = fmt.Fprintln(w, name, values)
		}
	}
	_, _ = io.Copy(w, r.Body)
}

func (m *machine) webServer(command, logged string) {
	m.certificate("app.example.com", "/etc/ssl/app")
	m.Setenv("SSL_CERT_FILE", "/etc/ssl/app/ca.pem")
	m.startFactorlock(m.step("config"))
	listener, err := net.Listen("tcp", "127.0.0.1:8080")
	m.must(err)
	go func() { _ = http.Serve(listener, http.HandlerFunc(application)) }()
	m.sh(m.step("install"), token)
	m.serve(command, "")
	daemontest.Eventually(m, "the server listens", func() bool {
		conn, err := net.Dial("tcp", "127.0.0.1:443")
		return err == nil && conn.Close() == nil
	})

	var status int
	// Every request claims another address and another user.
	send := func(from, user, password, connection string) bool {
		request, err := http.NewRequest(http.MethodPost, "https://app.example.com/page?source="+forged, strings.NewReader("a form"))
		m.must(err)
		request.Header = http.Header{
			"X-Forwarded-For": {forged}, "X-Real-Ip": {forged}, "Forwarded": {"for=" + forged},
			"Remote-User": {"root", "admin"}, "Remote_User": {"root"}, "remote_user": {"root"}, "Connection": {connection},
		}
		if user != "" {
			request.SetBasicAuth(user, password)
		}
		transport := &http.Transport{DialContext: dialerFrom(from).DialContext}
		defer transport.CloseIdleConnections()
		response, err := transport.RoundTrip(request)
		m.must(err)
		defer func() { _ = response.Body.Close() }()
		body, err := io.ReadAll(response.Body)
		m.must(err)
		switch status = response.StatusCode; {
		case status == http.StatusOK:
			m.want("the application gets the name, the body and no secret: "+string(body), string(body) == "remote-user ["+strings.ReplaceAll(user, "%", "%25")+"]\na form")
		case status < http.StatusInternalServerError:
			m.want("a refusal asks again: "+response.Status, status == http.StatusUnauthorized && strings.HasPrefix(response.Header.Get("WWW-Authenticate"), "Basic "))
		}
		return status == http.StatusOK
	}
	m.want("a request without credentials is asked for them", !send(stranger, "", "", "close") && status == http.StatusUnauthorized)

	// A proxy drops the headers that Connection names.
	const dropped = "Remote-User, X-Forwarded-For, Factorlock-Token"
	m.want("a client can't drop its name", send(home, "bob", right, dropped))
	m.want("a wrong password is refused", !send(stranger, "bob", secretMark, dropped))
	m.wantCount("bob", "PASSWORD", 1, stranger)
	m.unlock("bob")

	m.keeps(promises{
		signIn: func(from, user, password string) bool { return send(from, user, password, "close") },
		outage: func() { m.want("an outage is told as one", status >= http.StatusInternalServerError) },
		logged: logged,
	})
}
