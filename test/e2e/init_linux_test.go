package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
	"unsafe"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

// terminal is the far end of the pseudo-terminal on which a command runs.
type terminal struct {
	*lab
	keyboard *os.File
	screen   string
}

func (l *lab) onTerminal(cmd *exec.Cmd) *terminal {
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	must(l, err)
	t := &terminal{lab: l, keyboard: keyboard}
	var locked, number uint32
	t.control(syscall.TIOCSPTLCK, unsafe.Pointer(&locked))
	t.control(syscall.TIOCGPTN, unsafe.Pointer(&number))
	near, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|syscall.O_NOCTTY, 0)
	must(l, err)
	l.Cleanup(func() { _, _ = near.Close(), keyboard.Close() })
	cmd.Stdin, cmd.Stdout, cmd.Stderr = near, near, near
	cmd.SysProcAttr.Setsid, cmd.SysProcAttr.Setctty = true, true
	must(l, cmd.Start())
	return t
}

func (t *terminal) control(request uintptr, argument unsafe.Pointer) {
	raw, err := t.keyboard.SyscallConn()
	must(t, err)
	must(t, raw.Control(func(fd uintptr) {
		if _, _, errno := syscall.Syscall(syscall.SYS_IOCTL, fd, request, uintptr(argument)); errno != 0 {
			t.Error(errno)
		}
	}))
}

func (t *terminal) echoes() bool {
	var state syscall.Termios
	t.control(syscall.TCGETS, unsafe.Pointer(&state))
	return state.Lflag&syscall.ECHO != 0
}

func (t *terminal) answer(prompt, keys string) {
	t.Helper()
	must(t, t.keyboard.SetReadDeadline(time.Now().Add(time.Minute)))
	for buffer := make([]byte, 4096); !strings.Contains(t.screen, prompt); {
		n, err := t.keyboard.Read(buffer)
		if t.screen += string(buffer[:n]); err != nil {
			t.Fatalf("waiting for %q: %v\n%s", prompt, err, t.screen)
		}
	}
	if prompt == "Its password" {
		daemontest.Eventually(t, "the echo is off", func() bool { return !t.echoes() })
	}
	_, err := t.keyboard.WriteString(keys)
	must(t, err)
}

func TestInitOnATerminal(t *testing.T) {
	on(t, []*site{slapd}, daemontest.Config{}, func(l *lab) {
		upToThePassword := func(keys string) (*exec.Cmd, *terminal) {
			cmd := l.initCommand()
			term := l.onTerminal(cmd)
			term.answer("Directory URL", l.server.TLSURL+"\r")
			term.answer("Trust it?", "yes\r")
			term.answer("Service account", "'"+l.server.ServiceDN+"'\r")
			term.answer("Its password", keys)
			return cmd, term
		}
		cmd, term := upToThePassword("half\x03")
		term.answer("stopped; nothing was written", "")
		if err := cmd.Wait(); err == nil || !term.echoes() {
			l.Errorf("after Ctrl-C: %v, and the echo is %v", err, term.echoes())
		}

		cmd, term = upToThePassword(l.server.ServicePassword + "\r")
		term.answer("web console", "helpdesk\r")
		term.answer("unlock themselves", "\r")
		term.answer("/console/", "")
		must(l, cmd.Wait())
		if strings.Contains(term.screen, l.server.ServicePassword) || !strings.Contains(term.screen, l.server.ServiceDN) {
			l.Errorf("the account should show, and not its password:\n%s", term.screen)
		}
		l.useFreePorts(cmd.Dir)
		l.wantServes(cmd.Dir)
	})
}
