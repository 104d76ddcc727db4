package config

import (
	"errors"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/factorlock/factorlock/lockout"
)

const (
	minTokenSecret   = 16
	maxTokenName     = 64
	plaintextProblem = "would take passwords unencrypted from the network; set tls_cert and tls_key, or allow_plaintext = true"
)

func readHTTP(t value) (h HTTP) {
	listen := t.key("listen")
	h.Listen = listen.address("127.0.0.1:8389")
	certificate, wantsTLS := t.certificate("server")
	h.Certificate = certificate
	listen.failIf(!t.key("allow_plaintext").allows() && exposed(h.Listen) && !wantsTLS, plaintextProblem)
	h.Tokens = readTokens(t.key("tokens").needSome("add [[http.tokens]] with a name, a role and a secret_file"))
	h.ProxyProtocol = t.key("proxy_protocol").networks()
	h.Forwarders = t.key("forwarders").networks()
	remember := t.key("remember_for")
	h.RememberFor = remember.duration(0)
	remember.failIf(h.RememberFor > time.Hour, `is too long; use at most "1h"`)
	return h
}

func readTokens(v value) (tokens []Token) {
	names, secrets := map[string]string{}, map[string]string{}
	for _, t := range v.tables() {
		name := t.key("name").need("add one; the audit log calls the caller by it")
		role := choice(t.key("role").need(`add role = "login", "read", "feed" or "admin"`), RoleLogin, RoleRead, RoleFeed, RoleAdmin)
		secret := t.secret("secret").needed()
		token := Token{Name: name.text(""), Role: role, Secret: secret.content}
		token.ForwardAuthGroup = t.key("forward_auth_group").dn("cn=staff,ou=groups,dc=example,dc=test")
		name.failIf(utf8.RuneCountInString(token.Name) > maxTokenName || strings.ContainsFunc(token.Name, func(r rune) bool { return !unicode.IsPrint(r) }),
			"is too long or unprintable; use 1 to %d printable characters", maxTokenName)
		name.failIf(token.Name != "" && names[token.Name] != "", "is also the name of %s; give each token its own", names[token.Name])
		secret.failIf(strings.ContainsFunc(token.Secret, func(r rune) bool { return r <= ' ' || r > '~' }),
			"can't be sent in a header; use ASCII without spaces, as from: openssl rand -hex 32")
		secret.failIf(secret.atLeast(minTokenSecret) != nil && secrets[token.Secret] != "",
			"is also the secret of %s; give each token its own", secrets[token.Secret])
		names[token.Name], secrets[token.Secret] = t.path, t.path
		tokens = append(tokens, token)
	}
	return tokens
}

func readProxy(t value) *Proxy {
	p, listen, listenTLS := &Proxy{}, t.key("listen"), t.key("listen_tls")
	if listen.set() || !listenTLS.set() {
		p.Listen = listen.address("127.0.0.1:1389")
	}
	p.ListenTLS = listenTLS.address("")
	certificate, wantsTLS := t.certificate("server")
	p.Certificate = certificate
	p.RequireTLS = !t.key("allow_plaintext").allows() && exposed(p.Listen)
	listen.failIf(p.RequireTLS && !wantsTLS, plaintextProblem)
	listenTLS.failIf(p.ListenTLS != "" && !wantsTLS, "needs a certificate; set tls_cert and tls_key")
	delay := t.key("failure_delay")
	p.FailureDelay = delay.duration(100 * time.Millisecond)
	delay.failIf(p.FailureDelay > time.Minute, `is too long; use at most "1m"`)
	p.Exempt = t.key("exempt").dns("cn=app,ou=services,dc=example,dc=test")
	p.ExemptUnder = t.key("exempt_under").dns("ou=services,dc=example,dc=test")
	p.HashReaders = t.key("hash_readers").dns("cn=backup,ou=services,dc=example,dc=test")
	p.ProxyProtocol = t.key("proxy_protocol").networks()
	p.Forwarders = t.key("forwarders").networks()
	p.MaxConnections = t.key("max_connections").number(4096, 1, 1_000_000)
	p.IdleTimeout = t.key("idle_timeout").duration(0)
	return p
}

// Exposed reports whether the network can reach the proxy.
func (p *Proxy) Exposed() bool { return exposed(p.Listen) || exposed(p.ListenTLS) }

func readConsole(t value, checks Checks) *Console {
	methods := listOf(t.key("require"), func(id string) (lockout.Method, error) {
		method, _ := lockout.ParseMethod(id)
		if _, checked := checks.RADIUS[method]; !checked {
			return "", errors.New(`is not a method that the console can check; give its [methods.ID] check = "radius"`)
		}
		return method, nil
	})
	slices.Sort(methods)
	return &Console{
		Require: slices.Compact(methods), RequireNote: t.key("require_note").flag(false),
		AdminGroup:     t.key("admin_group").neededDN("cn=helpdesk,ou=groups,dc=example,dc=test"),
		ReadGroup:      t.key("read_group").dn("cn=auditors,ou=groups,dc=example,dc=test"),
		Key:            t.secret("key").atLeast(32),
		SessionTimeout: t.key("session_timeout").timeout(time.Hour),
	}
}
