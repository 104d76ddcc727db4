package e2e

import (
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
)

var builtCommand = daemontest.Binary

// initCommand runs in a new folder.
func (l *lab) initCommand(args ...string) *exec.Cmd {
	binary, err := builtCommand()
	must(l, err)
	cmd := tied.CommandContext(l.Context(), binary, append([]string{"init"}, args...)...)
	cmd.Dir = l.TempDir()
	return cmd
}

// topFingerprint is that of the last certificate that the server sends.
func (l *lab) topFingerprint() string {
	roots, err := config.ReadCAs(l.server.CAFile)
	must(l, err)
	conn, err := tls.Dial("tcp", strings.TrimPrefix(l.server.TLSURL, "ldaps://"), &tls.Config{RootCAs: roots})
	must(l, err)
	defer func() { _ = conn.Close() }()
	chain := conn.ConnectionState().PeerCertificates
	sum := sha256.Sum256(chain[len(chain)-1].Raw)
	return hex.EncodeToString(sum[:])
}

func (l *lab) useFreePorts(folder string) {
	edit(l, filepath.Join(folder, "config.toml"), `:1389"`, ":0\"\n[http]\nlisten = '127.0.0.1:0'\n[metrics]\nlisten = '127.0.0.1:0'")
}

// wantServes runs what init wrote, and sees a failure counted through its proxy and both tokens.
func (l *lab) wantServes(folder string) {
	l.Helper()
	l.daemon = daemontest.Launch(l, filepath.Join(folder, "config.toml"))
	must(l, l.daemon.Wait())
	for name, api := range map[string]**client.Client{"portal-token": &l.daemon.Login, "helpdesk-token": &l.daemon.Admin} {
		token, err := config.ReadToken(filepath.Join(folder, name))
		must(l, err)
		*api, err = client.New(l.daemon.API, token, nil)
		must(l, err)
	}
	l.user, l.dn = l.newUser()
	l.wantSignIn(l.user, right, client.Success)
	l.wantBind(l.dn, wrong, invalid)
	l.wantState(1, false)
	must(l, l.daemon.Close())
}

func TestInitNeedsNoCAFileIfTheSystemTrustsTheServer(t *testing.T) {
	on(t, []*site{slapd}, daemontest.Config{}, func(l *lab) {
		cmd := l.initCommand("--url", l.server.TLSURL, "--bind-dn", l.server.ServiceDN, "--password-file", "-")
		cmd.Stdin, cmd.Env = strings.NewReader(l.server.ServicePassword), append(os.Environ(), "SSL_CERT_FILE="+l.server.CAFile)
		if output, err := cmd.CombinedOutput(); err != nil || strings.Contains(string(output), "directory-ca.pem") {
			l.Errorf("got %v:\n%s", err, output)
		}
	})
}

func TestInitByFlags(t *testing.T) {
	on(t, nativeSites, daemontest.Config{}, func(l *lab) {
		run := func(args ...string) (output string, cmd *exec.Cmd) {
			cmd = l.initCommand(append(args, "--bind-dn", l.server.ServiceDN, "--password-file", "-")...)
			cmd.Stdin = strings.NewReader(l.server.ServicePassword + "\n")
			text, _ := cmd.CombinedOutput()
			return string(text), cmd
		}
		vendor := map[string]string{"openldap": "OpenLDAP", "389ds": "389 Directory Server", "msad": "Active Directory"}[l.site.vendor]
		for _, url := range []string{l.server.TLSURL, l.server.URL} {
			output, cmd := run("--url", url)
			wantText(l, strings.ToLower(strings.ReplaceAll(output, ":", "")), l.topFingerprint(), "add --ca-file or --ca-fingerprint")
			if left, _ := os.ReadDir(cmd.Dir); cmd.ProcessState.ExitCode() != 2 || len(left) > 0 {
				l.Fatalf("an unknown CA: %v, and left %v", cmd.ProcessState, left)
			}
			for _, trust := range []string{"--ca-file=" + l.server.CAFile, "--ca-fingerprint=" + l.topFingerprint()} {
				output, cmd := run("--url", url, trust)
				if !cmd.ProcessState.Success() || strings.Contains(output, "unencrypted") || strings.Contains(output, "raise its threshold") {
					l.Fatalf("%s %s: %v:\n%s", url, trust, cmd.ProcessState, output)
				}
				wantText(l, output, "Found "+vendor, "locks on failure 5. factorlock will clear that count", "the usual 5", "serve will work", "  factorlock serve\n")
				cfg, err := config.Load(filepath.Join(cmd.Dir, "config.toml"))
				must(l, err)
				if cfg.Directory.StartTLS != (url == l.server.URL) {
					l.Errorf("%s: start_tls is %v", url, cfg.Directory.StartTLS)
				}
				l.useFreePorts(cmd.Dir)
				l.wantServes(cmd.Dir)
			}
		}
	})
}
