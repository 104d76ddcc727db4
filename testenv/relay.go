package testenv

import (
	"net"
	"sync"
)

// Fault is something wrong with the network.
type Fault int

// The faults.
const (
	// None passes everything on, also what a Stall held back.
	None Fault = iota
	// Refuse cuts every connection, and resets new ones as soon as they are made.
	Refuse
	// Stall keeps connections open and holds their bytes, in both directions.
	Stall
	// HalfClose ends each client's input for good. What the client writes still reaches the server.
	HalfClose
)

// Relay passes TCP connections on to one server, and breaks them on demand.
type Relay struct {
	listener net.Listener
	target   string
	ldap     bool
	running  sync.WaitGroup

	mu      sync.Mutex
	changed *sync.Cond // a fault changed, or a link was cut
	fault   Fault
	closed  bool
	links   map[*link]struct{}
	counts  Counts
	traps   []trap
}

// A link is one client's connection, with ours to the server. The relay's mutex guards its state.
type link struct {
	client, server *net.TCPConn
	cut            bool
	deaf           bool            // the client gets nothing more
	doomed         map[int64]Fault // by the ID of the LDAP message whose answer sets it off
}

// StartRelay relays any protocol to target, a host and port.
func StartRelay(target string) (*Relay, error) { return startRelay(target, false) }

func startRelay(target string, ldap bool) (*Relay, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	r := &Relay{listener: listener, target: target, ldap: ldap, links: map[*link]struct{}{}}
	r.changed = sync.NewCond(&r.mu)
	r.ResetCounts()
	r.running.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			r.running.Go(func() { r.serve(client.(*net.TCPConn)) })
		}
	})
	return r, nil
}

// Addr returns the host and port to connect to.
func (r *Relay) Addr() string { return r.listener.Addr().String() }

// Connections returns how many connections are open now.
func (r *Relay) Connections() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.links)
}

// SetFault applies f to the open connections and to new ones, until the next call.
func (r *Relay) SetFault(f Fault) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.fault = f
	for l := range r.links {
		r.inflict(l, f)
	}
	r.changed.Broadcast()
}

// Cut cuts the open connections. New ones work.
func (r *Relay) Cut() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for l := range r.links {
		r.inflict(l, Refuse)
	}
}

// Close cuts every connection, and returns when nothing of the relay is left.
func (r *Relay) Close() {
	_ = r.listener.Close() // fails only the second time
	r.mu.Lock()
	r.closed = true
	r.mu.Unlock()
	r.Cut()
	r.running.Wait()
}

// inflict needs the mutex. Its errors are dropped: they say that the connection is broken already.
func (r *Relay) inflict(l *link, f Fault) {
	switch f {
	case Refuse:
		l.cut = true
		delete(r.links, l)
		_, _ = l.client.Close(), l.server.Close()
		r.changed.Broadcast()
	case HalfClose:
		l.deaf = true
		_ = l.client.CloseWrite()
	case None, Stall:
	}
}

func (r *Relay) serve(client *net.TCPConn) {
	l := r.open(client)
	if l == nil {
		_, _ = client.SetLinger(0), client.Close() // sends a reset
		return
	}
	requests, answers := chunks(l.client), chunks(l.server)
	if r.ldap {
		requests, answers = r.requests(l), r.answers(l)
	}
	r.running.Go(func() { r.pump(l, l.client, answers) })
	r.pump(l, l.server, requests)
}

// open returns nil if the client is to be refused.
func (r *Relay) open(client *net.TCPConn) *link {
	server, err := net.DialTimeout("tcp", r.target, patience)
	if err != nil {
		return nil
	}
	l := &link{client: client, server: server.(*net.TCPConn), doomed: map[int64]Fault{}}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed || r.fault == Refuse {
		_ = server.Close() // nothing was sent
		return nil
	}
	r.links[l] = struct{}{}
	r.inflict(l, r.fault)
	return l
}

// A source yields what one side sends, piece by piece.
type source func() ([]byte, error)

func chunks(conn net.Conn) source {
	buf := make([]byte, 32<<10)
	return func() ([]byte, error) {
		n, err := conn.Read(buf)
		return buf[:n], err
	}
}

// pump copies one direction, and cuts the link when that ends.
func (r *Relay) pump(l *link, to *net.TCPConn, next source) {
	defer func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.inflict(l, Refuse)
	}()
	for {
		data, err := next()
		if err != nil {
			return
		}
		r.mu.Lock()
		for r.fault == Stall && !l.cut {
			r.changed.Wait()
		}
		drop := l.deaf && to == l.client
		r.mu.Unlock()
		if drop {
			continue
		}
		if _, err := to.Write(data); err != nil {
			return
		}
	}
}
