package e2e

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

// selfSigned writes an RSA certificate and its key to one file.
func selfSigned(t testing.TB, name string) string {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	must(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
		IsCA: true, BasicConstraintsValid: true, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(t, err)
	path := filepath.Join(t.TempDir(), name+".pem")
	must(t, os.WriteFile(path, append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})...), 0o600))
	return path
}

// configureSlapd replaces attributes of cn=config, given as names and values, and restarts the server.
func (l *lab) configureSlapd(settings ...string) {
	l.Helper()
	conn, err := l.server.ConfigAdmin()
	must(l, err)
	request := ldap.NewModifyRequest("cn=config", nil)
	for i := 0; i < len(settings); i += 2 {
		request.Replace(settings[i], settings[i+1:i+2])
	}
	must(l, conn.Modify(request))
	must(l, conn.Close())
	must(l, l.server.Restart())
}

// usesGnuTLS tries that library's way to name cipher suites. From Debian 13, slapd uses OpenSSL, where they set no version.
func (l *lab) usesGnuTLS() bool {
	conn, err := l.server.ConfigAdmin()
	must(l, err)
	defer func() { _ = conn.Close() }()
	request := ldap.NewModifyRequest("cn=config", nil)
	request.Replace("olcTLSCipherSuite", []string{"NORMAL"})
	return conn.Modify(request) == nil
}

// overTLS returns the lab's config with LDAPS, and with StartTLS.
func (l *lab) overTLS(keys string) []daemontest.Config {
	secure, startTLS := l.config, l.config
	secure.URLs, secure.Directory = []string{l.server.TLSURL}, keys
	startTLS.URLs, startTLS.Directory = []string{l.server.URL}, keys+"\nstart_tls = true"
	return []daemontest.Config{secure, startTLS}
}

func TestClientCertificate(t *testing.T) {
	t.Parallel()
	l := newLab(t, slapd, daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{}), daemontest.Config{})
	first, second, inUse := selfSigned(t, "first"), selfSigned(t, "second"), selfSigned(t, "stranger")
	keys := fmt.Sprintf("tls_cert = '%s'\ntls_key = '%[1]s'", inUse)
	use := func(path string) {
		content, err := os.ReadFile(path)
		must(t, err)
		must(t, os.WriteFile(inUse, content, 0o600))
	}
	offers := []string{"NORMAL:-VERS-TLS1.3", "NORMAL"}
	if !l.usesGnuTLS() {
		offers = []string{"DEFAULT"}
	}
	for _, versions := range offers {
		l.configureSlapd("olcTLSVerifyClient", "demand", "olcTLSCACertificateFile", first, "olcTLSCipherSuite", versions)
		for i, without := range l.overTLS("") {
			wantText(t, l.failedStart(without), "asks for a client certificate", "directory.tls_cert")
			wantText(t, l.failedStart(l.overTLS(keys)[i]), "hangs up on the client certificate", "directory.tls_cert")
		}
	}
	use(first)
	for _, config := range l.overTLS(keys) {
		l.daemon = daemontest.Start(t, config)
		l.wantSignIn(l.user, right, client.Success)
		l.wantBind(l.dn, right, 0)
	}

	use(second)
	l.awaitLog("not accepted yet")
	l.wantBind(l.dn, right, 0)
	l.configureSlapd("olcTLSCACertificateFile", second)
	daemontest.Eventually(t, "the new certificate is in use", func() bool { return l.dial(l.daemon.Proxy).Bind(l.dn, right) == nil })
}

// 389 DS signs a connection in as the entry that its certificate names, without any bind.
func TestProxyLendsNobodyItsCertificate(t *testing.T) {
	t.Parallel()
	l := newLab(t, ds389, daemontest.Directory(t, testenv.DS389, testenv.Options{}), daemontest.Config{})
	folder := filepath.Dir(l.server.CAFile)
	must(t, l.server.Stop())
	issue := tied.CommandContext(t.Context(), "sh", "-ec", `
		openssl req -x509 -newkey rsa:2048 -nodes -keyout issuer.key -out issuer.pem -subj /CN=issuer
		openssl req -newkey rsa:2048 -nodes -keyout own.key -subj /DC=test/DC=example/CN=factorlock |
			openssl x509 -req -CA issuer.pem -CAkey issuer.key -out own.pem
		certutil -A -d slapd-* -n issuer -t CT,, -i issuer.pem`)
	issue.Dir = folder
	if output, err := issue.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	must(t, l.server.Restart())
	l.daemon = daemontest.Start(t, l.overTLS(fmt.Sprintf("tls_cert = '%s/own.pem'\ntls_key = '%[1]s/own.key'", folder))[0])
	cfg, err := config.Load(l.daemon.ConfigPath)
	must(t, err)
	seesUser := func(conn *ldap.Conn) bool {
		found, err := conn.Search(&ldap.SearchRequest{BaseDN: l.dn, Filter: "(objectClass=*)"})
		return err == nil && len(found.Entries) > 0
	}
	direct := l.dial(l.server.TLSURL, ldap.DialWithTLSConfig(&tls.Config{RootCAs: cfg.Directory.RootCAs, Certificates: []tls.Certificate{*cfg.Directory.Certificate}}))
	if directly, proxied := seesUser(direct), seesUser(l.dial(l.daemon.Proxy)); !directly || proxied {
		t.Errorf("without a bind, the certificate's holder sees a user: %v; a client of the proxy: %v", directly, proxied)
	}
}

func TestOutdatedTLSIsNamed(t *testing.T) {
	t.Parallel()
	l := newLab(t, slapd, daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{}), daemontest.Config{})
	certificate := selfSigned(t, "server")
	offers := map[string]string{
		"NORMAL:-VERS-TLS1.3:-KX-ALL:+RSA": "TLS_RSA_WITH",
		"NORMAL:-VERS-TLS1.3:-VERS-TLS1.2": "TLS 1.1",
	}
	if !l.usesGnuTLS() {
		offers = map[string]string{"TLS_AES_128_CCM_SHA256:AES128-GCM-SHA256": "shares no"}
	}
	for offered, want := range offers {
		l.configureSlapd("olcTLSCertificateFile", certificate, "olcTLSCertificateKeyFile", certificate, "olcTLSCipherSuite", offered)
		for _, config := range l.overTLS("ca_file = '" + certificate + "'") {
			wantText(t, l.failedStart(config), "cipher suites", "ECDHE", want)
		}
	}
}

func TestWrongPortIsNoOutage(t *testing.T) {
	on(t, []*site{slapd, ds389, stockSamba}, daemontest.Config{}, func(l *lab) {
		web := httptest.NewServer(nil)
		l.Cleanup(web.Close)
		for _, c := range []struct{ url, keys, want string }{
			{strings.Replace(l.server.URL, "ldap:", "ldaps:", 1), "", "does not speak TLS"},
			{strings.Replace(l.server.TLSURL, "ldaps:", "ldap:", 1), "", "write ldaps://"},
			{strings.Replace(l.server.TLSURL, "ldaps:", "ldap:", 1), "start_tls = true", "write ldaps://"},
			{strings.Replace(web.URL, "http:", "ldaps:", 1), "", "does not speak TLS"},
		} {
			l.config.URLs, l.config.Directory = []string{c.url}, c.keys+"\ntimeout = '1s'"
			wantText(l, l.failedStart(l.config), c.want, "directory.urls")
		}
	})
}
