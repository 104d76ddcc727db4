package config

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"math/big"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/factorlock/factorlock/lockout"
)

// Every secret in these tests holds "hunter2", so that a leak is easy to spot.
const (
	tokenTable = `[[http.tokens]]
name = "portal"
role = "login"
secret = "hunter2-hunter2-hunter2"
`
	// minimal ends inside [directory], on line 9.
	minimal = tokenTable + `[directory]
urls = ["ldaps://dc1.example.test"]
bind_dn = "cn=factorlock,dc=example,dc=test"
bind_password = "hunter2"
base_dn = "dc=example,dc=test"
`
)

func write(t testing.TB, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func keyPair(t testing.TB) (cert, key string) {
	t.Helper()
	public, private, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		t.Fatal(err)
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		t.Fatal(err)
	}
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})),
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))
}

// folder holds every file that the example names.
func folder(t testing.TB) string {
	t.Helper()
	dir := t.TempDir()
	cert, key := keyPair(t)
	write(t, dir, "ca.pem", cert)
	write(t, dir, "server.pem", cert)
	write(t, dir, "server.key", key)
	write(t, dir, "postgres-url", "postgres://app:hunter2@db.example.test/factorlock\n")
	write(t, dir, "client.pem", cert)
	write(t, dir, "client.key", key)
	write(t, dir, "webhook-secret", "whsec_"+strings.Repeat("hunter2A", 4)+"\n")
	for _, name := range []string{"bind-password", "portal-token", "helpdesk-token", "console-key", "smart-key", "radius-secret", "mail-password"} {
		write(t, dir, name, name+strings.Repeat("-hunter2", 4)+"\n")
	}
	return dir
}

func mustLoad(t *testing.T, dir, text string) *Config {
	t.Helper()
	config, err := Load(write(t, dir, "config.toml", text))
	if err != nil {
		t.Fatal(err)
	}
	if err := config.Policy.Validate(); err != nil {
		t.Fatal(err)
	}
	return config
}

func equal(t *testing.T, want, got any) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.IgnoreUnexported(Config{})); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestDefaults(t *testing.T) {
	dir := t.TempDir()
	equal(t, &Config{
		Path: filepath.Join(dir, "config.toml"),
		Directory: Directory{
			URLs: []string{"ldaps://dc1.example.test"}, BindDN: "cn=factorlock,dc=example,dc=test", BindPassword: "hunter2",
			BaseDN: "dc=example,dc=test", Timeout: 5 * time.Second, FailbackDelay: 10 * time.Second,
		},
		Store: Store{Mode: "auto", Fallback: "sidecar", Attribute: "factorlockState", Path: filepath.Join(dir, "factorlock.db")},
		Policy: lockout.Policy{
			Methods: map[lockout.Method]lockout.Limits{"PASSWORD": {MaxFailures: 5, MaxConsecutive: 100}}, PasswordMethod: "PASSWORD",
			AttemptTimeout: 2 * time.Minute, FlowTimeout: 15 * time.Minute, WaitTimeout: 10 * time.Second,
		},
		HTTP:    HTTP{Listen: "127.0.0.1:8389", Tokens: []Token{{Name: "portal", Role: RoleLogin, Secret: "hunter2-hunter2-hunter2"}}},
		Metrics: Metrics{Listen: "127.0.0.1:8390"},
		Proxy:   &Proxy{Listen: "127.0.0.1:1389", FailureDelay: 100 * time.Millisecond, MaxConnections: 4096},
		Console: &Console{AdminGroup: "cn=desk", SessionTimeout: time.Hour},
	}, mustLoad(t, dir, minimal+"[proxy]\n[console]\nadmin_group = 'cn=desk'"))
}

