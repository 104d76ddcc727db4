package directory

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"math"
	"net"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
)

// maxResponseSize is far above the largest entry that is read, which is the schema.
const maxResponseSize = 64 << 20

// conn sends go-ldap's requests, one at a time, on the caller's goroutine. That library's own connection has no
// deadlines, can panic on a bad reply, and took half of the daemon's time for each sign-in.
type conn struct {
	socket    net.Conn
	reader    *bufio.Reader
	lastID    int
	filters   map[string][]byte
	timeout   time.Duration
	idleSince time.Time
	// broken is set after anything but a clean answer: a late one must never reach the next request.
	broken bool
	// retired keeps a connection out of the pool although the server did nothing wrong.
	retired bool
}

func newConn(socket net.Conn, timeout time.Duration) *conn {
	return &conn{socket: socket, reader: bufio.NewReaderSize(socket, 16<<10), filters: map[string][]byte{}, timeout: timeout}
}

// allow gives the request under way this long to finish.
func (c *conn) allow(d time.Duration) { _ = c.socket.SetDeadline(time.Now().Add(d)) }

func (c *conn) run(request func(*conn) error) error {
	c.allow(c.timeout)
	err := request(c)
	c.broken = err != nil && !isAnswer(err)
	return err
}

// roundTrip returns the final response, and an [*ldap.Error] with it unless that says success.
func (c *conn) roundTrip(op []byte, controls []ldap.Control, final byte, entry func(ldapwire.Element) error) (ldapwire.Message, error) {
	var encoded []byte
	for _, control := range controls {
		encoded = append(encoded, control.Encode().Bytes()...)
	}
	if encoded != nil {
		encoded = ldapwire.Encode(ldapwire.TagControls, encoded)
	}
	c.lastID = c.lastID%math.MaxInt32 + 1
	_, err := c.socket.Write(ldapwire.EncodeMessage(c.lastID, op, encoded))
	for err == nil {
		var response ldapwire.Message
		switch response, err = c.receive(); {
		case err != nil:
		case response.Op.Tag == final:
			return response, resultOf(response)
		case entry == nil:
			err = ldapwire.ErrMalformed
		case response.Op.Tag == ldapwire.OpSearchEntry:
			err = entry(response.Op)
		}
	}
	return ldapwire.Message{}, err
}

func (c *conn) receive() (ldapwire.Message, error) {
	frame, err := ldapwire.ReadFrame(c.reader, maxResponseSize)
	if err != nil {
		return ldapwire.Message{}, fmt.Errorf("reading the answer: %w", err)
	}
	response, err := ldapwire.ParseMessage(frame)
	if err == nil && response.ID != c.lastID {
		notice, _ := response.ParseResult()
		err = fmt.Errorf("the server ended the connection (result %d, %q)", notice.Code, notice.Diagnostic)
	}
	return response, err
}

func resultOf(response ldapwire.Message) error {
	result, err := response.ParseResult()
	if err != nil || result.Code == ldap.LDAPResultSuccess {
		return err
	}
	return ldap.NewError(uint16(min(result.Code, math.MaxUint16)), errors.New(cmp.Or(result.Diagnostic, "no details")))
}

// usable keeps a request that is never repeated off a connection that the server has closed.
func (c *conn) usable() bool {
	return time.Since(c.idleSince) < maxIdle && c.reader.Buffered() == 0 && isSilent(c.socket)
}

func (c *conn) discard() {
	// The deadline keeps TLS from waiting to say goodbye.
	c.allow(0)
	_ = c.socket.Close()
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
	return ok && answer.ResultCode != ldap.LDAPResultBusy && answer.ResultCode != ldap.LDAPResultUnavailable
}
