package mailer_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/mail"
	"net/netip"
	"net/textproto"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/dev/apptest"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/mailer"
	"github.com/factorlock/factorlock/testenv"
)

const code, alice = "K7QM-2XPD-9WTR", "alice@example.test"

func serverAt(address string) *mailer.Server {
	at := netip.MustParseAddrPort(address)
	return &mailer.Server{
		Host: at.Addr().String(), Port: int(at.Port()), Security: mailer.Plain, Timeout: 20 * time.Second,
		From: mail.Address{Name: `Zoë's "IT", Ltd`, Address: "it@example.test"},
	}
}

type text struct {
	mu sync.Mutex
	b  strings.Builder
}

func (t *text) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.b.Write(p)
}

func (t *text) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.b.String()
}

type rig struct {
	*mailer.Mailer
	t     *testing.T
	ahead atomic.Int64
	done  text
}

func start(t *testing.T, server *mailer.Server) *rig {
	r, log := &rig{t: t}, &text{}
	r.Mailer = mailer.New(mailer.Options{Logger: slog.New(slog.NewTextHandler(log, nil)), Now: r.now})
	r.Set(server)
	t.Cleanup(func() {
		r.Close(t.Context())
		if said := log.String() + r.done.String(); strings.Contains(said, code) {
			t.Errorf("a code was logged:\n%s", said)
		}
	})
	return r
}

func (r *rig) now() time.Time { return time.Now().Add(time.Duration(r.ahead.Load())) }

func (r *rig) send(key string, wantQueued bool, to ...string) {
	r.t.Helper()
	queued, err := r.Send(mailer.Message{
		Key: key, To: to, Subject: key + " " + code, Text: code, Until: r.now().Add(time.Hour), Urgent: key == "urgent",
		Done: func(to string, err error) { _, _ = fmt.Fprintf(&r.done, "%s %s: %v\n", key, to, err) },
	})
	if queued != wantQueued || err != nil {
		r.t.Fatalf("%s: queued is %t, with %v", key, queued, err)
	}
}

func (r *rig) await(done string) {
	r.t.Helper()
	daemontest.Eventually(r.t, "Done hears of "+done, func() bool { return strings.Contains(r.done.String(), done) })
}

func TestHeadersStayText(t *testing.T) {
	t.Parallel()
	pit := apptest.StartMailpit(t)
	r := start(t, serverAt(pit.Address))
	const body = "Zoë\n.\nMAIL FROM:<eve@example.test>\n.x\n"
	_, err := r.Send(mailer.Message{Subject: "Zoë\r\nBcc: eve@example.test", Text: body, To: []string{
		alice + "\r\nRCPT TO:<eve@example.test>", alice + ", eve@example.test", alice + "> NOTIFY=NEVER", "Eve <eve@example.test>", "", "o'b+%s@example.test",
	}})
	daemontest.Must(t, err)
	r.Close(t.Context())
	mails := pit.Mails("")
	if len(mails) != 1 {
		t.Fatalf("got %+v", mails)
	}
	if m := mails[0]; m.Subject != "Zoë Bcc: eve@example.test" || len(m.Bcc) > 0 || !slices.Equal(m.To, []apptest.Mailbox{{Address: "o'b+%s@example.test"}}) ||
		m.From.Name != `Zoë's "IT", Ltd` || strings.ReplaceAll(m.Text, "\r", "") != body {
		t.Errorf("got %+v", m)
	}
}

