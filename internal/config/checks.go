package config

import (
	"net"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/radius"
	"github.com/factorlock/factorlock/lockout"
)

// Checks has the methods that factorlock's own pages can check.
type Checks struct {
	// Mail is the method with check = "mail", or "". With one, there is a [mail] table.
	Mail   lockout.Method
	RADIUS map[lockout.Method]radius.Config
}

// readChecks reads the keys of [methods.ID] that are not the engine's. [readPolicy] has judged the IDs.
func readChecks(root value, policy lockout.Policy) (c Checks) {
	methods := root.key("methods")
	for _, id := range methods.names() {
		t := methods.child(id)
		t.kind = "methods.ID"
		check, server := t.key("check"), t.key("radius")
		method, _ := lockout.ParseMethod(id)
		var kind string
		if check.set() {
			kind = choice(check, "mail", "radius")
			check.failIf(method == policy.PasswordMethod, "can't be set for the password, which the directory checks; remove it")
		}
		if kind == "radius" && !check.bad() {
			server.need(`add radius = { server = "HOST:1812", secret_file = "radius-secret" }`)
		}
		config := optional(server, func(t value) *radius.Config { return readRADIUS(t, policy.AttemptTimeout) })
		switch {
		case check.bad():
		case kind == "radius" && config != nil:
			if c.RADIUS == nil {
				c.RADIUS = map[lockout.Method]radius.Config{}
			}
			c.RADIUS[method] = *config
		case config != nil:
			server.fail(`has no use without check = "radius"; set that, or remove it`)
		case kind == "mail":
			check.failIf(!root.child("mail").set(), "needs a mail server; add [mail]")
			check.failIf(c.Mail != "", "is also how %s is checked, and one mailbox proves one thing; keep one", c.Mail)
			c.Mail = method
		}
	}
	return c
}

func readRADIUS(t value, attemptTimeout time.Duration) *radius.Config {
	server, timeout := t.key("server"), t.key("timeout")
	if t.bad() {
		return &radius.Config{}
	}
	c := &radius.Config{
		Server: server.need(`add the MFA server, as in "mfa.example.test:1812"`).text(""),
		Secret: t.secret("secret").needed().content, Timeout: timeout.timeout(5 * time.Second),
	}
	if _, _, err := net.SplitHostPort(c.Server); err != nil && c.Server != "" {
		c.Server += ":1812"
	}
	l, ok := parseListener("", c.Server)
	server.failIf(c.Server != "" && (!ok || l.host == "" || l.port == 0), `is not an address; write HOST:PORT, as in "mfa.example.test:1812" or "[::1]:1812"`)
	timeout.failIf(c.Timeout >= attemptTimeout && attemptTimeout > 0, "must be less than policy.attempt_timeout, after which even a right code counts as wrong; lower it")
	return c
}
