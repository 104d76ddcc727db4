package daemon

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/config"
)

func TestListsOfGoBetweensThatCannotBeRight(t *testing.T) {
	list := func(address string) []netip.Prefix {
		if address == "" {
			return nil
		}
		return []netip.Prefix{netip.MustParsePrefix(address + "/32")}
	}
	for _, c := range []struct{ listen, ldapBalancer, balancer, forwarder, want string }{
		{"127.0.0.1:8389", "", "", "127.0.0.1", ""},
		{":8389", "", "", "127.0.0.1", ""},
		{"127.0.0.1:8389", "10.0.0.2", "", "", ""},
		{"10.0.0.5:8389", "10.0.0.2", "10.0.0.2", "10.0.0.20", ""},
		{"10.0.0.5:8389", "10.0.0.2", "10.0.0.2", "10.0.0.2", ""},
		{"10.0.0.5:8389", "10.0.0.2", "", "10.0.0.20", "10.0.0.2/32 is not in http.proxy_protocol"},
		{"[::]:8389", "10.0.0.2", "", "", "10.0.0.2/32 is not in http.proxy_protocol"},
		{"10.0.0.5:8389", "10.0.0.2", "", "10.0.0.2", "can claim any address"},
		{"10.0.0.5:8389", "", "", "127.0.0.1", "lists only loopback"},
		{"localhost:8389", "", "127.0.0.1", "", "own commands"},
		{"10.0.0.5:8389", "", "10.0.0.5", "", "own commands"},
	} {
		got := goBetweenWarnings(&config.Config{
			HTTP:  config.HTTP{Listen: c.listen, ProxyProtocol: list(c.balancer), Forwarders: list(c.forwarder)},
			Proxy: &config.Proxy{ProxyProtocol: list(c.ldapBalancer)},
		})
		if len(got) != min(len(c.want), 1) || !strings.Contains(strings.Join(got, ""), c.want) {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}
