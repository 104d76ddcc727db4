package deploy_test

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

const throwAway = `mount -t tmpfs -o mode=755 run /run
for top in etc usr var; do
	mkdir -p /run/$top/upper /run/$top/work
	mount -t overlay -o lowerdir=/$top,upperdir=/run/$top/upper,workdir=/run/$top/work overlay /$top
done
`

// setUp stands in for systemd with setpriv. The CA's file lies where only root can read it.
const setUp = `says() { want=$1; shift; "$@" > /run/said 2>&1 || true; grep -q -- "$want" /run/said || { echo "want $want from $*:"; cat /run/said; exit 1; }; }
rm -rf /etc/factorlock /var/lib/factorlock /var/log/factorlock
dpkg --force-depends --force-confmiss --no-triggers -i "$DEB"
PATH=/usr/sbin:/usr/bin:/sbin:/bin
echo "$PASSWORD" | says 'systemctl enable --now factorlock' factorlock init --url "$URL" --bind-dn "$ACCOUNT" --password-file - --ca-file "$CA" --allow-plaintext
test -z "$(ls)$(find /var/lib/factorlock /var/log/factorlock -type f)"
sed -i "s/127.0.0.1:1389/127.0.0.1:0/" /etc/factorlock/config.toml
printf '[http]\nlisten = "%s"\n[metrics]\nlisten = "127.0.0.1:0"\n' "$LISTEN" >> /etc/factorlock/config.toml
says 'serve will work' factorlock check
test "$(grep Warning /run/said | grep -vc "ca_file has no effect")" = 1 || { cat /run/said; exit 1; }
says 'systemctl enable' timeout 20 factorlock serve

as() { user=$1; shift; setpriv --reuid $user --regid $(id -g $user) --init-groups "$@"; }
cd /
as factorlock factorlock serve --config /etc/factorlock/config.toml 2> /run/log &
until grep -q msg=ready /run/log; do kill -0 $! || { cat /run/log; exit 1; }; sleep 0.05; done
factorlock lock alice
grep -q alice /var/log/factorlock/audit.log
says 'you may not read /etc/factorlock/config.toml' as nobody factorlock status alice

chmod 600 /etc/factorlock/smart-key
says "user can't read /etc/factorlock/smart-key" factorlock check
for file in /var/log/factorlock/audit.log /var/lib/factorlock/factorlock.db; do
	chown root: $file
	says "user can't write $file" factorlock check
done
`

// obeyPolicy has a systemctl that only takes notes.
const obeyPolicy = `PATH=/usr/sbin:/usr/bin:/sbin:/bin
mkdir -p /run/systemd/system
printf '#!/bin/sh\necho "$*" >> /run/calls\n' > /run/systemctl
install /run/systemctl "$(command -v systemctl || echo /usr/bin/systemctl)"
for policy in 101 0; do
	printf '#!/bin/sh\nexit %s\n' $policy > /usr/sbin/policy-rc.d
	chmod +x /usr/sbin/policy-rc.d
	: > /run/calls
	"$SCRIPTS/postinst" configure 1.0
	"$SCRIPTS/prerm" remove
	echo "policy $policy: $(grep -E 'start|stop|now' /run/calls | tr '\n' ';')."
done
`

func onThrowAwayMounts(t *testing.T, script string) *exec.Cmd {
	inNamespaces := func(script string) *exec.Cmd {
		return command(t, "unshare", "--mount", "--pid", "--kill-child", "--mount-proc", "sh", "-euc", throwAway+script)
	}
	if said, err := inNamespaces("").CombinedOutput(); err != nil {
		daemontest.Must(t, fmt.Errorf("%w: namespaces and overlay mounts, which need root: %w: %s", testenv.ErrNotInstalled, err, said))
	}
	return inNamespaces(script)
}

func testPolicy(t *testing.T, scripts string) {
	cmd := onThrowAwayMounts(t, "mkdir -p /etc/factorlock\n"+obeyPolicy)
	cmd.Env = append(os.Environ(), "SCRIPTS="+scripts)
	holds(t, "what systemd was asked", output(t, cmd), "policy 101: .", "policy 0: try-restart factorlock.service;stop factorlock.service;.")
}

func testInstalled(t *testing.T, deb string) {
	server := daemontest.Embedded(t, testenv.ProfileMSAD)
	private := t.TempDir()
	must(t, os.Chmod(private, 0o700))
	ca, _, _, err := testenv.NewCertificate(private)
	must(t, err)
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, free.Close())
	cmd := onThrowAwayMounts(t, setUp)
	cmd.Dir = t.TempDir()
	cmd.Env = []string{
		"PATH=" + os.Getenv("PATH") + ":/usr/sbin:/sbin", "DEB=" + deb, "CA=" + ca, "LISTEN=" + free.Addr().String(),
		"URL=" + server.URL, "ACCOUNT=" + server.ServiceDN, "PASSWORD=" + server.ServicePassword,
	}
	output(t, cmd)
}
