package e2e

import (
	"crypto/tls"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

func (l *lab) awaitLog(text string) {
	l.Helper()
	daemontest.Eventually(l, "the log says "+text, func() bool { return strings.Contains(l.daemon.Log(), text) })
}

// launchWithFiles starts a daemon whose service password and login token are in files, and returns what writes those.
func (l *lab) launchWithFiles(password string) (write func(file, secret string)) {
	folder := l.TempDir()
	write = func(file, secret string) {
		must(l, os.WriteFile(filepath.Join(folder, file), []byte(secret+"\n"), 0o600))
	}
	write("password", password)
	write("token", daemontest.LoginToken)
	path, err := l.config.Write(folder)
	must(l, err)
	edit(l, path, fmt.Sprintf("bind_password = '%s'", l.server.ServicePassword), "bind_password_file = 'password'",
		fmt.Sprintf("secret = %q", daemontest.LoginToken), "secret_file = 'token'")
	must(l, l.daemon.Close())
	l.relay.ResetCounts()
	l.daemon = daemontest.Launch(l, path)
	return write
}

func TestServicePasswordRotatesWithoutLockingTheAccount(t *testing.T) {
	t.Parallel()
	l := newLab(t, slapdNative, daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{Schema: true, NativeLimit: 3}), daemontest.Config{})
	worksAfterARestart := func() {
		t.Helper()
		must(t, l.server.Restart())
		daemontest.Eventually(t, "a sign-in works", func() bool {
			verdict, _ := l.signIn(l.user, right)
			return verdict.Result == client.Success
		})
	}

	l.set(l.server.ServiceDN, "userPassword", "Second-pass-1")
	edit(t, l.daemon.ConfigPath, l.server.ServicePassword, "Second-pass-1")
	must(t, l.daemon.Daemon.Reload())
	worksAfterARestart()
	if log := l.daemon.Log(); strings.Contains(log, "need a restart") || strings.Contains(log, "refused the service") {
		t.Error(log)
	}

	write := l.launchWithFiles("Outdated-pass-1")
	l.awaitLog("not ready; trying again")
	wantText(t, l.daemon.Log(), "refused the service account", "directory.bind_password")
	_, why := l.daemon.Get("/readyz")
	wantText(t, why, "as it is set up")
	write("password", "Second-pass-1")
	must(t, l.daemon.Wait())
	if refusals := strings.Count(l.daemon.Log(), "the service password is refused"); refusals != 1 {
		t.Errorf("%d refusals at the start", refusals)
	}

	write("password", "Third-pass-1")
	l.awaitLog("not valid yet")
	worksAfterARestart()
	l.set(l.server.ServiceDN, "userPassword", "Third-pass-1")
	worksAfterARestart()
	if strings.Contains(l.daemon.Log(), "-pass-1") {
		t.Error("a password is in the log")
	}
}

func TestChangedSecretFileLeavesTheConfigAlone(t *testing.T) {
	on(t, []*site{embeddedMSAD}, daemontest.Config{}, func(l *lab) {
		write := l.launchWithFiles(l.server.ServicePassword)
		must(l, l.daemon.Wait())
		edit(l, l.daemon.ConfigPath, "max_failures = 2", "max_failures = 9")

		write("token", "short")
		l.awaitLog("the old secrets stay")
		l.wantMetric("factorlock_config_reload_success", 0)
		l.wantSignIn(l.user, right, client.Success)

		const newToken = "another-token-for-tests"
		write("token", newToken)
		daemontest.Eventually(l, "the file is taken", func() bool { return l.daemon.Metric("factorlock_config_reload_success") == 1 })
		_, err := l.signIn(l.user, right)
		l.wantCode(err, client.CodeUnauthenticated)
		l.daemon.Login, err = client.New(l.daemon.API, newToken, nil)
		must(l, err)
		if account := l.wantSignIn(l.user, right, client.Success).Account; account.Remaining["PASSWORD"] != 3 {
			l.Errorf("the edit of the policy came along: %+v", account)
		}
	})
}

func TestRenewedListenerCertificateNeedsNoReload(t *testing.T) {
	on(t, []*site{embeddedMSAD}, daemontest.Config{}, func(l *lab) {
		folder := l.TempDir()
		_, certFile, keyFile, err := testenv.NewCertificate(folder)
		must(l, err)
		l.config.Proxy = fmt.Sprintf("listen_tls = '127.0.0.1:0'\ntls_cert = '%s'\ntls_key = '%s'", certFile, keyFile)
		l.daemon = daemontest.Start(l, l.config)
		caFile, _, _, err := testenv.NewCertificate(folder)
		must(l, err)
		roots, err := config.ReadCAs(caFile)
		must(l, err)
		l.awaitLog("msg=reloaded")
		must(l, l.dial(l.daemon.ProxyTLS, ldap.DialWithTLSConfig(&tls.Config{RootCAs: roots})).Bind(l.dn, right))
	})
}
