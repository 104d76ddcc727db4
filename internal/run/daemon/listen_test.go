package daemon

import (
	"errors"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"
)

func TestListenErrorsGiveTheRightNextStep(t *testing.T) {
	for cause, step := range map[syscall.Errno]string{
		syscall.EADDRINUSE:    "stop what uses that address, or change proxy.listen",
		syscall.EACCES:        "needs CAP_NET_BIND_SERVICE",
		syscall.EADDRNOTAVAIL: "set proxy.listen to an address of this machine",
	} {
		err := explainListen("proxy.listen", &net.OpError{Op: "listen", Net: "tcp", Err: os.NewSyscallError("bind", cause)})
		if !errors.Is(err, cause) || !strings.Contains(err.Error(), step) {
			t.Errorf("got %q, want %q in it", err, step)
		}
	}
}
