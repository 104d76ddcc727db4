package config

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/lockout"
)

func TestSmartDefaults(t *testing.T) {
	equal(t, &lockout.Smart{
		Key: []byte("smart-key-hunter2-hunter2-hunter2-hunter2"), Repeats: 3, FamiliarFor: 90 * 24 * time.Hour,
		Spray: lockout.Spray{Accounts: 20, Window: time.Hour, Block: time.Hour},
	}, mustLoad(t, folder(t), minimal+"[smart]\nkey_file = 'smart-key'").Policy.Smart)
}

func TestSmartRulesTurnOff(t *testing.T) {
	s := mustLoad(t, folder(t), minimal+"[smart]\nkey_file = 'smart-key'\nrepeats = 0\nfamiliar_for = '0s'\nspray.accounts = 0").Policy.Smart
	equal(t, []int{0, 0, 0}, []int{s.Repeats, int(s.FamiliarFor), s.Spray.Accounts})
}

func TestNetworks(t *testing.T) {
	c := mustLoad(t, folder(t), minimal+`[http]
forwarders = ["192.0.2.7", "::1"]
[proxy]
proxy_protocol = ["::ffff:192.0.2.7", "::FFFF:10.0.0.0/104"]
forwarders = ["0.0.0.0/0"]
[smart]
key_file = "smart-key"
trusted = ["2001:DB8::/48"]
shared = ["10.0.0.0/8"]`)
	equal(t, "[192.0.2.7/32 ::1/128] [192.0.2.7/32 10.0.0.0/8] [0.0.0.0/0] [2001:db8::/48] [10.0.0.0/8]",
		fmt.Sprint(c.HTTP.Forwarders, c.Proxy.ProxyProtocol, c.Proxy.Forwarders, c.Policy.Smart.Trusted, c.Policy.Smart.Shared))
}

func TestDNs(t *testing.T) {
	c := mustLoad(t, t.TempDir(), strings.Replace(minimal, `"dc=example,dc=test"`, `["o=a", "o=b", "ou=c,o=a"]`, 1)+
		"[proxy]\nexempt_under = ['ou=d']\nhash_readers = ['cn=e']\n[console]\nadmin_group = 'cn=f'\nread_group = 'cn=g'")
	equal(t, []any{"o=a", []string{"o=b", "ou=c,o=a"}, []string{"ou=d"}, []string{"cn=e"}, "cn=g"},
		[]any{c.Directory.BaseDN, c.Directory.MoreBaseDNs, c.Proxy.ExemptUnder, c.Proxy.HashReaders, c.Console.ReadGroup})
}

func TestLockGrowthIsInherited(t *testing.T) {
	got := map[lockout.Method]string{}
	for method, l := range mustLoad(t, t.TempDir(), minimal+`[policy]
lock_duration = "10m"
lock_growth = 2
[methods]
LONG.lock_duration = "2d"
OWN = { lock_growth = 1.5, max_lock_duration = "1h" }
FLAT.lock_growth = 1
FOREVER.lock_duration = "0s"`).Policy.Methods {
		got[method] = fmt.Sprint(l.LockGrowth, l.MaxLockDuration)
	}
	equal(t, map[lockout.Method]string{"PASSWORD": "2 24h0m0s", "LONG": "2 48h0m0s", "OWN": "1.5 1h0m0s", "FLAT": "0 0s", "FOREVER": "0 0s"}, got)
}

func TestWebhooks(t *testing.T) {
	shortest, longest := bytes.Repeat([]byte{0xfb}, 24), bytes.Repeat([]byte{0xff}, 64)
	hook := func(url string, key []byte) string {
		return fmt.Sprintf("[[webhooks]]\nurl = %q\nsecret = 'whsec_%s'\n", url, base64.StdEncoding.EncodeToString(key))
	}
	equal(t, []Webhook{
		{URL: "https://a.test/b?c=d", Secret: shortest, Events: []string{"lock", "unlock", "block", "sprayed_password_used"}},
		{URL: "http://[::1]:8080", Secret: longest, Events: []string{"block"}},
	}, mustLoad(t, t.TempDir(), minimal+hook("https://a.test/b?c=d", shortest)+hook("http://[::1]:8080", longest)+"events = ['Block']").Webhooks)
}

func TestSecretFiles(t *testing.T) {
	dir := folder(t)
	c := mustLoad(t, dir, exampleWithEveryKey(t))
	var want []string
	for _, name := range strings.Fields("bind-password ca.pem client.pem client.key postgres-url smart-key radius-secret server.pem server.key " +
		"portal-token helpdesk-token console-key webhook-secret mail-password") {
		want = append(want, filepath.Join(dir, name))
	}
	equal(t, want, c.SecretFiles)
	equal(t, true, reflect.DeepEqual(c.Directory.Certificate, c.HTTP.Certificate) && c.Directory.Certificate != nil)
}

func exampleWithEveryKey(t *testing.T) string {
	return strings.NewReplacer("\n# ", "\n# ", "\n#", "\n", "/var/log/factorlock/", "").Replace(repoFile(t, "config.toml.example"))
}
