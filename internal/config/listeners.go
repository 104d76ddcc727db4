package config

import (
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

const (
	minTokenSecret    = 16
	maxTokenName      = 64
	maxFailureDelay   = time.Minute
	maxProxyConnLimit = 1_000_000
)

func readHTTP(t table, ports *listeners) HTTP {
	h := HTTP{Listen: ports.claim(t, "listen", "127.0.0.1:8389"), Certificate: t.certificate(), Tokens: readTokens(t)}
	if exposed(t, h.Listen) && !t.wantsTLS() {
		t.fail("listen", plaintextProblem)
	}
	return h
}

func readTokens(http table) []Token {
	const hint = "add [[http.tokens]] with a name, a role and a secret_file"
	http.need("tokens", hint)
	tables := http.subs("tokens")
	if http.has("tokens") && len(tables) == 0 {
		http.fail("tokens", "is empty; "+hint)
	}
	var tokens []Token
	names, secrets := map[string]string{}, map[string]string{}
	for _, t := range tables {
		t.need("name", "add one; the audit log calls the caller by it")
		t.need("role", `add role = "login" or "admin"`)
		name := t.text("name", "")
		if utf8.RuneCountInString(name) > maxTokenName || strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) }) {
			t.fail("name", "is too long or unprintable; use 1 to %d printable characters", maxTokenName)
		} else if other := names[name]; name != "" && other != "" {
			t.fail("name", "is also the name of %s; give each token its own", other)
		}
		secret, from := t.neededSecret("secret")
		switch {
		case secret == "":
		case strings.ContainsFunc(secret, func(r rune) bool { return r <= ' ' || r > '~' }):
			t.fail(from, "can't be sent in a header; use ASCII without spaces, as from: openssl rand -hex 32")
		case len(secret) < minTokenSecret:
			t.fail(from, "is under %d characters; make one with: openssl rand -hex 32", minTokenSecret)
		case secrets[secret] != "":
			t.fail(from, "is also the secret of %s; give each token its own", secrets[secret])
		}
		names[name], secrets[secret] = t.path, t.path
		tokens = append(tokens, Token{Name: name, Role: Role(t.choice("role", "", string(RoleLogin), string(RoleAdmin))), Secret: secret})
	}
	return tokens
}

func readProxy(t table, ports *listeners) *Proxy {
	plain := "127.0.0.1:1389"
	if t.has("listen_tls") {
		plain = ""
	}
	p := &Proxy{
		Listen:         ports.claim(t, "listen", plain),
		ListenTLS:      ports.claim(t, "listen_tls", ""),
		Certificate:    t.certificate(),
		FailureDelay:   t.duration("failure_delay", 100*time.Millisecond),
		Exempt:         t.texts("exempt"),
		MaxConnections: t.number("max_connections", 4096, 1, maxProxyConnLimit),
		IdleTimeout:    t.timeout("idle_timeout", 15*time.Minute),
	}
	p.RequireTLS = exposed(t, p.Listen)
	if p.RequireTLS && !t.wantsTLS() {
		t.fail("listen", plaintextProblem)
	}
	if p.ListenTLS != "" && !t.wantsTLS() {
		t.fail("listen_tls", "needs a certificate; set tls_cert and tls_key")
	}
	if p.FailureDelay > maxFailureDelay {
		t.fail("failure_delay", `is too long; use at most "1m"`)
	}
	for i, dn := range p.Exempt {
		if !isDN(dn) {
			t.failEntry("exempt", i, `is not a DN; write it like "cn=app,ou=services,dc=example,dc=test"`)
		}
	}
	return p
}

const plaintextProblem = "would take passwords unencrypted from the network; set tls_cert and tls_key, or allow_plaintext = true"

// exposed reports whether the network can reach the address without the table allowing plaintext.
func exposed(t table, address string) bool {
	allowed := t.flag("allow_plaintext", false) || t.bad("allow_plaintext")
	host, _, err := net.SplitHostPort(address)
	return err == nil && !isLoopback(host) && !allowed
}

// isLoopback looks up no name: what it resolves to today proves nothing.
func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

// listeners holds the addresses given out so far.
type listeners []listener

type listener struct {
	key  string
	host string // empty for every interface
	port uint64
}

var hostName = regexp.MustCompile(`^[A-Za-z0-9_.-]*$`)

// claim reads an address, and checks that no other listener has it.
func (all *listeners) claim(t table, key, fallback string) string {
	address := t.text(key, fallback)
	if address == "" || t.bad(key) {
		return ""
	}
	l, ok := parseListener(address)
	if !ok {
		t.fail(key, `is not an address; write HOST:PORT, as in "127.0.0.1:8389" or "[::1]:8389"`)
		return ""
	}
	l.key = t.key(key)
	for _, other := range *all {
		if l.port != 0 && l.port == other.port && (l.host == other.host || l.host == "" || other.host == "") {
			t.fail(key, "port %d is also that of %s; give each its own", l.port, other.key)
		}
	}
	*all = append(*all, l)
	return address
}

func parseListener(address string) (listener, bool) {
	host, portText, err := net.SplitHostPort(address)
	if err != nil {
		return listener{}, false
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return listener{}, false
	}
	switch ip, err := netip.ParseAddr(host); {
	case strings.EqualFold(host, "localhost"):
		return listener{host: "127.0.0.1", port: port}, true
	case err != nil:
		return listener{host: strings.ToLower(host), port: port}, hostName.MatchString(host)
	case ip.IsUnspecified():
		return listener{port: port}, true
	default:
		return listener{host: ip.Unmap().String(), port: port}, true
	}
}
