package mailer

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	netmail "net/mail"
	"net/textproto"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/wneessen/go-mail"
	"github.com/wneessen/go-mail/smtp"
)

// Security is how the connection is protected.
type Security int

// The kinds of security. STARTTLS never falls back.
const (
	StartTLS Security = iota
	TLS
	Plain
)

// Server says how to reach a mail server.
type Server struct {
	Host           string
	Port           int
	Security       Security
	RootCAs        *x509.CertPool // nil for the system's
	User, Password string         // empty for no sign-in
	From           netmail.Address
	// Timeout bounds one whole connection.
	Timeout time.Duration
	// PerMinute is the most mails in any minute; 0 is no limit.
	PerMinute int
}

func (s Server) String() string { return net.JoinHostPort(s.Host, strconv.Itoa(s.Port)) }

// Probe goes as far as it can without a mail: it connects, signs in and names the sender.
func (s Server) Probe(ctx context.Context) error {
	return s.session(ctx, func(_ *mail.Client, conn *smtp.Client) error {
		if err := conn.Mail("<" + s.From.Address + ">"); err != nil {
			return fmt.Errorf("it refuses the sender %s: %w", s.From.Address, err)
		}
		return nil
	})
}

// SendNow sends one mail, once, and waits for the server's answer.
func (s Server) SendNow(ctx context.Context, to, subject, text string) error {
	return s.send(ctx, &letter{Message: &Message{Subject: subject, Text: text}, to: to, id: newID()})
}

// A refusal concerns one mail. Any other error concerns the server.
type refusal struct {
	error
	final bool
	// unsure is set where the server has the whole mail, and never said whether it took it.
	unsure bool
}

func (s Server) send(ctx context.Context, l *letter) error {
	message, err := s.compose(l)
	if err != nil {
		return refusal{error: err, final: true}
	}
	return s.session(ctx, func(client *mail.Client, conn *smtp.Client) error {
		err := client.SendWithSMTPClient(conn, message)
		failure, known := errors.AsType[*mail.SendError](err)
		if message.IsDelivered() {
			return nil
		} else if !known {
			return err
		}
		switch code := failure.ErrorCode(); {
		case failure.Reason == mail.ErrSMTPRcptTo && code != 0 && code != 421:
			return refusal{error: err, final: code >= 500}
		case failure.Reason == mail.ErrSMTPDataClose && code != 0:
			// The server's own words are left out: a filter may quote the mail, and so a code.
			return refusal{error: fmt.Errorf("it refuses the mail's content with %d", code), final: code >= 500}
		case failure.Reason == mail.ErrSMTPDataClose:
			return refusal{error: errors.New("it didn't say whether it took the mail"), unsure: true}
		}
		return err
	})
}

// IsAddress reports whether text is one bare address, with nothing that a header or a command would read as more.
func IsAddress(text string) bool {
	parsed, err := netmail.ParseAddress(text)
	return err == nil && parsed.Address == text && len(text) <= 254 && oneLine(text) == text
}

func oneLine(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }), " ")
}

func (s Server) compose(l *letter) (*mail.Msg, error) {
	if !IsAddress(l.to) {
		return nil, fmt.Errorf("%q is not a mail address", l.to)
	}
	m := mail.NewMsg(mail.WithNoDefaultUserAgent())
	m.FromMailAddress(&s.From)
	m.ToMailAddress(&netmail.Address{Address: l.to})
	m.Subject(oneLine(l.Subject))
	// Each try has the same ID, so that a mailbox can drop a second copy.
	m.SetMessageIDWithValue(l.id + s.From.Address[strings.LastIndex(s.From.Address, "@"):])
	m.SetGenHeader("Auto-Submitted", "auto-generated")
	m.SetBodyString(mail.TypeTextPlain, l.Text)
	return m, nil
}

// session dials by itself, since the library neither closes a connection that fails early nor heeds ctx after the dial.
func (s Server) session(ctx context.Context, use func(*mail.Client, *smtp.Client) error) (err error) {
	ctx, cancel := context.WithTimeout(ctx, s.Timeout)
	defer cancel()
	defer func() {
		if _, refused := errors.AsType[refusal](err); err != nil && !refused && errors.Is(ctx.Err(), context.DeadlineExceeded) {
			err = fmt.Errorf("no answer within %s", s.Timeout)
		}
		if err != nil {
			err = fmt.Errorf("the mail server %s: %w", s, err)
		}
	}()
	secure, policy := &tls.Config{ServerName: s.Host, RootCAs: s.RootCAs, MinVersion: tls.VersionTLS12}, mail.NoTLS
	if s.Security == StartTLS {
		policy = mail.TLSMandatory
	}
	dial := func(context.Context, string, string) (net.Conn, error) {
		socket, err := new(net.Dialer).DialContext(ctx, "tcp", s.String())
		if err != nil {
			return nil, err
		}
		context.AfterFunc(ctx, func() { _ = socket.Close() })
		if s.Security == TLS {
			return tls.Client(socket, secure), nil
		}
		return socket, nil
	}
	client, err := mail.NewClient(s.Host, mail.WithDialContextFunc(dial), mail.WithTLSPolicy(policy), mail.WithTLSConfig(secure),
		mail.WithTimeout(2*s.Timeout), mail.WithoutNoop())
	if err != nil {
		return err
	}
	conn, err := client.DialToSMTPClientWithContext(ctx)
	if err != nil {
		return err
	}
	if err = s.signIn(conn); err == nil {
		err = use(client, conn)
	}
	defer time.AfterFunc(time.Second, cancel).Stop() // The answer to QUIT changes nothing.
	_ = conn.Quit()
	return err
}

var errPassword = errors.New("it refuses the user or the password")

// signIn sends the password as it is: the connection is encrypted, or stays on this machine.
func (s Server) signIn(conn *smtp.Client) error {
	if s.User == "" {
		return nil
	}
	var auth smtp.Auth
	_, offered := conn.Extension("AUTH")
	switch mechanisms := strings.Fields(strings.ToUpper(offered)); {
	case slices.Contains(mechanisms, "PLAIN"):
		auth = smtp.PlainAuth("", s.User, s.Password, s.Host, true)
	case slices.Contains(mechanisms, "LOGIN"):
		auth = smtp.LoginAuth(s.User, s.Password, s.Host, true)
	default:
		return errors.New("it offers neither AUTH PLAIN nor AUTH LOGIN here")
	}
	err := conn.Auth(auth)
	if answer, ok := errors.AsType[*textproto.Error](err); ok && answer.Code >= 500 {
		return fmt.Errorf("%w (%d)", errPassword, answer.Code)
	}
	return err
}
