// Package testenv starts throw-away servers on loopback, for tests, benchmarks and the demo.
//
// [StartEmbedded] needs nothing but Go. [Start] runs a real OpenLDAP, 389 DS or Samba domain controller from Debian's
// packages, and sets up its service account by running the script of factorlock prepare. [StartPostgres]
// runs PostgreSQL, and [StartRelay] puts a faulty network in front of any of them.
//
// Every directory holds alice and bob under [BaseDN], and a help-desk group with bob in it.
package testenv

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// Kind names a directory server.
type Kind string

// The real servers.
const (
	OpenLDAP Kind = "openldap"
	DS389    Kind = "389ds"
	Samba    Kind = "samba"
)

// What all the directories share.
const (
	BaseDN       = "dc=example,dc=test"
	UserPassword = "Right-pass-1"

	adminPassword   = "Admin-pass-1"
	servicePassword = "Service-pass-1"
)

// ErrNotInstalled is wrapped by the error for a server that can't run here, with what is missing.
var ErrNotInstalled = errors.New("not installed")

// Options say what a directory starts with.
type Options struct {
	// Users is how many users u0, u1, ... there are besides alice and bob.
	Users int
	// Schema loads the shipped schema, with its access rules and index.
	Schema bool
	// NativeLimit, if positive, turns on the server's own lockout at that many failures.
	NativeLimit int
	// NativeDuration is how long that lock lasts; 0 is until it is lifted.
	NativeDuration time.Duration
	// FreeIPA gives a 389 DS the tree, attributes and access rules of FreeIPA, but none of its plug-ins.
	// NativeLimit and NativeDuration then go into its global policy, which nothing enforces.
	FreeIPA bool
	// Defaults leaves two settings as the servers ship them: OpenLDAP answers for a locked account as for a wrong
	// password, and Samba takes the old password for an hour after a change.
	Defaults bool
	// KDC has Samba serve Kerberos too, and log each sign-in to [Server.AuditLog].
	KDC bool
	// LMDB has 389 DS keep its data in LMDB, as it does anyway from version 3.
	LMDB bool
	// Unprepared leaves out the script of factorlock prepare, so there is no service account yet.
	Unprepared bool
}

// Server is a running directory.
type Server struct {
	Kind   Kind
	URL    string // plain LDAP, with StartTLS
	TLSURL string
	CAFile string

	AdminDN         string
	AdminPassword   string
	ServiceDN       string // has the rights that factorlock prepare gives it
	ServicePassword string
	PeopleDN        string
	HelpDeskDN      string // a group whose only member is bob

	dir     string
	naming  string // the attribute in a user's RDN
	likeIPA bool
	runner  runner
	addUser func(name string) error
	// embedded is nil for a real server.
	embedded *memory
}

// A runner can be started again after a stop, on the same address and data. Stopping it twice is harmless.
type runner interface {
	start() error
	stop() error
}

// Start runs a real server that keeps its files in dir, which must be new or empty.
func Start(kind Kind, dir string, opts Options) (*Server, error) {
	var setUp func(*Server, Options) error
	switch kind {
	case OpenLDAP:
		setUp = setUpSlapd
	case DS389:
		setUp = setUp389
	case Samba:
		setUp = setUpSamba
	default:
		return nil, fmt.Errorf("unknown kind of server %q", kind)
	}
	return launch(kind, dir, func(s *Server) error { return setUp(s, opts) })
}

// launch leaves nothing running if setUp fails.
func launch(kind Kind, dir string, setUp func(*Server) error) (*Server, error) {
	s := newServer(kind)
	var err error
	if s.dir, err = makeDir(dir); err != nil {
		return nil, err
	}
	if err := setUp(s); err != nil {
		return nil, fmt.Errorf("start %s: %w", kind, errors.Join(err, s.Stop()))
	}
	return s, nil
}

func newServer(kind Kind) *Server {
	s := &Server{
		Kind:            kind,
		AdminDN:         "cn=admin," + BaseDN,
		AdminPassword:   adminPassword,
		ServiceDN:       "cn=factorlock," + BaseDN,
		ServicePassword: servicePassword,
		PeopleDN:        "ou=people," + BaseDN,
		HelpDeskDN:      "cn=helpdesk," + BaseDN,
		naming:          "uid",
	}
	s.addUser = func(name string) error { return s.add(s.person(name)) }
	return s
}

// UserDN returns the DN that the named user has, or would have.
func (s *Server) UserDN(name string) string {
	return s.naming + "=" + ldap.EscapeDN(name) + "," + s.PeopleDN
}

// AddUser adds a user whose password is [UserPassword].
func (s *Server) AddUser(name string) error { return s.addUser(name) }

// Admin returns a connection bound as the administrator. On OpenLDAP it can read cn=monitor.
func (s *Server) Admin() (*ldap.Conn, error) { return s.connect(s.AdminDN, s.AdminPassword) }

// ConfigAdmin returns a connection that can change the server's configuration, such as cn=config.
func (s *Server) ConfigAdmin() (*ldap.Conn, error) {
	if s.Kind == OpenLDAP {
		return s.connect(slapdConfigDN, adminPassword)
	}
	return s.Admin()
}

// ExtendSchema does to a running real server what [Options.Schema] does at the start.
func (s *Server) ExtendSchema() error { return s.prepare(true) }

// Stop stops the server, and keeps its data for [Server.Restart].
func (s *Server) Stop() error {
	if s.runner == nil {
		return nil
	}
	return s.runner.stop()
}

// Restart stops the server if it is running, and starts it on the same address and data.
func (s *Server) Restart() error {
	if err := s.runner.stop(); err != nil {
		return err
	}
	return s.runner.start()
}

func (s *Server) connect(dn, password string) (*ldap.Conn, error) {
	url, dial := s.URL, []ldap.DialOpt{ldap.DialWithDialer(&net.Dialer{Timeout: patience})}
	if s.Kind == Samba { // it takes new passwords only over TLS
		ca, err := os.ReadFile(s.CAFile)
		if err != nil {
			return nil, err
		}
		roots := x509.NewCertPool()
		roots.AppendCertsFromPEM(ca)
		url, dial = s.TLSURL, append(dial, ldap.DialWithTLSConfig(&tls.Config{RootCAs: roots}))
	}
	conn, err := ldap.DialURL(url, dial...)
	if err != nil {
		return nil, err
	}
	conn.SetTimeout(patience)
	if err := conn.Bind(dn, password); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

// answers is nil once the administrator can bind.
func (s *Server) answers() error {
	conn, err := s.Admin()
	if err != nil {
		return err
	}
	return conn.Close()
}

// await asks as the administrator until the answer is yes, an error, or long overdue.
func (s *Server) await(what string, done func(admin *ldap.Conn) (bool, error)) (err error) {
	conn, err := s.Admin()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, conn.Close()) }()
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if ok, err := done(conn); ok || err != nil {
			return err
		}
	}
	return fmt.Errorf("gave up waiting for %s on %s: %s", what, s.URL, tail(s.path("server.log")))
}

func (s *Server) path(name string) string { return filepath.Join(s.dir, name) }

// listenOnLoopback picks the server's two ports and makes its certificate.
func (s *Server) listenOnLoopback() (err error) {
	if s.CAFile, _, _, err = NewCertificate(s.dir); err != nil {
		return err
	}
	return s.pickPorts()
}

func (s *Server) pickPorts() error {
	plain, err := freeAddr()
	if err != nil {
		return err
	}
	secure, err := freeAddr()
	s.URL, s.TLSURL = "ldap://"+plain, "ldaps://"+secure
	return err
}
