package e2e

import (
	"encoding/base64"
	"fmt"
	"net"
	"net/textproto"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/run/daemon"
	"github.com/factorlock/factorlock/lockout"
)

func webhookSecret(fill string) string {
	return "whsec_" + base64.StdEncoding.EncodeToString([]byte(strings.Repeat(fill, 32)))
}

// mailbox is a mail server that accepts everything.
func mailbox(t testing.TB) (address string, mails chan string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	mails = make(chan string, 10)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			text := textproto.NewConn(conn)
			for reply := "220 ready"; text.PrintfLine("%s", reply) == nil; {
				command, err := text.ReadLine()
				if reply = "250 ok"; err != nil || command == "QUIT" {
					_ = text.PrintfLine("221 bye")
					break
				} else if command == "DATA" {
					_ = text.PrintfLine("354 go on")
					mail, _ := text.ReadDotBytes()
					mails <- string(mail)
				}
			}
			_ = conn.Close()
		}
	}()
	return listener.Addr().String(), mails
}

// startReceiver runs the program of webhooks.md in a folder, and returns its URL.
func (l *lab) startReceiver(folder, smtp string) string {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(l, err)
	must(l, free.Close())
	for name, content := range map[string]string{
		"main.go":        strings.NewReplacer("127.0.0.1:8391", free.Addr().String(), "localhost:25", smtp).Replace(example(l, "webhooks.md", "receiver")),
		"end-sessions":   "#!/bin/sh\necho \"$1\" >>ended\n",
		"webhook-secret": webhookSecret("n") + "\n",
	} {
		must(l, os.WriteFile(filepath.Join(folder, name), []byte(content), 0o700))
	}
	program := filepath.Join(folder, "receiver")
	if output, err := exec.CommandContext(l.Context(), "go", "build", "-o", program, filepath.Join(folder, "main.go")).CombinedOutput(); err != nil {
		l.Fatalf("%v: %s", err, output)
	}
	cmd := exec.CommandContext(l.Context(), program)
	cmd.Dir = folder
	must(l, cmd.Start())
	l.Cleanup(func() { _ = cmd.Wait() })
	return "http://" + free.Addr().String()
}

func TestReceiverOfTheWebhooksPageMailsAndEndsSessions(t *testing.T) {
	on(t, []*site{embeddedMSAD}, daemontest.Config{Tables: sprayOfThree}, func(l *lab) {
		daemontest.Need(l, "sh", "dash")
		folder, secretFile := l.TempDir(), filepath.Join(l.TempDir(), "secret")
		smtp, mails := mailbox(l)
		url := l.startReceiver(folder, smtp)
		must(l, os.WriteFile(secretFile, []byte(webhookSecret("o")), 0o600))
		edit(l, l.daemon.ConfigPath, "[audit]", fmt.Sprintf("[[webhooks]]\nurl = '%s/hunter2'\nsecret_file = '%s'\n[audit]", url, secretFile))
		must(l, l.daemon.Daemon.Reload())

		l.attackAndSpray()
		daemontest.Eventually(l, "the old secret is refused", func() bool { return strings.Contains(l.daemon.Log(), "answered 401") })
		l.wantMetric("factorlock_webhooks_queued", 3)
		must(l, os.WriteFile(secretFile, []byte(webhookSecret("n")), 0o600))
		l.awaitMetric("factorlock_webhooks_delivered_total", 3)
		l.wantMetric("factorlock_webhooks_lost_total", 0)

		_, err := l.daemon.Admin.Lock(l.Context(), "bob", "left")
		must(l, err)
		must(l, l.daemon.Close())
		if len(mails) != 3 || strings.Contains(l.daemon.Log(), "hunter2") {
			l.Fatalf("got %d mails, and the log:\n%s", len(mails), l.daemon.Log())
		}
		to := "To: " + l.user + "@example.test\nSubject: "
		wantText(l, <-mails+<-mails+<-mails, to+"Someone is guessing", to+"Change your password", "To: bob@example.test\nSubject: Your account is locked")
		if ended, err := os.ReadFile(filepath.Join(folder, "ended")); string(ended) != l.user+"\nbob\n" {
			l.Errorf("ended the sessions of %q; %v", ended, err)
		}
	})
}

func TestMailAddressIsNeverThatOfAnotherUserAtTheSameDN(t *testing.T) {
	on(t, []*site{embeddedMSAD, slapd}, daemontest.Config{}, func(l *lab) {
		cfg, err := config.Load(l.daemon.ConfigPath)
		must(l, err)
		directory, err := daemon.Connect(l.Context(), cfg.Directory)
		must(l, err)
		defer directory.Close()
		for id, want := range map[string]string{l.status().ID: l.user + "@example.test", "a deleted user's": ""} {
			if got, err := directory.MailOf(l.Context(), lockout.User{ID: id, DN: l.dn}); got != want || err != nil {
				l.Errorf("got %q, %v; want %q", got, err, want)
			}
		}
	})
}
