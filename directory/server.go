package directory

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/sync/singleflight"

	"github.com/factorlock/factorlock/internal/leaf/address"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
)

var errClientCertificate = errors.New("after it asked for a client certificate")

// server is one URL of the directory.
type server struct {
	url     string
	address string
	ldaps   bool
	host    string
	config  *Config
	pools   [2]*pool
	// prober is apart from the pools, so that a busy server is not taken for a dead one.
	prober    *pool
	state     atomic.Pointer[serverState]
	ends      atomic.Pointer[ends]
	inUse     func() bool
	firstBind singleflight.Group
	// certificate is the newest that this server has accepted. Only the monitor uses refusedCertificate.
	certificate        atomic.Pointer[tls.Certificate]
	refusedCertificate *tls.Certificate
}

func newServer(rawURL string, config *Config) (*server, error) {
	parsed, err := url.Parse(rawURL)
	if err != nil || parsed.Scheme != "ldap" && parsed.Scheme != "ldaps" || parsed.Hostname() == "" {
		return nil, fmt.Errorf("%q is not an ldap:// or ldaps:// URL", rawURL)
	}
	s := &server{url: rawURL, host: parsed.Hostname(), ldaps: parsed.Scheme == "ldaps", config: config}
	port := ldap.DefaultLdapPort
	if s.ldaps {
		port = ldap.DefaultLdapsPort
	}
	s.address = net.JoinHostPort(s.host, cmp.Or(parsed.Port(), port))
	s.certificate.Store(config.Credentials.newestCertificate())
	s.pools[serviceConns] = newPool(poolSize, config.Timeout, s.openService)
	s.pools[passwordConns] = newPool(poolSize, config.Timeout, s.open)
	s.prober = newPool(1, config.Timeout, s.openService)
	s.state.Store(&serverState{Err: s.unreachable(errors.New("not tried yet"))})
	return s, nil
}

func (s *server) close() {
	for _, p := range append(s.pools[:], s.prober) {
		p.close()
	}
}

func (s *server) unreachable(err error) error {
	return fmt.Errorf("%w: %s: %w", ErrUnreachable, s.url, err)
}

// connect returns a bare socket, with a deadline.
func (s *server) connect(ctx context.Context) (net.Conn, error) {
	deadline := time.Now().Add(s.config.Timeout)
	socket, err := (&net.Dialer{Deadline: deadline}).DialContext(ctx, "tcp", s.address)
	if err != nil {
		return nil, s.explainDial(err)
	}
	_ = socket.SetDeadline(deadline)
	s.ends.Store(&ends{address.Parse(socket.LocalAddr().String()), address.Parse(socket.RemoteAddr().String())})
	return socket, nil
}

// dial returns a connection without a bind, with TLS in place where it is configured.
func (s *server) dial(ctx context.Context, certificate *tls.Certificate) (c *conn, askedForCertificate bool, err error) {
	socket, err := s.connect(ctx)
	if err != nil {
		return nil, false, err
	}
	if !s.ldaps && !s.config.StartTLS {
		return newConn(socket, s.config.Timeout), false, nil
	}
	secured := tls.Client(socket, &tls.Config{
		ServerName: s.host, RootCAs: s.config.RootCAs, MinVersion: tls.VersionTLS12,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			askedForCertificate = true
			return cmp.Or(certificate, &tls.Certificate{}), nil
		},
	})
	if !s.ldaps {
		err = s.startTLS(socket)
	}
	if err == nil {
		err = s.explainTLS(secured.HandshakeContext(ctx))
	}
	if err != nil {
		_ = socket.Close()
		return nil, askedForCertificate, err
	}
	return newConn(secured, s.config.Timeout), askedForCertificate, nil
}

func (s *server) startTLS(socket net.Conn) error {
	request := ldapwire.Encode(ldapwire.OpExtended, ldapwire.EncodeString(ldapwire.TagExtendedName, ldapwire.OIDStartTLS))
	_, err := newConn(socket, s.config.Timeout).roundTrip(request, nil, ldapwire.OpExtendedResponse, nil)
	switch {
	case err == nil:
		return nil
	// Windows says "unavailable" when it has no certificate.
	case isAnswer(err), strings.Contains(err.Error(), "Error initializing SSL/TLS"):
		return fmt.Errorf("%s refused StartTLS (%w); give the server a certificate, or use an ldaps:// URL", s.url, err)
	}
	return s.unreachable(err)
}

func (s *server) open(ctx context.Context) (*conn, error) {
	c, _, err := s.dial(ctx, s.certificate.Load())
	return c, err
}

// openAnonymous is for others to speak on. Some servers take a client certificate for a sign-in, which a bind undoes.
func (s *server) openAnonymous(ctx context.Context) (net.Conn, error) {
	certificate := s.certificate.Load()
	c, asked, err := s.dial(ctx, certificate)
	if err != nil {
		return nil, err
	}
	if asked && certificate != nil {
		// A refused bind leaves a connection anonymous too (RFC 4513, section 4).
		if _, err := c.bind("", ""); err != nil && !isAnswer(err) {
			c.discard()
			return nil, s.unreachable(err)
		}
	}
	_ = c.socket.SetDeadline(time.Time{})
	return c.socket, nil
}

// greet reports whether the server answers at all with this certificate. Under TLS 1.3 the handshake doesn't show that.
func (s *server) greet(ctx context.Context, certificate *tls.Certificate) error {
	c, asked, err := s.dial(ctx, certificate)
	if err == nil {
		defer c.discard()
		err = c.ping()
		if _, answered := errors.AsType[*ldap.Error](err); answered || err == nil {
			return nil
		}
		err = s.unreachable(err)
	}
	if asked && errors.Is(err, ErrUnreachable) {
		return fmt.Errorf("%w, %w", err, errClientCertificate)
	}
	return err
}

// request asks this server, and no other. It doesn't wait for one that is known to be down.
func (s *server) request(ctx context.Context, send func(*conn) error) error {
	if err := s.health().Err; err != nil && !s.health().checked.IsZero() {
		return err
	}
	c, err := s.pools[serviceConns].get(ctx)
	if err != nil {
		return err
	}
	defer s.pools[serviceConns].put(c)
	if err = c.run(send); c.broken {
		return s.unreachable(err)
	}
	return err
}

func (s *server) read(ctx context.Context, dn string, attributes ...string) (*ldap.Entry, error) {
	var entries []*ldap.Entry
	err := s.request(ctx, func(c *conn) (err error) {
		entries, _, err = c.search(&ldap.SearchRequest{BaseDN: dn, Filter: anyEntry, Attributes: attributes})
		return err
	})
	if err != nil || len(entries) == 0 {
		return nil, cmp.Or(ignoreMissing(err), errNotThere)
	}
	return entries[0], nil
}

func (s *server) modify(ctx context.Context, request *ldap.ModifyRequest) error {
	return s.request(ctx, func(c *conn) error {
		defer func(start time.Time) { s.config.Observe("modify", time.Since(start)) }(time.Now())
		return c.modify(request)
	})
}