func TestTLSAndPasswords(t *testing.T) {
	t.Parallel()
	folder := daemontest.Folder(t)
	ca, cert, key, err := testenv.NewCertificate(folder)
	daemontest.Must(t, err)
	roots, err := config.ReadCAs(ca)
	daemontest.Must(t, err)
	passwords := filepath.Join(folder, "passwords")
	daemontest.Must(t, os.WriteFile(passwords, []byte("it:hunter2\n"), 0o600))
	fails := func(t *testing.T, s mailer.Server, want string) {
		t.Helper()
		if err := s.Probe(t.Context()); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	for flag, security := range map[string]mailer.Security{"--smtp-require-starttls": mailer.StartTLS, "--smtp-require-tls": mailer.TLS} {
		t.Run(flag, func(t *testing.T) {
			pit := apptest.StartMailpit(t, flag, "--smtp-tls-cert", cert, "--smtp-tls-key", key, "--smtp-auth-file", passwords)
			s := *serverAt(pit.Address)
			s.Security = security
			fails(t, s, "certificate")
			s.RootCAs = roots
			fails(t, s, "refuses the sender")
			s.User, s.Password = "it", "hunter3"
			fails(t, s, "refuses the user or the password")
			s.Password = "hunter2"
			daemontest.Must(t, s.Probe(t.Context()))
			daemontest.Must(t, s.SendNow(t.Context(), alice, "Hello", "Hello"))
			pit.Await(alice, 1)
		})
	}
	s := *serverAt(startFake(t, nil))
	s.Security = mailer.StartTLS
	fails(t, s, "does not support STARTTLS")
}

func TestEachKeyGoesOnceAndTheRateOnlyDelays(t *testing.T) {
	t.Parallel()
	pit := apptest.StartMailpit(t, "--smtp-allowed-recipients", `@example\.test$`)
	s := serverAt(pit.Address)
	s.PerMinute = 2
	r := start(t, s)
	r.send("a", true, "gone@example.invalid", alice, "home@example.test")
	r.send("a", false, alice)
	r.await("a home@example.test: <nil>")
	r.await("a gone@example.invalid: the mail server")
	r.send("a", false, alice)
	r.send("b", true, alice)
	r.send("c", true, alice)
	r.send("urgent", true, alice)
	r.PassAMinute()
	r.await("b " + alice)
	if stats := r.Stats(); stats != (mailer.Stats{Queued: 1, Sent: 4, Failed: 1}) {
		t.Errorf("got %+v", stats)
	}
	r.PassAMinute()
	var order string
	for _, m := range pit.Await(alice, 4) {
		order += strings.TrimSuffix(m.Subject, code)
	}
	if order != "a urgent b c " {
		t.Errorf("the order was %q", order)
	}
	r.ahead.Add(int64(59 * time.Minute))
	r.send("a", false, alice)
	r.ahead.Add(int64(time.Minute))
	r.send("a", true, alice)
}

// startFake answers as a plain server does, unless odd returns something for a line. For "hang" it says no more.
// The greeting is the line "", and the end of a mail ".".
func startFake(t *testing.T, odd func(line string) string) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	daemontest.Must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	serve := func(conn *textproto.Conn) {
		defer func() { _ = conn.Close() }()
		for line, err := "", error(nil); err == nil; {
			answer := "250 ok"
			if usual, is := map[string]string{"": "220 hello", "DATA": "354 go on", "QUIT": "221 bye"}[line]; is {
				answer = usual
			}
			if odd != nil {
				if instead := odd(line); instead != "" {
					answer = instead
				}
			}
			if answer != "hang" {
				_ = conn.PrintfLine("%s", answer)
			}
			if line == "DATA" {
				_, err = conn.ReadDotBytes()
				line = "."
			} else {
				line, err = conn.ReadLine()
			}
		}
	}
	go func() {
		for socket, err := listener.Accept(); err == nil; socket, err = listener.Accept() {
			go serve(textproto.NewConn(socket))
		}
	}()
	return listener.Addr().String()
}

