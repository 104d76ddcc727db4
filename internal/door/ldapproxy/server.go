// Package ldapproxy puts the engine in front of applications that only speak LDAP.
//
// Each client has its own connection to the directory. Whatever tests a password is run by the engine
// or refused; everything else is relayed, less the attributes that hold passwords.
package ldapproxy

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/door/gate"
	"github.com/factorlock/factorlock/lockout"
)

// Limits; docs/dev/ldap.md lists them.
const (
	maxAnonymousMessage = 64 << 10
	maxMessage          = 16 << 20
	// maxPasswordMessage keeps a server from hanging up on a password, which it could do only for a real name.
	maxPasswordMessage = maxAnonymousMessage
	maxNesting         = 64
	maxPending         = 1024
	// maxAnonymousAnswers bounds the memory that anonymous clients can hold, by asking for large entries and not reading.
	maxAnonymousAnswers = 64 << 20
	// anonymousPatience and patience bound the time from a message's first byte to its last.
	anonymousPatience = 10 * time.Second
	patience          = 2 * time.Minute
	// anonymousIdle is how long a client that never bound may be silent, without an idle_timeout.
	anonymousIdle = 15 * time.Minute
)

// Options configures a [Server].
type Options struct {
	Config config.Proxy
	// Timeout bounds the directory's answer to a password.
	Timeout time.Duration
	// TLS is nil without a certificate.
	TLS    *tls.Config
	Logger *slog.Logger
	// Observe gets the duration of each attempt.
	Observe func(time.Duration)
}

// Backend is what the proxy needs once the daemon is ready.
type Backend struct {
	Engine *lockout.Engine
	Client *directory.Client
}

// Server answers "unavailable" until it has a backend.
type Server struct {
	Options
	exempt, exemptUnder, hashReaders dnList

	backend          atomic.Pointer[Backend]
	warned           warnedClients
	anonymousAnswers *semaphore.Weighted

	gate   *gate.Gate
	spares spares

	// closing ends with the start of a shutdown.
	closing   context.Context
	close     context.CancelFunc
	admitting sync.Mutex
	running   sync.WaitGroup
}

// New returns a proxy.
func New(options Options) *Server {
	cfg := options.Config
	s := &Server{
		Options: options, anonymousAnswers: semaphore.NewWeighted(maxAnonymousAnswers),
		gate:   gate.New(gate.Options{Name: "proxy", Size: cfg.MaxConnections, Balancers: cfg.ProxyProtocol, Logger: options.Logger}),
		exempt: newDNList(cfg.Exempt), exemptUnder: newDNList(cfg.ExemptUnder), hashReaders: newDNList(cfg.HashReaders),
	}
	s.closing, s.close = context.WithCancel(context.Background())
	return s
}

// SetBackend makes the proxy ready.
func (s *Server) SetBackend(backend Backend) { s.backend.Store(&backend) }

// Connections counts the open client connections.
func (s *Server) Connections() int { return s.gate.Len() }

// Serve accepts clients until [Server.Shutdown], and closes the listener. ldaps means TLS from the first byte.
func (s *Server) Serve(listener net.Listener, ldaps bool) {
	context.AfterFunc(s.closing, func() { _ = listener.Close() })
	for {
		socket, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			// Most likely no file descriptor is left, which passes.
			s.Logger.Error("the proxy can't accept a connection", "error", err)
			time.Sleep(50 * time.Millisecond)
			continue
		}
		s.admit(newSession(s, socket), ldaps)
	}
}

func (s *Server) admit(c *session, ldaps bool) {
	s.admitting.Lock()
	defer s.admitting.Unlock()
	if s.closing.Err() != nil {
		_ = c.socket.Close()
		return
	}
	if s.gate.Enter(&c.place, c.socket, c.client) {
		s.running.Go(func() {
			defer c.place.Leave()
			c.run(ldaps)
		})
	}
}

// Shutdown lets the operations in flight finish, and cuts them off when ctx ends.
func (s *Server) Shutdown(ctx context.Context) {
	s.admitting.Lock()
	s.close()
	s.admitting.Unlock()
	s.spares.close()
	s.gate.Each(func(socket net.Conn) { _ = socket.SetReadDeadline(time.Now()) })
	stop := context.AfterFunc(ctx, func() { s.gate.Each(func(socket net.Conn) { _ = socket.Close() }) })
	defer stop()
	s.running.Wait()
}
