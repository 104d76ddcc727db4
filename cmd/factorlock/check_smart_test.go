package main

import (
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

func TestCheckSaysWhatSmartWillDo(t *testing.T) {
	server := daemontest.Embedded(t, testenv.ProfileMSAD)
	const smart, timed = "[smart]\nkey = '0123456789abcdef0123456789abcdef'\n", "max_failures = 3\nlock_duration = '1h'\nlock_growth = 2"
	const endless, apart, open = "lasts until the help desk", "only tells applications apart", "covers every address"
	const bySource, capped = "set smart.lock_by_source = true", "set smart.guesses_per_month = 100"
	for name, c := range map[string]struct {
		config       daemontest.Config
		want, absent []string
	}{
		"without": {absent: []string{"Strangers:", endless, "Source is"}},
		"defaults": {
			config: daemontest.Config{Tables: smart},
			want:   []string{"the last 3", "6 wrong passwords from strangers lock out only", "for 90 days", "20 names in 1 hour", "no new name for 1 hour, and a source's after 4 hours", apart, "APP_2FA, EMAIL, MTAN, PASSWORD, PASSWORD2 " + endless},
			absent: []string{open, "too small"},
		},
		"without the bounds": {
			config: daemontest.Config{Tables: smart},
			want:   []string{bySource, capped, "Sources: off, so 6 wrong passwords from familiar sources lock out everyone", "Guesses: off", "count: not needed", "out everywhere"},
		},
		"with the bounds": {
			config: daemontest.Config{Tables: smart + "lock_by_source = true\nguesses_per_month = 100\nshared_names = ['pptpd']"},
			want:   []string{"6 wrong passwords from one familiar or listed source", "100 wrong passwords in 30 days lock out strangers, or the source", "names: pptpd"},
			absent: []string{bySource, capped, "everywhere", "typing errors"},
		},
		"a month of typing errors": {config: daemontest.Config{Tables: smart + "guesses_per_month = 6"}, want: []string{"typing errors lock for 30 days"}},
		"careful": {
			config: daemontest.Config{
				Tables: smart + "shared = ['10.1.0.0/16', '::1']", Policy: timed, HTTP: "forwarders = ['10.0.0.1']",
				Proxy: "proxy_protocol = ['0.0.0.0/1', '0.0.0.0/2', '64.0.0.0/2', '0.0.0.0/1']",
			},
			want:   []string{"10.1.0.0/16, ::1/128: everyone there is a stranger", "X-Forwarded-For says, from 10.0.0.1/32", "PROXY header says, from 0.0.0.0/1", "2 times as long, at most 24h"},
			absent: []string{endless, apart, open},
		},
		"self-service": {config: daemontest.Config{Tables: smart + "[unlock]\nrequire = ['EMAIL']\nreset = ['PASSWORD', 'MTAN']"}, want: []string{"from APP_2FA, EMAIL, PASSWORD2 " + endless}},
		"rules off": {
			config: daemontest.Config{Tables: smart + "repeats = 0\nfamiliar_for = '0s'\nspray = {accounts = 0}"},
			want:   []string{"Repeats: off", "Strangers: off", "Spraying: off"}, absent: []string{endless, apart, bySource, capped},
		},
		"blocks without familiar sources": {config: daemontest.Config{Tables: smart + "familiar_for = '0s'"}, want: []string{"stops all its users"}},
		"unsupported": {
			config: daemontest.Config{Tables: smart, Store: "mode = 'unsupported'"},
			want:   []string{"Strangers: off, as there is no store", "20 names", "count: off, as there is no store", "only stops spraying"}, absent: []string{endless, apart, bySource},
		},
		"open": {
			config: daemontest.Config{
				Tables: smart + "trusted = ['0.0.0.0/1', '128.0.0.0/1']", HTTP: "forwarders = ['::/0']",
				Proxy: "forwarders = ['0.0.0.0/0']\nproxy_protocol = ['2000::/3']",
			},
			want: []string{"smart.trusted " + open, "http.forwarders " + open, "proxy.forwarders " + open, "proxy.proxy_protocol " + open},
		},
	} {
		t.Run(name, func(t *testing.T) {
			c.config.Server = server
			path, err := c.config.Write(t.TempDir())
			daemontest.Must(t, err)
			cfg, err := config.Load(path)
			daemontest.Must(t, err)
			var out strings.Builder
			daemontest.Must(t, check(t.Context(), &out, cfg))
			t.Log(&out)
			got := strings.Join(strings.Fields(out.String()), " ")
			for i, text := range append(c.want, c.absent...) {
				if want := i < len(c.want); strings.Contains(got, text) != want {
					t.Errorf("has %q: %v", text, !want)
				}
			}
		})
	}
}
