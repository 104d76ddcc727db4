package config

import (
	"cmp"
	"errors"
	netmail "net/mail"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/mailer"
)

// Mail is the [mail] table.
type Mail struct {
	Server mailer.Server
	// Attributes hold a user's addresses. It is never empty.
	Attributes []string
	// LockNotices and UnlockNotices say whether notices has "lock" and "unlock".
	LockNotices, UnlockNotices bool
}

func readMail(t value) *Mail {
	m := &Mail{Server: mailServer(t.key("server").need(`add your mail server, as in "smtp://mail.example.test:587"`)), Attributes: []string{"mail"}}
	s := &m.Server
	user, password := t.key("user"), t.secret("password")
	if s.User, s.Password = user.text(""), password.content; user.set() || password.set() {
		user.need("password needs its user")
		password.needed()
	}
	// A relay on this machine seldom has a certificate that anyone signed.
	if s.RootCAs = t.key("ca_file").authorities(); s.Security == mailer.StartTLS && IsLoopback(s.Host) && s.RootCAs == nil {
		s.Security = mailer.Plain
	}
	from := t.key("from").need(`add the sender, as in "Example IT <it@example.test>"`)
	if text := from.text(""); text != "" {
		sender, err := netmail.ParseAddress(text)
		if !from.failIf(err != nil || !mailer.IsAddress(sender.Address), `is not one address; write it like "Example IT <it@example.test>"`) {
			s.From = *sender
		}
	}
	if attributes := t.key("attributes"); attributes.set() {
		m.Attributes = listOf(attributes.needSome(`list where users' addresses are, as in ["mail"]`), func(name string) (string, error) {
			if !attributeName.MatchString(name) {
				return "", errors.New("is not an attribute name; use a letter, then letters, digits or '-'")
			}
			return name, nil
		})
	}
	for _, entry := range entries[string](t.key("notices"), `a list such as ["lock", "unlock"]`) {
		kind := choice(entry, "lock", "unlock")
		m.LockNotices, m.UnlockNotices = m.LockNotices || kind == "lock", m.UnlockNotices || kind == "unlock"
	}
	s.PerMinute = t.key("per_minute").number(120, 1, 100_000)
	s.Timeout = t.key("timeout").timeout(30 * time.Second)
	return m
}

func mailServer(v value) (s mailer.Server) {
	text, ports := v.text(""), map[string]string{"smtp": "25", "smtps": "465"}
	u, err := url.Parse(text)
	switch {
	case text == "":
	case strings.Contains(text, "@"):
		v.fail("holds a user or password; give those as user and password_file")
	case err != nil || ports[u.Scheme] == "" || u.Hostname() == "" || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "":
		v.fail("is not a mail server's URL; write smtp://HOST or smtps://HOST, with an optional :PORT")
	case !isPort(cmp.Or(u.Port(), ports[u.Scheme])):
		v.failOn(errPort)
	case u.Scheme == "smtp" && u.Port() == "465":
		v.fail("has port 465, which begins with TLS; write smtps://")
	default:
		s.Host = u.Hostname()
		s.Port, _ = strconv.Atoi(cmp.Or(u.Port(), ports[u.Scheme]))
		if u.Scheme == "smtps" {
			s.Security = mailer.TLS
		}
	}
	return s
}
