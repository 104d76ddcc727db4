package directory

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
)

// errServicePassword slows the probes down, or they would lock the service account out.
var errServicePassword = errors.New("refused the service account")

// server is one URL of the directory.
type server struct {
	url     string
	address string
	ldaps   bool
	tls     *tls.Config
	config  *Config
	pools   [2]*pool
	// prober is apart from the pools, so that a busy server is not taken for a dead one.
	prober *pool
	state  atomic.Pointer[serverState]
}

func newServer(rawURL string, config *Config) (*server, error) {
	parsed, err := url.Parse(rawURL)
	if err != nil || parsed.Scheme != "ldap" && parsed.Scheme != "ldaps" || parsed.Hostname() == "" {
		return nil, fmt.Errorf("%q is not an ldap:// or ldaps:// URL", rawURL)
	}
	s := &server{url: rawURL, ldaps: parsed.Scheme == "ldaps", config: config}
	port := ldap.DefaultLdapPort
	if s.ldaps {
		port = ldap.DefaultLdapsPort
	}
	s.address = net.JoinHostPort(parsed.Hostname(), cmp.Or(parsed.Port(), port))
	if s.ldaps || config.StartTLS {
		s.tls = &tls.Config{ServerName: parsed.Hostname(), RootCAs: config.RootCAs, MinVersion: tls.VersionTLS12}
	}
	s.pools[serviceConns] = newPool(config.Timeout, s.openService)
	s.pools[passwordConns] = newPool(config.Timeout, s.open)
	s.prober = newPool(config.Timeout, s.openService)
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

// dial returns an anonymous connection, with TLS in place where it is configured.
func (s *server) dial(ctx context.Context) (net.Conn, error) {
	deadline := time.Now().Add(s.config.Timeout)
	socket, err := (&net.Dialer{Deadline: deadline}).DialContext(ctx, "tcp", s.address)
	if err != nil {
		return nil, s.unreachable(err)
	}
	if s.tls == nil {
		return socket, nil
	}
	_ = socket.SetDeadline(deadline)
	secured := tls.Client(socket, s.tls)
	if !s.ldaps {
		err = s.startTLS(socket)
	}
	if err == nil {
		err = s.explainTLS(secured.HandshakeContext(ctx))
	}
	if err != nil {
		_ = socket.Close()
		return nil, err
	}
	_ = socket.SetDeadline(time.Time{})
	return secured, nil
}

func (s *server) startTLS(socket net.Conn) error {
	request := ldapwire.Encode(ldapwire.OpExtended, ldapwire.EncodeString(ldapwire.TagExtendedName, ldapwire.OIDStartTLS))
	_, err := newConn(socket, s.config.Timeout).roundTrip(request, nil, ldapwire.OpExtendedResponse, nil)
	switch {
	case err == nil:
		return nil
	case isAnswer(err):
		return fmt.Errorf("%s refused StartTLS (%w); give the server a certificate, or use an ldaps:// URL", s.url, err)
	}
	return s.unreachable(err)
}

func (s *server) explainTLS(err error) error {
	if err == nil {
		return nil
	}
	if _, ok := errors.AsType[x509.HostnameError](err); ok {
		return fmt.Errorf("the certificate of %s is for another name (%w); put a name from its subjectAltName in directory.urls, or issue one that has this name there", s.url, err)
	}
	if _, ok := errors.AsType[x509.CertificateInvalidError](err); ok {
		return fmt.Errorf("the certificate of %s is not valid (%w); renew it, and check this machine's clock", s.url, err)
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("the certificate of %s is not trusted (%w); set directory.ca_file to the PEM file of the CA that issued it", s.url, err)
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return fmt.Errorf("%s does not speak TLS on that port; use its LDAPS port, or ldap:// with directory.start_tls", s.url)
	}
	// crypto/tls has no type for this one.
	if strings.Contains(err.Error(), "failed to parse certificate") {
		return fmt.Errorf("the certificate of %s is malformed (%w), as those that Samba makes for itself can be; issue the server a new one", s.url, err)
	}
	if s.ldaps {
		return s.unreachable(fmt.Errorf("TLS handshake: %w; if the server is up, check that this is its LDAPS port", err))
	}
	return s.unreachable(fmt.Errorf("TLS handshake: %w", err))
}

func (s *server) open(ctx context.Context) (*conn, error) {
	socket, err := s.dial(ctx)
	if err != nil {
		return nil, err
	}
	return newConn(socket, s.config.Timeout), nil
}

func (s *server) openService(ctx context.Context) (*conn, error) {
	c, err := s.open(ctx)
	if err != nil {
		return nil, err
	}
	err = c.run(func(c *conn) error {
		_, err := c.bind(s.config.BindDN, s.config.BindPassword)
		return err
	})
	if err == nil {
		return c, nil
	}
	c.discard()
	switch {
	case c.broken, ldap.IsErrorAnyOf(err, ldap.LDAPResultOther, ldap.LDAPResultOperationsError, ldap.LDAPResultAdminLimitExceeded, ldap.LDAPResultTimeLimitExceeded):
		return nil, s.unreachable(err)
	case ldap.IsErrorAnyOf(err, ldap.LDAPResultStrongAuthRequired, ldap.LDAPResultConfidentialityRequired):
		return nil, fmt.Errorf("%s takes passwords only over TLS (%w); use an ldaps:// URL, or set directory.start_tls", s.url, err)
	}
	return nil, fmt.Errorf("%s %w %s (%w); check directory.bind_dn and directory.bind_password, and that the account is not locked or expired",
		s.url, errServicePassword, s.config.BindDN, err)
}
