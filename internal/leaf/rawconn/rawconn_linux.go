//go:build !race

package rawconn

import (
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"unsafe"
)

// maxCall keeps one call short, since nothing else can run on its processor meanwhile.
const maxCall = 64 << 10

// Wrap returns a connection that behaves like the given one.
func Wrap(socket net.Conn) net.Conn {
	tcp, ok := socket.(*net.TCPConn)
	if !ok {
		return socket
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return socket
	}
	c := &conn{TCPConn: tcp}
	c.in.prepare("read", syscall.SYS_READ, raw.Read)
	c.out.prepare("write", syscall.SYS_WRITE, raw.Write)
	return c
}

type conn struct {
	*net.TCPConn
	in, out direction
}

// direction holds the call under way, so that none allocates.
type direction struct {
	mu        sync.Mutex
	op        string
	whenReady func(func(fd uintptr) (done bool)) error
	try       func(fd uintptr) (done bool)
	data      []byte
	n         uintptr
	errno     syscall.Errno
}

func (d *direction) prepare(op string, trap uintptr, whenReady func(func(uintptr) bool) error) {
	d.op, d.whenReady = op, whenReady
	d.try = func(fd uintptr) bool {
		for d.errno = syscall.EINTR; d.errno == syscall.EINTR; {
			d.n, _, d.errno = syscall.RawSyscall(trap, fd, uintptr(unsafe.Pointer(&d.data[0])), uintptr(len(d.data)))
		}
		return d.errno != syscall.EAGAIN
	}
}

func (c *conn) call(d *direction, data []byte) (int, error) {
	d.data = data[:min(len(data), maxCall)]
	err := d.whenReady(d.try)
	if d.data = nil; err == nil && d.errno != 0 {
		err = &net.OpError{Op: d.op, Net: "tcp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: os.NewSyscallError(d.op, d.errno)}
	}
	if err != nil {
		return 0, err
	}
	return int(d.n), nil
}

func (c *conn) Read(data []byte) (int, error) {
	if len(data) == 0 {
		return 0, nil
	}
	c.in.mu.Lock()
	defer c.in.mu.Unlock()
	n, err := c.call(&c.in, data)
	if n == 0 && err == nil {
		return 0, io.EOF
	}
	return n, err
}

func (c *conn) Write(data []byte) (written int, _ error) {
	c.out.mu.Lock()
	defer c.out.mu.Unlock()
	for written < len(data) {
		n, err := c.call(&c.out, data[written:])
		if err != nil {
			return written, err
		}
		written += n
	}
	return written, nil
}
