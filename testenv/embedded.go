package testenv

import (
	"fmt"
	"net"
	"strings"
	"sync"

	engine "github.com/glauth/ldap"
)

// Profile names the server that the embedded directory imitates.
type Profile string

// The profiles.
const (
	// ProfileOpenLDAP is writable and has the extended schema.
	ProfileOpenLDAP Profile = "openldap"
	// ProfileMSAD has Active Directory's root DSE and attributes, and its stock schema.
	ProfileMSAD Profile = "msad"
	// ProfileGlauth is read-only, and has neither a schema nor entry IDs.
	ProfileGlauth Profile = "glauth"
	// ProfileFreeIPA has FreeIPA's tree and its stock schema, and answers binds as its plug-ins do.
	ProfileFreeIPA Profile = "freeipa"
)

// StartEmbedded runs an in-memory directory inside this process. It has no TLS, the profile decides the schema, and only
// FreeIPA's has a lockout of its own. Its Kind is "embedded-" and the profile.
func StartEmbedded(p Profile, opts Options) (*Server, error) {
	s := newServer(Kind("embedded-" + p))
	d := &memory{profile: p, server: s, entries: map[string]*entry{}}
	switch p {
	case ProfileOpenLDAP:
		d.seedOpenLDAP()
	case ProfileMSAD:
		d.seedMSAD()
	case ProfileGlauth:
		d.seedGlauth()
	case ProfileFreeIPA:
		d.seedFreeIPA(opts)
	default:
		return nil, fmt.Errorf("unknown profile %q: use openldap, msad, glauth or freeipa", p)
	}
	for name := range userNames(opts.Users) {
		if err := s.AddUser(name); err != nil {
			return nil, err
		}
	}
	addr, err := freeAddr()
	if err != nil {
		return nil, err
	}
	s.URL, s.runner = "ldap://"+addr, &embedded{directory: d}
	if err := s.runner.start(); err != nil {
		return nil, err
	}
	return s, nil
}

// embedded runs the engine over a directory.
type embedded struct {
	directory *memory

	mu       sync.Mutex
	listener *listener // nil while stopped
	engine   *engine.Server
	served   chan error
}

func (e *embedded) start() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	inner, err := net.Listen("tcp", strings.TrimPrefix(e.directory.server.URL, "ldap://"))
	if err != nil {
		return err
	}
	l := &listener{Listener: inner, done: make(chan struct{})}
	server, h, served := engine.NewServer(), handlers{e.directory}, make(chan error, 1)
	server.BindFunc("", h)
	server.SearchFunc("", h)
	server.AddFunc("", h)
	server.ModifyFunc("", h)
	server.ModifyDNFunc("", h)
	server.DeleteFunc("", h)
	server.ExtendedFunc("", h)
	go func() { served <- server.Serve(l) }()
	e.listener, e.engine, e.served = l, server, served
	return nil
}

func (e *embedded) stop() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	l := e.listener
	if l == nil {
		return nil
	}
	e.listener = nil
	// The engine leaks a connection that it accepts while it closes, and leaves the others open.
	if err := l.Close(); err != nil {
		return err
	}
	<-l.done
	e.engine.Close()
	for s := range l.sessions.Range {
		_ = s.(*session).Close() // its client may have been quicker
	}
	return <-e.served
}

// listener hands the engine sessions in place of bare connections.
type listener struct {
	net.Listener
	sessions sync.Map      // the open ones, as keys
	done     chan struct{} // closed when the engine accepts no more
}

func (l *listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		close(l.done)
		return nil, net.ErrClosed // the one error that the engine doesn't log
	}
	s := newSession(conn, &l.sessions)
	l.sessions.Store(s, nil)
	return s, nil
}
