package forwarded

import (
	"net/http"
	"net/netip"
	"strings"
	"testing"
)

func TestSource(t *testing.T) {
	const forwarder = "10.0.0.1:4000"
	forwarders := []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("fe80::/64")}
	for name, c := range map[string]struct {
		peer          string
		lines         []string
		want, problem string
	}{
		"a peer":                 {peer: "192.0.2.1:4000", want: "192.0.2.1"},
		"a peer's own claim":     {peer: "192.0.2.1:4000", lines: []string{"198.51.100.4"}, want: "192.0.2.1"},
		"a peer's nonsense":      {peer: "192.0.2.1:4000", lines: []string{"nonsense"}, want: "192.0.2.1"},
		"no peer":                {peer: "@", lines: []string{"192.0.2.1"}},
		"one entry":              {peer: forwarder, lines: []string{"192.0.2.1"}, want: "192.0.2.1"},
		"the person's own claim": {peer: forwarder, lines: []string{"nonsense, 198.51.100.4, 192.0.2.1"}, want: "192.0.2.1"},
		"a chain":                {peer: forwarder, lines: []string{"192.0.2.1,\t10.0.0.3 ,, 10.0.0.2:80"}, want: "192.0.2.1"},
		"several lines":          {peer: forwarder, lines: []string{"198.51.100.4", "192.0.2.1", "10.0.0.2"}, want: "192.0.2.1"},
		"a port":                 {peer: forwarder, lines: []string{"192.0.2.1:4711"}, want: "192.0.2.1"},
		"IPv6":                   {peer: forwarder, lines: []string{"2001:DB8::1"}, want: "2001:db8::1"},
		"IPv6 in brackets":       {peer: forwarder, lines: []string{"[2001:db8::1]"}, want: "2001:db8::1"},
		"IPv6 with a port":       {peer: forwarder, lines: []string{"[2001:db8::1]:4711"}, want: "2001:db8::1"},
		"mapped addresses":       {peer: "[::ffff:10.0.0.1]:4000", lines: []string{"::ffff:192.0.2.1, ::ffff:10.0.0.2"}, want: "192.0.2.1"},
		"a zone":                 {peer: "[fe80::1%eth0]:4000", lines: []string{"192.0.2.1"}, want: "192.0.2.1"},
		"no header":              {peer: forwarder},
		"an empty header":        {peer: forwarder, lines: []string{""}},
		"only forwarders":        {peer: forwarder, lines: []string{"10.0.0.3, 10.0.0.2"}},
		"a word":                 {peer: forwarder, lines: []string{"192.0.2.1, unknown"}, problem: `10.0.0.1 put "unknown" into X-Forwarded-For`},
		"behind a forwarder":     {peer: forwarder, lines: []string{"192.0.2.1", "192.0.2\x1b, 10.0.0.2"}, problem: `"192.0.2\x1b"`},
	} {
		got, err := Source(&http.Request{RemoteAddr: c.peer, Header: http.Header{"X-Forwarded-For": c.lines}}, forwarders)
		if got != c.want || (err != nil) != (c.problem != "") || err != nil && !strings.Contains(err.Error(), c.problem) {
			t.Errorf("%s: got %q, %v; want %q, %q", name, got, err, c.want, c.problem)
		}
	}
}