func TestMethodsInherit(t *testing.T) {
	policy := mustLoad(t, t.TempDir(), minimal+`password_method = "ad"
[policy]
max_failures = 0
lock_duration = "1d12h"
backoff = { base = "1s", factor = 1.5 }
enforce = false
[methods.slow]
max_consecutive = 7
backoff.base = "1h"
[methods.Plain]
lock_duration = "0s"
failure_window = "7d"
backoff = { base = "0s" }
[unlock]
require = ["SLOW", "plain"]
reset = ["Ad"]
`).Policy
	equal(t, map[lockout.Method]lockout.Limits{
		"AD":    {MaxConsecutive: 100, LockDuration: 36 * time.Hour, Backoff: lockout.Backoff{Base: time.Second, Factor: 1.5, Max: 15 * time.Minute}},
		"SLOW":  {MaxConsecutive: 7, LockDuration: 36 * time.Hour, Backoff: lockout.Backoff{Base: time.Hour, Factor: 1.5, Max: time.Hour}},
		"PLAIN": {MaxConsecutive: 100, FailureWindow: 168 * time.Hour},
	}, policy.Methods)
	equal(t, &lockout.SelfService{Require: []lockout.Method{"SLOW", "PLAIN"}, Reset: []lockout.Method{"AD"}, MaxUnlocks: 3}, policy.SelfService)
	equal(t, true, policy.Trial)
}

func TestOtherSpellings(t *testing.T) {
	c := mustLoad(t, t.TempDir(), `# “quotes” and C:\paths are fine in a comment
store = { mode = "SideCar", fallback = "UNSUPPORTED" }
metrics.listen = ":0"
audit.path = "-"
[http]
listen = "localhost:0"
tokens = [
  { name = "Büro", role = "Admin", secret = 'hunter2\test#[hunter2' },
]
[directory]
urls = ["LDAP://[::1]:389/", "ldap://dc1.example.test"]
start_tls = true
bind_dn = "EXAMPLE\\test"
bind_password = "it’s \"hunter2\" \\"
base_dn = 'o=Smith\, Jones'
user_filter = "(|(uid=%s)(mail={user}))"
`)
	equal(t, []string{"ldap://[::1]:389", "ldap://dc1.example.test"}, c.Directory.URLs)
	equal(t, []string{"sidecar", "unsupported", "", `EXAMPLE\test`, `it’s "hunter2" \`, "(|(uid={user})(mail={user}))"},
		[]string{c.Store.Mode, c.Store.Fallback, c.Audit.Path, c.Directory.BindDN, c.Directory.BindPassword, c.Directory.UserFilter})
	equal(t, []Token{{Name: "Büro", Role: RoleAdmin, Secret: `hunter2\test#[hunter2`}}, c.HTTP.Tokens)
}

func TestProxyListeners(t *testing.T) {
	const certificate = "\ntls_cert = 'server.pem'\ntls_key = 'server.key'"
	for keys, want := range map[string][]any{
		"listen_tls = ':636'" + certificate:                     {"", false},
		"listen = ':389'" + certificate:                         {":389", true},
		"listen = '[::1]:389'" + certificate:                    {"[::1]:389", false},
		"listen = ':389'\nallow_plaintext = true" + certificate: {":389", false},
		"listen = ':389'\nallow_plaintext = true":               {":389", false},
	} {
		t.Run(keys, func(t *testing.T) {
			proxy := mustLoad(t, folder(t), minimal+"[proxy]\n"+keys).Proxy
			equal(t, want, []any{proxy.Listen, proxy.RequireTLS})
		})
	}
}

func repoFile(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("..", "..", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestExample(t *testing.T) {
	example, dir := repoFile(t, "config.toml.example"), folder(t)
	if _, err := Load(write(t, t.TempDir(), "config.toml", example)); err == nil {
		t.Error("the example loads before anyone has made its secrets")
	}
	plain := mustLoad(t, dir, example)

	// What it shows as a default is one.
	defaults := regexp.MustCompile(`(?m)^#\w.*# example.*$|^#\[(?:.+\n)+`).ReplaceAllString(example, "")
	uncomment := func(text string) string { return regexp.MustCompile(`(?m)^#(\S)`).ReplaceAllString(text, "$1") }
	equal(t, plain, mustLoad(t, dir, uncomment(defaults)))

	// The two side-cars exclude each other, so each gets a turn.
	all := strings.ReplaceAll(uncomment(example), "/var/log/factorlock/", "")
	for _, without := range []string{`path = "factorlock.db"`, `postgres_url_file = "postgres-url"`} {
		c := mustLoad(t, dir, strings.Replace(all, without, "", 1))
		if c.Proxy.Certificate == nil || c.Console.Key == nil || c.Directory.RootCAs == nil || c.Policy.SelfService == nil {
			t.Errorf("without %s: an optional key had no effect: %+v", without, c)
		}
	}
}