func TestMailOutlastsAnOutage(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		at, answer string
		down       bool
	}{
		"hangs at once":      {"", "hang", true},
		"refuses everyone":   {"", "554 no", true},
		"refuses the sender": {"MAIL", "550 no", true},
		"hangs later":        {"RCPT", "hang", true},
		"greylists":          {"RCPT", "451 later", false},
		"is full":            {".", "452 no room for " + code, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var mended atomic.Bool
			var refusals, mails atomic.Int64
			s := serverAt(startFake(t, func(line string) string {
				if verb, _, _ := strings.Cut(line, " "); verb == c.at && !mended.Load() {
					refusals.Add(1)
					return c.answer
				} else if line == "." {
					mails.Add(1)
				}
				return ""
			}))
			s.Timeout = time.Second
			r := start(t, s)
			r.send("a", true, alice)
			daemontest.Eventually(t, "it was tried", func() bool { return refusals.Load() > 0 && (r.Stats().Down != nil) == c.down })
			mended.Store(true)
			r.await(alice + ": <nil>")
			if stats := r.Stats(); stats != (mailer.Stats{Sent: 1}) || mails.Load() != 1 {
				t.Errorf("got %+v, and %d mails", stats, mails.Load())
			}
		})
	}
}

func TestARefusedMailCanBeAskedForAgainLater(t *testing.T) {
	r := start(t, serverAt(startFake(t, func(line string) string { return map[string]string{".": "554 spam: " + code}[line] })))
	r.send("a", true, alice)
	r.await("refuses the mail's content with 554")
	r.send("a", false, alice)
	r.ahead.Add(int64(10 * time.Minute))
	r.send("a", true, alice)
}

func TestAServerThatNeverConfirmsGetsTwoCopies(t *testing.T) {
	t.Parallel()
	var copies atomic.Int64
	s := serverAt(startFake(t, func(line string) string {
		if line != "." {
			return ""
		}
		copies.Add(1)
		return "hang"
	}))
	s.Timeout = time.Second
	r := start(t, s)
	r.send("a", true, alice)
	r.await("didn't say whether")
	r.ahead.Add(int64(30 * time.Minute))
	if r.send("a", false, alice); copies.Load() != 2 {
		t.Errorf("it got %d", copies.Load())
	}
}

func TestWhileTheServerIsGone(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	daemontest.Must(t, errors.Join(err, listener.Close()))
	r := start(t, serverAt(listener.Addr().String()))
	daemontest.Eventually(t, "a probe finds it gone", func() bool { return r.Stats().Down != nil })
	for i := range mailer.MaxQueued {
		r.send(fmt.Sprint(i), true, alice)
	}
	if _, err := r.Send(mailer.Message{Key: "more", To: []string{alice}}); !errors.Is(err, mailer.ErrFull) {
		t.Errorf("a full queue gave %v", err)
	}
	r.ahead.Add(int64(30 * time.Minute))
	r.send("urgent", true, alice)
	r.ahead.Add(int64(30 * time.Minute))
	r.Set(serverAt(startFake(t, nil)))
	r.await("urgent " + alice + ": <nil>")
	r.await("9999 " + alice + ": it waited until")
	r.send("more", true, alice)
}

func TestCloseDoesNotWaitForAServerThatHangs(t *testing.T) {
	s := serverAt(startFake(t, func(string) string { return "hang" }))
	s.Timeout = time.Hour
	r := start(t, s)
	r.send("a", true, alice)
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	r.Close(ctx)
	r.await("stopped first")
}

func TestPrintAsksNoServer(t *testing.T) {
	var out text
	m := mailer.New(mailer.Options{Logger: slog.New(slog.DiscardHandler), Print: &out})
	m.Set(serverAt(startFake(t, func(string) string { t.Error("the server was asked"); return "" })))
	_, err := m.Send(mailer.Message{To: []string{alice}, Subject: "Your code", Text: "It is\n" + code + "\x1b[2J"})
	daemontest.Must(t, err)
	if m.Close(t.Context()); out.String() != "\nMail to "+alice+": Your code\n\n    It is\n    "+code+" [2J\n\n" {
		t.Errorf("got %q", out.String())
	}
}
