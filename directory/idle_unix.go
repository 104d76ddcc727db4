//go:build unix

package directory

import (
	"crypto/tls"
	"errors"
	"net"
	"syscall"
)

// isSilent reports whether an idle connection has neither been closed nor been sent a notice. It doesn't wait.
func isSilent(socket net.Conn) (silent bool) {
	if secured, ok := socket.(*tls.Conn); ok {
		socket = secured.NetConn()
	}
	raw, err := socket.(syscall.Conn).SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) {
			_, readErr := syscall.Read(int(fd), make([]byte, 1))
			silent = errors.Is(readErr, syscall.EAGAIN)
		})
	}
	return silent && err == nil
}
