package config

import (
	"crypto/tls"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/lockout"
)

// DefaultHelp is what users are told where the config names no help desk.
const DefaultHelp = "Ask your help desk."

// SelfService is the [self_service] table.
type SelfService struct {
	Listen      string
	Certificate *tls.Certificate // nil for plain HTTP
	Forwarders  []netip.Prefix
	// URL is where users find the page. It has no path, not even "/".
	URL  string
	Help string
}

// readSelfService also turns the page's rules on in the policy.
func readSelfService(root value, c *Config) *SelfService {
	if limits, known := c.Policy.Methods[c.Checks.Mail]; known {
		limits.Mailed = true
		c.Policy.Methods[c.Checks.Mail] = limits
	}
	return optional(root.key("self_service"), func(t value) *SelfService {
		listen, link := t.key("listen"), t.key("url")
		s := &SelfService{Listen: listen.address("127.0.0.1:8391")}
		s.URL = strings.TrimSuffix(link.need(`add where users find the page, as in "https://unlock.example.test"`).text(""), "/")
		s.Help = t.key("help").text(DefaultHelp)
		certificate, wantsTLS := t.certificate("server")
		plaintext, forwarders := t.key("allow_plaintext").allows(), t.key("forwarders")
		s.Certificate, s.Forwarders = certificate, forwarders.networks()
		listen.failIf(!plaintext && exposed(s.Listen) && !wantsTLS, "would take codes unencrypted from the network; set tls_cert and tls_key, or allow_plaintext = true")
		switch u, err := url.Parse(s.URL); {
		case s.URL == "":
		case err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Hostname() == "" || s.URL != u.Scheme+"://"+u.Host:
			link.fail(`is not the address of a site; write it without a path, as in "https://unlock.example.test"`)
		case u.Scheme == "http":
			link.failIf(!plaintext && !IsLoopback(u.Hostname()), "would have users send codes unencrypted; write https://, or set allow_plaintext = true")
		case !wantsTLS:
			forwarders.needSome("an https url without tls_cert means a reverse proxy; list it, or its address would be unlocked in place of the user's")
		}
		if !t.bad() {
			checkPagePolicy(root, t, c)
		}
		return s
	})
}

func checkPagePolicy(root, t value, c *Config) {
	self, unlock := c.Policy.SelfService, root.child("unlock")
	if t.failIf(c.Policy.Smart == nil || self == nil, "needs [smart], and [unlock] with the methods that users must pass; add what is missing") {
		return
	}
	self.Page = true
	unlock.child("max_unlocks").failIf(self.MaxUnlocks > lockout.MaxPageUnlocks, "is too many for [self_service]; use at most %d", lockout.MaxPageUnlocks)
	require := unlock.child("require")
	require.failIf(!slices.Contains(self.Require, c.Checks.Mail), `needs a method with check = "mail" for [self_service]; add one`)
	for _, method := range self.Require {
		if _, checked := c.Checks.RADIUS[method]; method != c.Checks.Mail {
			require.failIf(!checked, `has %s, which [self_service] can't check; give that method check = "radius", or take it out`, method)
			require.failIf(c.Policy.Methods[method].Budget() < 2, "has %s, which locks at the first failure, and [self_service] never spends a last try; raise its max_failures", method)
		}
	}
}
