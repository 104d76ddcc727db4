package recipes

import (
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

const (
	clone    = "../.."
	unpacked = clone + "/.tools/unpacked"
	// written holds whatever was written under /var/log.
	written = "/run/layers/var/upper/log"
	inside  = "FACTORLOCK_RECIPE_MACHINE"
)

// boot runs in new namespaces. What is written after it stays in memory, and the only network is loopback.
const boot = `umask 022
mount -t tmpfs -o mode=755 run /run
for top in etc usr var; do
	layer=/run/layers/$top
	mkdir -p $layer/upper $layer/work
	mount -t overlay -o lowerdir=/$top,upperdir=$layer/upper,workdir=$layer/work overlay /$top
done
mkdir -m 1777 /run/tmp /run/dev
mount -t tmpfs -o mode=755 dev /run/dev
cp -a /dev/null /dev/zero /dev/random /dev/urandom /dev/fd /dev/stdin /dev/stdout /dev/stderr /run/dev
mount --bind /run/dev /dev
mkdir -p /var/log/test
hostname machine
echo '127.0.0.1 localhost machine app.example.com factorlock.example.com' > /etc/hosts
ip link set lo up
ip address add 10.0.0.2/32 dev lo
ip route add local 10.0.0.0/24 dev lo src 10.0.0.2
ip route add local 198.51.100.0/24 dev lo
exec "$@"`

// machine is a throw-away copy of this one. So a recipe runs with its own paths and ports, on Debian's own config.
type machine struct {
	*testing.T
	page      string
	directory *testenv.Server
	daemons   []*daemontest.Daemon
}

// onMachine runs the calling test again, in namespaces of its own, and there calls body.
func onMachine(t *testing.T, page string, body func(*machine), packages ...needed) {
	if os.Getenv(inside) != "" && os.Getpid() == 1 {
		m := &machine{T: t, page: page}
		m.syslog("/dev/log")
		m.sh("mkdir -p /etc/factorlock; groupadd --force factorlock")
		t.Cleanup(func() {
			if logs := m.logs(); t.Failed() {
				t.Logf("the end of the servers' logs:\n%s", logs[max(0, len(logs)-6000):])
			}
		})
		body(m)
		return
	}
	daemontest.Slow(t)
	t.Parallel()
	for _, p := range append(packages, needed{"/usr/sbin/slapd", "slapd"}, needed{"/bin/ip", "iproute2"}, needed{"/usr/bin/openssl", "openssl"}) {
		if _, err := os.Stat(p.file); err != nil {
			daemontest.Must(t, fmt.Errorf("%w: %s", testenv.ErrNotInstalled, p.from))
		}
	}
	namespaces := []string{"--mount", "--net", "--uts", "--ipc", "--pid", "--kill-child", "--mount-proc", "sh", "-ec", boot, "sh"}
	if output, err := tied.Command("unshare", append(namespaces, "true")...).CombinedOutput(); err != nil {
		daemontest.Must(t, fmt.Errorf("%w: namespaces and overlay mounts, which need root: %w: %s", testenv.ErrNotInstalled, err, output))
	}
	// The test cache knows only the files that this process has looked at.
	for _, folder := range []string{"/deploy/recipes", "/docs/recipes"} {
		readAll(t, clone+folder)
	}
	cmd := tied.CommandContext(t.Context(), "unshare", append(namespaces, os.Args[0], "-test.v", "-test.timeout=5m", "-test.run=^"+t.Name()+"$")...)
	cmd.Env = []string{inside + "=1", "CI=true", "TMPDIR=/run/tmp", "HOME=/run/tmp", "LANG=C.UTF-8", "PATH=/usr/sbin:/usr/bin:/sbin:/bin"}
	if output, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(output), "--- PASS: "+t.Name()) {
		t.Fatalf("%v\n%s", err, output)
	}
}

// needed is a file, and the Debian package or the script that brings it.
type needed struct{ file, from string }

func (m *machine) must(err error) {
	m.Helper()
	daemontest.Must(m, err)
}

