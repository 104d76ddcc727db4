package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/text/encoding/unicode"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

// inOwnNetwork runs the calling test again with only loopback, where whatever goes to a KDC comes from 10.0.3.17.
func inOwnNetwork(t *testing.T) bool {
	const inside, boot = "FACTORLOCK_OWN_NETWORK", `ip link set lo up
ip address add 10.0.3.17/32 dev lo
ip route add local 127.0.0.0/8 dev lo src 10.0.3.17 table 88
ip rule add pref 1 dport 88 lookup 88
ip rule add pref 2 lookup local
ip rule del pref 0
exec "$@"`
	if os.Getenv(inside) != "" {
		return true
	}
	t.Parallel()
	daemontest.Need(t, "kinit", "krb5-user")
	daemontest.Need(t, "ip", "iproute2")
	daemontest.Need(t, "samba", "samba")
	if output, err := tied.Command("unshare", "--net", "true").CombinedOutput(); err != nil {
		daemontest.Must(t, fmt.Errorf("%w: a network namespace, which needs root: %w: %s", testenv.ErrNotInstalled, err, output))
	}
	cmd := tied.CommandContext(t.Context(), "unshare", "--net", "sh", "-ec", boot, "sh", os.Args[0], "-test.v", "-test.timeout=5m", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), inside+"=1", "CI=true")
	if output, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(output), "--- PASS: "+t.Name()) {
		t.Fatalf("%v\n%s", err, output)
	}
	return false
}

func TestKinitWithAnOldPasswordIsNamed(t *testing.T) {
	if !inOwnNetwork(t) {
		return
	}
	const threshold = 5
	must := daemontest.Must
	samba := daemontest.Directory(t, testenv.Samba, testenv.Options{NativeLimit: threshold, KDC: true, Users: 1})
	hooks := make(chan string, 10)
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var body struct{ Text string }
		_ = json.NewDecoder(r.Body).Decode(&body)
		hooks <- body.Text
	}))
	defer receiver.Close()
	d := daemontest.Start(t, daemontest.Config{
		Server: samba, URLs: []string{samba.URL, "ldap://127.0.0.1:1"}, Store: `fallback = "unsupported"`,
		Tables: feedTables + fmt.Sprintf("[console]\nadmin_group = '%s'\n[[webhooks]]\nurl = '%s'\nformat = 'chat'\nevents = ['directory_lock']", samba.HelpDeskDN, receiver.URL),
	})
	if capabilities, err := d.Admin.Capabilities(t.Context()); capabilities.Mode != "unsupported" {
		t.Fatalf("got %+v, %v", capabilities, err)
	}
	guess := func(user string) {
		if _, err := d.Login.SignIn(t.Context(), client.SignInRequest{User: user, Password: "wrong"}); client.CodeOf(err) == "" {
			t.Fatalf("got %v", err)
		}
	}

	// The domain doesn't count the last two passwords against her.
	changePassword(t, samba, "alice", 3)
	kinit := kinitAsAlice(t, samba)
	guess("alice")
	for range threshold - 1 {
		wantMatch(t, kinit(testenv.UserPassword), "Password incorrect")
		time.Sleep(2 * time.Second)
	}
	wantMatch(t, kinit(testenv.UserPassword), "revoked")
	for range threshold + 1 {
		guess("u0")
	}

	status := func(user string) string { return factorlock(t, d, daemontest.AdminToken, "status", user) }
	wantMatch(t, status("alice"), regexp.QuoteMeta(samba.URL)+` +5 +20\d\d-`, `ldap://127.0.0.1:1 +unknown`, "the directory does not answer")

	stop := following(t, d, samba.AuditLog())
	daemontest.Eventually(t, "the lock is announced", func() bool { return len(hooks) > 0 })
	wantMatch(t, <-hooks, "locked the account `alice` after failures from `10.0.3.17` through `kerberos`")
	wantMatch(t, stop(), "Stored ")
	const diagnosis = `10\.0\.3\.17 has failed Kerberos every [23] seconds since the password changed on \w+ \d+ \w+, 5 times in all\.`
	page, report := consolePage(t, d, "user?name=alice"), factorlock(t, d, daemontest.AdminToken, "report")
	wantMatch(t, strings.Join(strings.Fields(status("alice")), " "), diagnosis, "still has the old password", `10\.0\.3\.17 Kerberos - 5 `)
	wantMatch(t, page, diagnosis, "Each domain controller", `source\?q=10\.0\.3\.17`)
	wantMatch(t, report, `alice +10\.0\.3\.17 +Kerberos`, "counts no failures and locks nobody")
	wantMatch(t, consolePage(t, d, "report"), "Locked by the directory itself", `10\.0\.3\.17`)
	wantMatch(t, consolePage(t, d, "source?q=10.0.3.17"), "at the domain controllers", "alice")

	log, err := os.ReadFile(samba.AuditLog())
	must(t, err)
	wantMatch(t, string(log), `WRONG_PASSWORD.*"remoteAddress": "ipv4:127\.0\.0\.1:.*"mappedAccount": "alice"`)
	if all := status("alice") + status("u0") + report; strings.Contains(strings.ReplaceAll(all, "127.0.0.1:1", ""), "127.0.0.1") {
		t.Errorf("factorlock's own binds show:\n%s", all)
	}
}

