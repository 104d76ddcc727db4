package ldapproxy

import (
	"bufio"
	"slices"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
)

const (
	pumpBuffer = 16 << 10
	// maxInspected bounds the answers that the proxy reads whole. All others are streamed, at any size.
	maxInspected = 1 << 20
)

// pump relays the directory's messages until the connection ends. It reads only as fast as the client does.
func (u *upstream) pump(c *session) {
	reader := bufio.NewReaderSize(u.conn, pumpBuffer)
	for err := error(nil); err == nil; {
		err = u.pumpOne(c, reader)
	}
	_ = u.conn.Close()
	u.mu.Lock()
	u.closed = true
	missed := !u.held.Load() && (u.identity != "" || len(u.pending) > 0)
	u.mu.Unlock()
	close(u.dead)
	if missed {
		c.hangUp(ldap.LDAPResultUnavailable, errUpstreamLost)
	}
}

func (u *upstream) pumpOne(c *session, reader *bufio.Reader) error {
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
		frame, err := ldapwire.ReadFrame(reader, maxInspected)
		u.replies <- frame
		return err
	}

	c.writing.Lock()
	if u.held.Load() {
		c.writing.Unlock()
		_, err := reader.Discard(size)
		return err
	}
	defer c.writing.Unlock()
	u.mu.Lock()
	rootDSE := u.pending[id]
	u.mu.Unlock()
	if final {
		u.finish(id)
	}
	if rootDSE && op == ldapwire.OpSearchEntry {
		err = c.passRootDSE(reader)
	} else {
		err = c.stream(reader, size, id, op == ldapwire.OpSearchEntry)
	}
	if err != nil {
		// The client may have a part of a message, after which nothing makes sense.
		_ = c.socket.Close()
	}
	return err
}

// stream passes one message on, and with it the further entries of the same search that have arrived.
func (c *session) stream(reader *bufio.Reader, size, id int, isEntry bool) error {
	for size > 0 {
		if _, err := reader.Peek(min(size, reader.Size())); err != nil {
			return err
		}
		buffered, _ := reader.Peek(reader.Buffered())
		for isEntry && size < len(buffered) {
			next, _, err := ldapwire.Next(buffered[size:])
			fields := next.Read()
			if err != nil || fields.Int(ldapwire.TagInteger) != id || fields.Any().Tag != ldapwire.OpSearchEntry {
				break
			}
			size += len(next.Raw)
		}
		part := buffered[:min(size, len(buffered))]
		if err := c.write(part); err != nil {
			return err
		}
		size -= len(part)
		_, _ = reader.Discard(len(part))
	}
	return nil
}

// passRootDSE leaves out what the proxy refuses, and offers StartTLS only if the proxy can do it.
func (c *session) passRootDSE(reader *bufio.Reader) error {
	frame, err := ldapwire.ReadFrame(reader, maxInspected)
	if err != nil {
		return err
	}
	message, err := ldapwire.ParseMessage(frame)
	if err != nil {
		return err
	}
	entry := message.Op.Read()
	dn, attributes := entry.Take(ldapwire.TagString), entry.Take(ldapwire.TagSequence).Read()
	var kept [][]byte
	for attributes.More() {
		attribute := attributes.Any()
		fields := attribute.Read()
		name, values := fields.Any(), fields.Any()
		switch baseName(name.Body) {
		case "supportedsaslmechanisms":
		case "supportedextension":
			kept = append(kept, ldapwire.Encode(ldapwire.TagSequence, name.Raw, c.offeredExtensions(values)))
		default:
			kept = append(kept, attribute.Raw)
		}
	}
	op := ldapwire.Encode(ldapwire.OpSearchEntry, dn.Raw, ldapwire.Encode(ldapwire.TagSequence, kept...))
	return c.write(ldapwire.EncodeMessage(message.ID, op, message.Controls.Raw))
}

func (c *session) offeredExtensions(set ldapwire.Element) []byte {
	var offered [][]byte
	if c.server.TLS != nil && len(set.Body) > 0 {
		offered = append(offered, ldapwire.EncodeText(ldapwire.OIDStartTLS))
	}
	for values := set.Read(); values.More(); {
		value := values.Any()
		if oid := string(value.Body); oid != ldapwire.OIDStartTLS && !slices.Contains(refusedExtensions, oid) {
			offered = append(offered, value.Raw)
		}
	}
	return ldapwire.Encode(ldapwire.TagSet, offered...)
}