// sh runs a script in the clone, with variables given as NAME=value.
func (m *machine) sh(script string, variables ...string) string {
	m.Helper()
	cmd := tied.Command("sh", "-euc", script)
	cmd.Dir, cmd.Env = clone, append(os.Environ(), variables...)
	output, err := cmd.CombinedOutput()
	if err != nil {
		m.Fatalf("%s: %v\n%s", script, err, output)
	}
	return string(output)
}

// step returns the block that follows a mark on the recipe's page.
func (m *machine) step(name string) string {
	m.Helper()
	text, err := os.ReadFile(clone + "/docs/recipes/" + m.page)
	m.must(err)
	match := regexp.MustCompile("(?s)<!-- step: " + name + " -->\n```\\w+\n(.*?)```").FindSubmatch(text)
	if match == nil {
		m.Fatalf("%s has no step %s", m.page, name)
	}
	return string(match[1])
}

var tokenTable = regexp.MustCompile(`(?m)^\[\[http.tokens]]\nname = "(\w+)"\n(\w+ = .*\n)+`)

// token returns the table, name and secret of the page's own token. One that has none gets the tests' own secret.
func (m *machine) token() (table, name, secret string) {
	if m.page == "" {
		return "", "", daemontest.LoginToken
	}
	text, err := os.ReadFile(clone + "/docs/recipes/" + m.page)
	m.must(err)
	match := tokenTable.FindStringSubmatch(string(text))
	if match == nil {
		return "", "", daemontest.LoginToken
	}
	text, err = os.ReadFile("/etc/factorlock/" + match[1] + "-token")
	m.must(err)
	return match[0], match[1], strings.TrimSpace(string(text))
}

func (m *machine) holdsToken(text string) bool {
	_, _, secret := m.token()
	return strings.Contains(text, secret)
}

// addUnpacked puts the files of the packages that unpack.sh fetched in their places.
func (m *machine) addUnpacked() {
	m.sh(`cd .tools/unpacked; for top in *; do cp -a $top/. "$(realpath /$top)"; done; ldconfig`)
}

// certificate makes one for a name, and puts it into a folder as cert.pem, key.pem and ca.pem.
func (m *machine) certificate(name, folder string) {
	m.sh(`mkdir -p $FOLDER; cd $FOLDER
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=$NAME -addext subjectAltName=DNS:$NAME -keyout key.pem -out cert.pem
cp cert.pem ca.pem; chmod 644 key.pem`, "NAME="+name, "FOLDER="+folder)
}

// serve starts a server, and waits until the logs hold the text. It ends with the machine.
func (m *machine) serve(script, ready string) *os.Process {
	m.Helper()
	cmd := tied.Command("sh", "-ec", "exec >>/var/log/test/output 2>&1\n"+script)
	m.must(cmd.Start())
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	daemontest.Eventually(m, "the server is ready", func() bool {
		if len(exited) > 0 {
			m.Fatalf("%s: exited: %v", script, <-exited)
		}
		return strings.Contains(m.logs(), ready)
	})
	return cmd.Process
}

// syslog saves what is sent to a socket among the other logs.
func (m *machine) syslog(path string) {
	socket, err := net.ListenPacket("unixgram", path)
	m.must(err)
	m.must(os.Chmod(path, 0o666))
	file, err := os.OpenFile("/var/log/test/syslog", os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	m.must(err)
	go func() {
		for line := make([]byte, 1<<16); ; {
			n, _, err := socket.ReadFrom(line)
			if err != nil {
				return
			}
			_, _ = fmt.Fprintf(file, "%s\n", line[:n])
		}
	}()
}

// logs returns the servers' log files, their output, and what they sent to syslog.
func (m *machine) logs() string { return readAll(m, written) }

func readAll(t testing.TB, folder string) string {
	var all strings.Builder
	daemontest.Must(t, filepath.WalkDir(folder, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			var text []byte
			text, err = os.ReadFile(path)
			all.Write(text)
		}
		return err
	}))
	return all.String()
}