// kinitAsAlice returns a function that tries a password, and returns what kinit says.
func kinitAsAlice(t *testing.T, samba *testenv.Server) func(password string) string {
	krb5 := filepath.Join(t.TempDir(), "krb5.conf")
	kdc := strings.TrimSuffix(strings.TrimPrefix(samba.URL, "ldap://"), ":389")
	daemontest.Must(t, os.WriteFile(krb5, []byte("[libdefaults]\ndns_lookup_kdc = false\n[realms]\nEXAMPLE.TEST = {\nkdc = "+kdc+"\n}\n"), 0o600))
	return func(password string) string {
		cmd := tied.Command("kinit", "Alice@EXAMPLE.TEST")
		cmd.Env, cmd.Stdin = []string{"KRB5_CONFIG=" + krb5, "KRB5CCNAME=MEMORY:"}, strings.NewReader(password+"\n")
		output, _ := cmd.CombinedOutput()
		return string(output)
	}
}

func newerPassword(n int) string { return fmt.Sprint("Newer-pass-", n) }

// changePassword sets each [newerPassword] from 1 to n.
func changePassword(t *testing.T, samba *testenv.Server, user string, n int) {
	admin, err := samba.Admin()
	daemontest.Must(t, err)
	defer func() { _ = admin.Close() }()
	for i := range n {
		password, _ := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder().String(`"` + newerPassword(i+1) + `"`)
		change := ldap.NewModifyRequest(samba.UserDN(user), nil)
		change.Replace("unicodePwd", []string{password})
		daemontest.Must(t, admin.Modify(change))
	}
}

func TestAPasswordThatTheDomainDoesNotCountIsNotBlamed(t *testing.T) {
	t.Parallel()
	const threshold, phone, guesser = 5, "127.0.3.17", "127.0.6.66"
	samba := daemontest.Directory(t, testenv.Samba, testenv.Options{NativeLimit: threshold, KDC: true, Defaults: true})
	d := daemontest.Start(t, daemontest.Config{Server: samba, Store: `fallback = "unsupported"`, Tables: feedTables})
	changePassword(t, samba, "alice", 3)
	fail := func(n int, from, password string) {
		for range n {
			conn, err := ldap.DialURL(samba.URL, ldap.DialWithDialer(&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}}))
			daemontest.Must(t, err)
			if err := conn.Bind(samba.UserDN("alice"), password); !ldap.IsErrorWithCode(err, ldap.LDAPResultInvalidCredentials) {
				t.Fatalf("got %v", err)
			}
			_ = conn.Close()
		}
	}
	diagnosis := func() string {
		wantMatch(t, factorlock(t, d, feedToken, "import", samba.AuditLog()), "exit 0")
		account, err := d.Admin.Status(t.Context(), "alice")
		if err != nil || account.Diagnosis == nil {
			t.Fatalf("got %+v, %v", account, err)
		}
		return account.Diagnosis.Text
	}
	fail(8, phone, newerPassword(1))
	wantMatch(t, diagnosis(), "^"+phone+` has failed .* That goes around factorlock\. `)
	fail(threshold-1, guesser, "guess")
	fail(5, phone, newerPassword(1))
	wantMatch(t, diagnosis(), "^"+guesser+" has failed .* counts it")
	fail(1, guesser, "guess")
	fail(1, phone, newerPassword(1))
	wantMatch(t, diagnosis(), "^"+guesser+" has failed .* has locked the account .* someone may be guessing")
	wantMatch(t, factorlock(t, d, daemontest.AdminToken, "report"), "alice +"+guesser)
}

func consolePage(t *testing.T, d *daemontest.Daemon, path string) string {
	jar, _ := cookiejar.New(nil)
	browser := &http.Client{Jar: jar}
	visit := func(method, path string, form url.Values) string {
		request, err := http.NewRequest(method, d.API+"/console/"+path, strings.NewReader(form.Encode()))
		daemontest.Must(t, err)
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		response, err := browser.Do(request)
		daemontest.Must(t, err)
		defer func() { _ = response.Body.Close() }()
		body, _ := io.ReadAll(response.Body)
		return string(body)
	}
	token := regexp.MustCompile(`name="csrf" value="([^"]*)"`).FindStringSubmatch(visit(http.MethodGet, "sign-in", nil))[1]
	visit(http.MethodPost, "sign-in", url.Values{"username": {"bob"}, "password": {testenv.UserPassword}, "csrf": {token}})
	return visit(http.MethodGet, path, nil)
}
