// Package demo runs a daemon on the embedded directory, and uses it as its clients would.
package demo

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/run/daemon"
	"github.com/factorlock/factorlock/testenv"
)

const (
	loginToken = "demo-login-token"
	adminToken = "demo-admin-token"
)

const configText = `[directory]
urls = ["%s"]
bind_dn = '%s'
bind_password = '%s'
base_dn = '` + testenv.BaseDN + `'

[smart]
key = "%s"
lock_by_source = true
guesses_per_month = 100

[policy]
max_failures = %d
[methods.MTAN]
max_failures = 3
[methods.APP_2FA]
max_failures = 3
lock_duration = "30m"

[http]
listen = "%s"
[[http.tokens]]
name = "portal"
role = "login"
secret = "` + loginToken + `"
[[http.tokens]]
name = "helpdesk"
role = "admin"
secret = "` + adminToken + `"

[metrics]
listen = "%s"
[journal]
[audit]
path = "audit.log"
[proxy]
listen = "%s"
failure_delay = "20ms"
[console]
admin_group = '%s'

[self_service]
listen = "%s"
url = "http://%[10]s"
help = "Call the help desk on 4711."
[unlock]
require = ["EMAIL"]
reset = ["PASSWORD"]
[methods.EMAIL]
check = "mail"
[mail]
server = "smtp://localhost" # The demo prints its mail instead.
from = "Example IT <it@example.test>"
`

// Options configures [Run].
type Options struct {
	Profile testenv.Profile
	Once    bool
	// Port, if set, is the first of four: the API and console, the metrics, the self-service page and the proxy.
	Port    int
	Version string
	Out     io.Writer
	// PrintReport is the command's own way to show a report.
	PrintReport func(io.Writer, client.Report)
}

type demo struct {
	Options
	folder    string
	directory *testenv.Server
	addresses daemon.Addresses
	api, desk *client.Client
	guesses   int
}

// Run plays the demo, then serves until ctx ends. It fails if the daemon does anything but what the play says.
func Run(ctx context.Context, options Options) (err error) {
	d := &demo{Options: options}
	if d.folder, err = os.MkdirTemp("", "factorlock-demo-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(d.folder)) }()
	if d.directory, err = testenv.StartEmbedded(d.Profile, testenv.Options{}); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.directory.Stop()) }()
	running, err := d.startDaemon()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, running.Close()) }()
	select {
	case <-running.Ready():
	case err := <-running.Failed():
		return err
	case <-ctx.Done():
		return nil
	}
	d.addresses = running.Addresses
	if d.api, err = client.New(d.addresses.API, loginToken, nil); err != nil {
		return err
	}
	if d.desk, err = client.New(d.addresses.API, adminToken, nil); err != nil {
		return err
	}
	if err := d.play(ctx); err != nil {
		return err
	}
	report, err := d.desk.SiteReport(ctx, time.Time{})
	if err != nil {
		return err
	}
	d.say("\nThe journal has kept all this. \"factorlock report\" shows it:\n")
	d.PrintReport(d.Out, report)
	if d.Once {
		d.say("\nWithout --once, the demo keeps serving: try its console, self-service page, commands, API and proxy.")
		return nil
	}
	d.suggest()
	d.say("\nServing. Ctrl-C stops it, and removes its files.")
	<-ctx.Done()
	return nil
}

func (d *demo) startDaemon() (*daemon.Daemon, error) {
	s, path := d.directory, filepath.Join(d.folder, "config.toml")
	addresses, err := d.listeners()
	if err != nil {
		return nil, err
	}
	text := fmt.Sprintf(configText, s.URL, s.ServiceDN, s.ServicePassword, rand.Text()+rand.Text(), d.maxFailures(),
		addresses[0], addresses[1], addresses[3], s.HelpDeskDN, addresses[2])
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		return nil, err
	}
	cfg, err := config.Load(path)
	if err != nil {
		return nil, err
	}
	return daemon.Start(daemon.Options{Config: cfg, Version: d.Version, Log: io.Discard, Stdout: io.Discard, PrintMail: d.Out})
}

// maxFailures stays two under the threshold of FreeIPA's own lockout.
func (d *demo) maxFailures() int {
	if d.Profile == testenv.ProfileFreeIPA {
		return 4
	}
	return 5
}

// listeners picks the ports, in the order of [Options.Port]. Without that, each is the usual one, or any if that is taken or nobody will use it.
func (d *demo) listeners() (addresses []string, _ error) {
	for i, port := range []int{8389, 8390, 8391, 1389} {
		if d.Port != 0 {
			port = d.Port + i
		} else if d.Once {
			port = 0
		}
		listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port))
		if err != nil && d.Port == 0 {
			listener, err = net.Listen("tcp", "127.0.0.1:0")
		}
		if err != nil {
			return nil, fmt.Errorf("%w; give another --port", err)
		}
		defer func() { _ = listener.Close() }()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses, nil
}

func (d *demo) say(format string, args ...any) { _, _ = fmt.Fprintf(d.Out, format+"\n", args...) }

func (d *demo) suggest() {
	command := os.Args[0]
	if strings.Contains(command, "go-build") {
		command = "go run ./cmd/factorlock"
	}
	a := d.addresses
	d.say(`
Things to try. The password of every user but heidi is %[1]s.

  The help-desk console; sign in as bob:
    %[2]s/console/

  The self-service page; give the name grace, and her mail is printed here:
    %[10]s/

  The help desk's commands:
    export FACTORLOCK_URL=%[2]s FACTORLOCK_TOKEN=%[3]s
    %[4]s source 203.0.113.0/24
    %[4]s locked
    %[4]s blocks
    %[4]s status grace
    %[4]s allow grace 192.0.2.99
    %[4]s status carol
    %[4]s unlock carol

  The API:
    curl -s -H 'Authorization: Bearer %[5]s' -d '{"user": "alice"}' %[2]s/v1/flows

  The LDAP proxy:
    ldapwhoami -x -H %[6]s -D '%[7]s' -w wrong

  The metrics and the audit log:
    curl -s %[8]s/metrics | grep -E '^factorlock_(attempts|lock|stranger|block|repeat)'
    tail %[9]s`,
		testenv.UserPassword, a.API, adminToken, command, loginToken, a.Proxy, d.directory.UserDN("alice"), a.Metrics, filepath.Join(d.folder, "audit.log"), a.SelfService)
}
