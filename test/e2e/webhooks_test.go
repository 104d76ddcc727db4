package e2e

import (
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/textproto"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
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

// startReceiver runs the sample receiver in a folder, and returns its URL.
func (l *lab) startReceiver(folder, smtp string) string {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(l, err)
	must(l, free.Close())
	for name, content := range map[string]string{
		"end-sessions":   "#!/bin/sh\necho \"$1\" >>ended\n",
		"webhook-secret": webhookSecret("n") + "\n",
	} {
		must(l, os.WriteFile(filepath.Join(folder, name), []byte(content), 0o700))
	}
	const source = "../../deploy/recipes/receiver/main.go"
	// The test cache knows only the files that this process has looked at.
	_, err = os.Stat(source)
	must(l, err)
	program := filepath.Join(folder, "receiver")
	if output, err := tied.CommandContext(l.Context(), "go", "build", "-o", program, source).CombinedOutput(); err != nil {
		l.Fatalf("%v: %s", err, output)
	}
	cmd := tied.CommandContext(l.Context(), program, "-listen", free.Addr().String(), "-smtp", smtp)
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

func TestChatBehindAPrivateCA(t *testing.T) {
	bodies := make(chan string, 10)
	chat := httptest.NewUnstartedServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		bodies <- r.Header.Get("Webhook-Signature") + string(body)
	}))
	chat.Config.ErrorLog = log.New(io.Discard, "", 0)
	chat.StartTLS()
	t.Cleanup(chat.Close)
	on(t, []*site{embeddedMSAD}, daemontest.Config{}, func(l *lab) {
		edit(l, l.daemon.ConfigPath, "[audit]", fmt.Sprintf("[[webhooks]]\nurl = '%s/hunter2'\nformat = 'chat'\n[audit]", chat.URL))
		must(l, l.daemon.Daemon.Reload())
		_, err := l.daemon.Admin.Lock(l.Context(), "bob", "<!channel>")
		must(l, err)
		daemontest.Eventually(l, "the log names the remedy", func() bool { return strings.Contains(l.daemon.Log(), "give the receiver's CA in ca_file") })

		caFile := filepath.Join(l.TempDir(), "ca.pem")
		must(l, os.WriteFile(caFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: chat.Certificate().Raw}), 0o600))
		edit(l, l.daemon.ConfigPath, "format = 'chat'", "format = 'chat'\nca_file = '"+caFile+"'")
		must(l, l.daemon.Daemon.Reload())
		l.awaitMetric("factorlock_webhooks_delivered_total", 1)
		if got, want := <-bodies, "{\"text\":\"The account `bob` was locked by `helpdesk`.\"}"; got != want {
			l.Errorf("got %s, want %s", got, want)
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
