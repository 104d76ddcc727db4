package directory

import (
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// conn is a go-ldap connection with deadlines, which that library lacks. One goroutine uses it at a time.
type conn struct {
	*ldap.Conn
	socket    net.Conn
	timeout   time.Duration
	idleSince time.Time
	// broken is set after anything but a clean answer: a late one must never reach the next request.
	broken bool
	// retired keeps a connection out of the pool although the server did nothing wrong.
	retired bool
}

func newConn(socket net.Conn, timeout time.Duration) *conn {
	c := &conn{Conn: ldap.NewConn(socket, false), socket: socket, timeout: timeout}
	c.Start()
	return c
}

// allow gives the connection this long to live, unless it is given more before then.
func (c *conn) allow(d time.Duration) { _ = c.socket.SetDeadline(time.Now().Add(d)) }

func (c *conn) run(request func(*conn) error) (err error) {
	defer func() {
		// go-ldap can panic on a malformed reply.
		if p := recover(); p != nil {
			err = fmt.Errorf("malformed reply: %v", p)
		}
		c.broken = err != nil && !isAnswer(err)
	}()
	c.allow(c.timeout)
	return request(c)
}

func (c *conn) discard() {
	// The deadline frees a blocked write, and keeps TLS from waiting to say goodbye.
	c.allow(0)
	_ = c.Close()
}

// callerError carries the error of a caller's callback through a request without blaming the server.
type callerError struct{ error }

func (e callerError) Unwrap() error { return e.error }

// isAnswer reports whether err leaves the connection sound and the server in working order.
func isAnswer(err error) bool {
	if _, ok := errors.AsType[callerError](err); ok {
		return true
	}
	answer, ok := errors.AsType[*ldap.Error](err)
	if !ok {
		return false
	}
	switch answer.ResultCode {
	case ldap.LDAPResultBusy, ldap.LDAPResultUnavailable:
		return false
	case ldap.ErrorFilterCompile, ldap.ErrorEmptyPassword:
		return true
	}
	return answer.ResultCode < ldap.ErrorNetwork
}
