package directory

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
)

// A server that dislikes how it is spoken to mostly just hangs up, as one that is going down does.
// Only what is left after the tests in this file is an outage. None of them sends a password.

var errHandshake = errors.New("TLS handshake")

func (s *server) explainDial(err error) error {
	hint := "if the server is up, check its port in directory.urls"
	if _, ok := errors.AsType[*net.DNSError](err); ok {
		hint = "check the host's name in directory.urls"
	} else if isTimeout(err) {
		hint = "if the server is up, check directory.urls and the firewall"
	}
	return s.unreachable(fmt.Errorf("%w; %s", err, hint))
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
		return s.noTLS()
	}
	if isMalformedCertificate(err) {
		return fmt.Errorf("the certificate of %s is malformed (%w), as those that Samba makes for itself can be; issue the server a new one", s.url, err)
	}
	return s.unreachable(fmt.Errorf("%w: %w", errHandshake, err))
}

func (s *server) noTLS() error {
	return fmt.Errorf("%s does not speak TLS on that port; put its LDAPS port in directory.urls, or use ldap:// with directory.start_tls", s.url)
}

func (s *server) onlyTLS() error {
	return fmt.Errorf("%s expects TLS from the first byte; write ldaps:// in directory.urls", s.url)
}

// diagnose returns the cause of a failed probe: err itself, unless a test shows a fault in the set-up.
func (s *server) diagnose(ctx context.Context, err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" || !errors.Is(err, ErrUnreachable) {
		return err
	}
	certificate := s.certificate.Load()
	if !isTimeout(err) {
		// A fault in the set-up shows every time.
		again := s.greet(ctx, certificate)
		if again == nil {
			return err
		}
		err = again
	}
	switch {
	case isTimeout(err):
		return s.diagnoseSilence(ctx, err)
	case !errors.Is(err, ErrUnreachable):
		return err
	case errors.Is(err, errClientCertificate) && certificate == nil:
		return fmt.Errorf("%s asks for a client certificate, and hangs up without one; set directory.tls_cert and directory.tls_key", s.url)
	case errors.Is(err, errClientCertificate):
		return fmt.Errorf("%s hangs up on the client certificate; check that directory.tls_cert has not expired, allows client authentication, and is from a CA that the server trusts", s.url)
	case errors.Is(err, errHandshake):
		return s.diagnoseHandshake(ctx, err)
	case !s.ldaps && s.speaksTLS(ctx):
		return s.onlyTLS()
	case errors.Is(err, ldapwire.ErrMalformed):
		return fmt.Errorf("%s does not answer in LDAP; check the port in directory.urls", s.url)
	}
	return fmt.Errorf("%w; if the server is up, check directory.urls, and see its log for why it hangs up", err)
}

// diagnoseSilence is brief, and tests only a server that has never been up, so that it delays no failover.
func (s *server) diagnoseSilence(ctx context.Context, err error) error {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if neverUp := s.health().since.IsZero(); neverUp && !s.ldaps && s.speaksTLS(ctx) {
		return s.onlyTLS()
	}
	return fmt.Errorf("%w; if the server is up, check directory.urls, or raise directory.timeout", err)
}

func (s *server) diagnoseHandshake(ctx context.Context, err error) error {
	const needed = "let it use TLS 1.3, or TLS 1.2 with ECDHE cipher suites"
	if state, _ := s.lenientHandshake(ctx, !s.ldaps); state != nil {
		modern := slices.ContainsFunc(tls.CipherSuites(), func(suite *tls.CipherSuite) bool { return suite.ID == state.CipherSuite })
		if modern && state.Version >= tls.VersionTLS12 {
			return err
		}
		return fmt.Errorf("%s offers only outdated TLS versions or cipher suites (%s, %s); %s",
			s.url, tls.VersionName(state.Version), tls.CipherSuiteName(state.CipherSuite), needed)
	}
	// crypto/tls has no types for the alerts that it receives.
	for _, alert := range []string{"handshake failure", "protocol version not supported", "insufficient security level"} {
		if strings.Contains(err.Error(), "remote error: tls: "+alert) {
			return fmt.Errorf("%s shares no TLS version or cipher suites with factorlock (%s); check that it has a certificate, and %s", s.url, alert, needed)
		}
	}
	if s.ldaps && s.speaksPlainLDAP(ctx) {
		return s.noTLS()
	}
	return fmt.Errorf("%w; if the server is up, check its port in directory.urls and that it has a certificate, and %s", err, needed)
}

// lenientHandshake offers every version and cipher suite, and breaks off once the server has chosen. It returns that choice, or nil.
func (s *server) lenientHandshake(ctx context.Context, startTLS bool) (chosen *tls.ConnectionState, err error) {
	socket, err := s.connect(ctx)
	if err != nil {
		return nil, err
	}
	defer func() { _ = socket.Close() }()
	if startTLS {
		if err := s.startTLS(socket); err != nil {
			return nil, err
		}
	}
	// Nothing is trusted, because the handshake never completes.
	config := &tls.Config{ServerName: s.host, MinVersion: tls.VersionTLS10, InsecureSkipVerify: true, VerifyConnection: func(state tls.ConnectionState) error {
		chosen = &state
		return errHandshake
	}}
	for _, suite := range append(tls.CipherSuites(), tls.InsecureCipherSuites()...) {
		config.CipherSuites = append(config.CipherSuites, suite.ID)
	}
	err = tls.Client(socket, config).HandshakeContext(ctx)
	return chosen, err
}

func (s *server) speaksTLS(ctx context.Context) bool {
	chosen, err := s.lenientHandshake(ctx, false)
	return chosen != nil || isMalformedCertificate(err)
}

// isMalformedCertificate reads the text, since crypto/tls has no type for this error.
func isMalformedCertificate(err error) bool {
	return err != nil && strings.Contains(err.Error(), "failed to parse certificate")
}

func (s *server) speaksPlainLDAP(ctx context.Context) bool {
	socket, err := s.connect(ctx)
	if err != nil {
		return false
	}
	c := newConn(socket, s.config.Timeout)
	defer c.discard()
	return c.ping() == nil
}

func isTimeout(err error) bool {
	cause, ok := errors.AsType[net.Error](err)
	return ok && cause.Timeout()
}
