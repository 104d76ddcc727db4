package testenv

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"slices"
	"sync"

	engine "github.com/glauth/ldap"
	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

// A session stands between a client and the engine, to make up for what the engine gets wrong. The engine mangles
// filters, reorders a Modify, hangs up on Abandon and on a failed search, keeps the old identity after a failed bind,
// sends no diagnostics and logs every I/O error. It serves one request at a time, so nothing here needs a lock.
type session struct {
	net.Conn
	open    *sync.Map
	in      *bufio.Reader
	pending bytes.Reader // what the engine has yet to read of the request

	bound   *entry  // nil for anonymous
	request message // as the client sent it
	outcome *outcome
}

// An outcome replaces the result that the engine would send.
type outcome struct {
	code       uint16
	diagnostic string
	value      *ber.Packet // of an extended operation
	controls   []*ber.Packet
}

func newSession(conn net.Conn, open *sync.Map) *session {
	return &session{Conn: conn, open: open, in: bufio.NewReader(conn)}
}

// Read keeps each request for the handlers, and gives the engine a form of it that it can digest.
func (s *session) Read(p []byte) (int, error) {
	for s.pending.Len() == 0 {
		m, err := readMessage(s.in)
		if err != nil {
			return 0, io.EOF
		}
		op := m.op
		switch op.Tag {
		case ldap.ApplicationAbandonRequest:
			continue // the request it names has been answered
		case ldap.ApplicationBindRequest:
			s.bound = nil
			if child(op, 0).Value != int64(3) || child(op, 2).Tag != 0 || len(op.Children) != 3 {
				return 0, io.EOF // only simple binds of version 3
			}
		case ldap.ApplicationSearchRequest:
			if len(op.Children) != 8 {
				return 0, io.EOF
			}
			fields := slices.Clone(op.Children)
			fields[6] = tagged(ldap.FilterPresent, "objectClass")
			op = constructed(op.ClassType, op.Tag, fields...)
		case ldap.ApplicationModifyRequest:
			op = constructed(op.ClassType, op.Tag, child(op, 0), constructed(ber.ClassUniversal, ber.TagSequence))
		case ldap.ApplicationAddRequest, ldap.ApplicationDelRequest, ldap.ApplicationModifyDNRequest,
			ldap.ApplicationCompareRequest, ldap.ApplicationExtendedRequest:
		default:
			return 0, io.EOF
		}
		s.request, s.outcome = m, nil
		s.pending.Reset(message{id: m.id, op: op}.bytes())
	}
	return s.pending.Read(p)
}

// Write takes one whole answer from the engine. It hides errors, which the next Read finds again.
func (s *session) Write(p []byte) (int, error) {
	answer := p
	if m, err := readMessage(bytes.NewReader(p)); err == nil && s.outcome != nil && m.op.Tag != ldap.ApplicationSearchResultEntry {
		o := s.outcome
		m.op = constructed(m.op.ClassType, m.op.Tag, integer(ber.TagEnumerated, int64(o.code)), octets(""), octets(o.diagnostic))
		m.controls = o.controls
		if o.value != nil {
			m.op.AppendChild(o.value)
		}
		if slices.ContainsFunc(s.request.controls, func(c *ber.Packet) bool { return text(c, 0) == ldap.ControlTypePaging }) {
			m.controls = []*ber.Packet{ldap.NewControlPaging(0).Encode()} // the first page holds everything
		}
		answer = m.bytes()
	}
	_, _ = s.Conn.Write(answer)
	return len(p), nil
}

func (s *session) Close() error {
	s.open.Delete(s)
	return s.Conn.Close()
}

// handlers are what the engine calls. They work from the session's request and tell the engine that all went well.
type handlers struct{ d *memory }

func (h handlers) handle(conn net.Conn, operation func(s *session) outcome) (engine.LDAPResultCode, error) {
	s := conn.(*session)
	h.d.mu.Lock()
	defer h.d.mu.Unlock()
	s.outcome = new(operation(s))
	return engine.LDAPResultSuccess, nil
}

func (h handlers) Bind(name, password string, conn net.Conn) (engine.LDAPResultCode, error) {
	return h.handle(conn, func(s *session) (o outcome) {
		if h.d.profile == ProfileFreeIPA {
			s.bound, o = h.d.bindIPA(name, password, s.request.controls)
		} else {
			s.bound, o = h.d.bind(name, password)
		}
		return o
	})
}

func (h handlers) Search(_ string, req engine.SearchRequest, conn net.Conn) (res engine.ServerSearchResult, err error) {
	res.ResultCode, err = h.handle(conn, func(s *session) (o outcome) {
		res.Entries, o.code = h.d.search(s.bound, req, child(s.request.op, 6))
		return o
	})
	return res, err
}

func (h handlers) write(conn net.Conn, operation func(who *entry, op *ber.Packet) uint16) (engine.LDAPResultCode, error) {
	return h.handle(conn, func(s *session) outcome {
		if s.bound == nil || h.d.profile == ProfileGlauth {
			return outcome{code: ldap.LDAPResultInsufficientAccessRights}
		}
		return outcome{code: operation(s.bound, s.request.op)}
	})
}

func (h handlers) Add(_ string, _ engine.AddRequest, conn net.Conn) (engine.LDAPResultCode, error) {
	return h.write(conn, h.d.add)
}

func (h handlers) Modify(_ string, _ engine.ModifyRequest, conn net.Conn) (engine.LDAPResultCode, error) {
	return h.write(conn, h.d.modify)
}

func (h handlers) ModifyDN(_ string, _ engine.ModifyDNRequest, conn net.Conn) (engine.LDAPResultCode, error) {
	return h.write(conn, h.d.rename)
}

func (h handlers) Delete(_, _ string, conn net.Conn) (engine.LDAPResultCode, error) {
	return h.write(conn, h.d.delete)
}

func (h handlers) Extended(_ string, _ engine.ExtendedRequest, conn net.Conn) (engine.LDAPResultCode, error) {
	const responseValue = 11
	return h.handle(conn, func(s *session) outcome {
		if text(s.request.op, 0) != ldap.ControlTypeWhoAmI || h.d.profile == ProfileGlauth {
			return outcome{code: ldap.LDAPResultProtocolError, diagnostic: "unsupported extended operation"}
		}
		return outcome{value: tagged(responseValue, h.d.whoAmI(s.bound))}
	})
}
