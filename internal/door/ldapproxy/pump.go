package ldapproxy

import (
	"bufio"
	"context"
	"io"
	"sync"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
)

const (
	pumpBuffer = 16 << 10
	// largeBuffer holds most entries with a photo.
	largeBuffer = 256 << 10
	// maxOwnAnswer bounds the answer to a request of the proxy's own.
	maxOwnAnswer = 1 << 20
)

// pump relays the directory's messages until the connection ends. It reads only as fast as the client does.
func (u *upstream) pump() {
	reader := bufio.NewReaderSize(u.conn, pumpBuffer)
	for err := error(nil); err == nil; {
		err = u.pumpOne(reader)
	}
	_ = u.conn.Close()
	u.mu.Lock()
	u.closed = true
	missed := !u.held.Load() && (u.identity != "" || len(u.pending) > 0)
	u.mu.Unlock()
	close(u.dead)
	if missed {
		u.client.Load().hangUp(ldap.LDAPResultUnavailable, errUpstreamLost)
	}
}

func (u *upstream) pumpOne(reader *bufio.Reader) error {
	size, err := ldapwire.PeekSize(reader)
	if err != nil {
		return err
	}
	id, op, err := ldapwire.PeekOperation(reader, size)
	if err != nil {
		return err
	}
	final := op != ldapwire.OpSearchEntry && op != ldapwire.OpSearchReference && op != ldapwire.OpIntermediate
	switch {
	case id == 0:
		return errUpstreamLost // The only notice that servers send unasked is that they hang up.
	case final && u.awaited.CompareAndSwap(int32(id), 0):
		frame, err := ldapwire.ReadFrame(reader, maxOwnAnswer)
		u.replies <- frame
		return err
	}

	c := u.client.Load()
	c.writing.Lock()
	if u.held.Load() || u.client.Load() != c {
		c.writing.Unlock()
		_, err := reader.Discard(size)
		return err
	}
	defer c.writing.Unlock()
	u.mu.Lock()
	asked := u.pending[id]
	u.mu.Unlock()
	if final {
		u.finish(id)
	}
	if size > reader.Size() {
		err = c.passLarge(u, asked, reader, size)
	} else {
		err = c.passBuffered(u, asked, reader, size, id, op == ldapwire.OpSearchEntry && !asked.rootDSE)
	}
	if err != nil {
		// The client has missed a message, or has a part of one, after which nothing makes sense.
		_ = c.socket.Close()
	}
	return err
}

// passBuffered passes one message on, and with it what has arrived of the rest of the same search.
func (c *session) passBuffered(u *upstream, asked relayed, reader *bufio.Reader, size, id int, isEntry bool) error {
	if _, err := reader.Peek(size); err != nil {
		return err
	}
	buffered, _ := reader.Peek(reader.Buffered())
	for isEntry && size < len(buffered) {
		next, _, err := ldapwire.Next(buffered[size:])
		fields := next.Read()
		if err != nil || fields.Int(ldapwire.TagInteger) != id {
			break
		}
		op := fields.Any().Tag
		if isEntry = op == ldapwire.OpSearchEntry; op == ldapwire.OpSearchDone {
			u.finish(id)
		} else if !isEntry {
			break
		}
		size += len(next.Raw)
	}
	err := c.pass(u, asked, buffered[:size])
	_, _ = reader.Discard(size)
	return err
}

var largeBuffers = sync.Pool{New: func() any { return new([largeBuffer]byte) }}

// passLarge reads a message whole, since its length comes first and depends on what is withheld.
func (c *session) passLarge(u *upstream, asked relayed, reader *bufio.Reader, size int) error {
	if u.boundAs() == "" {
		share := int64(min(max(size, largeBuffer), maxAnonymousAnswers))
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		if err := c.server.anonymousAnswers.Acquire(ctx, share); err != nil {
			return err
		}
		defer c.server.anonymousAnswers.Release(share)
	}
	var message []byte
	if size <= largeBuffer {
		buffer := largeBuffers.Get().(*[largeBuffer]byte)
		defer largeBuffers.Put(buffer)
		message = buffer[:size]
	} else {
		message = make([]byte, size)
	}
	if _, err := io.ReadFull(reader, message); err != nil {
		return err
	}
	return c.pass(u, asked, message)
}

// pass is the one way from the directory to the client for an answer to a relayed request.
func (c *session) pass(u *upstream, asked relayed, messages []byte) (err error) {
	if !asked.secrets {
		if messages, err = c.withhold(u, messages); err != nil {
			return err
		}
	}
	if asked.rootDSE {
		if messages, err = c.editRootDSE(messages, asked); err != nil {
			return err
		}
	}
	return c.write(messages)
}
