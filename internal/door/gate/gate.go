// Package gate shares a listener's connections among its clients, so that none of them can keep the others out.
// It also learns from a load balancer who its client is.
package gate

import (
	"log/slog"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/address"
)

// Options configures a [Gate].
type Options struct {
	// Name is the listener's table in the config.
	Name string
	// Size is the most connections at once.
	Size int
	// Balancers begin each connection with a PROXY header.
	Balancers []netip.Prefix
	Logger    *slog.Logger
}

// Gate is safe for concurrent use.
type Gate struct {
	Options
	// lobby holds a balancer's connections until their headers say whose they are.
	room, lobby room
}

// New returns a gate with every place free.
func New(options Options) *Gate {
	g := &Gate{Options: options}
	for _, r := range []*room{&g.room, &g.lobby} {
		r.options, r.held = &g.Options, map[holder]int{}
	}
	return g
}

// Place is one connection's. It may be closed at any time to make room for another.
type Place struct {
	// silentSince is when the client began to keep the door waiting, or 0 while the door works for it.
	silentSince atomic.Int64
	room        atomic.Pointer[room]

	// The room's lock guards the rest.
	socket net.Conn
	from   netip.Addr
	holder holder
	index  int
}

// Enter finds a place for a new connection from a peer, or closes it. A balancer's needs [Gate.Arrive] next.
func (g *Gate) Enter(p *Place, socket net.Conn, peer netip.Addr) bool {
	if g.IsBalancer(peer) {
		return g.lobby.enter(p, socket, peer)
	}
	return g.room.enter(p, socket, peer)
}

// Arrive is [Gate.Enter] for the client that a balancer has named.
func (g *Gate) Arrive(p *Place, socket net.Conn, client netip.Addr) bool {
	p.Leave()
	return g.room.enter(p, socket, client)
}

// IsBalancer reports whether a peer must send a PROXY header.
func (g *Gate) IsBalancer(peer netip.Addr) bool { return address.In(g.Balancers, peer) }

// Len counts the open connections.
func (g *Gate) Len() int { return g.lobby.len() + g.room.len() }

// Each calls do for every open connection. do must neither wait nor call the gate.
func (g *Gate) Each(do func(net.Conn)) {
	g.lobby.each(do)
	g.room.each(do)
}

// Waiting notes that it is the client's turn.
func (p *Place) Waiting(since time.Time) { p.silentSince.Store(since.UnixNano()) }

// Working notes that a whole request has come.
func (p *Place) Working() { p.silentSince.Store(0) }

// Prove charges the place to an account whose secret the client has shown.
func (p *Place) Prove(account string) {
	p.locked(func(r *room) { r.charge(p, holder{account: account}) })
}

// forward charges the place to the person for whom a reverse proxy now uses it.
func (p *Place) forward(person netip.Addr) {
	p.locked(func(r *room) {
		p.from = person
		r.charge(p, holderAt(person))
	})
}

// Leave frees the place. It may be called more than once.
func (p *Place) Leave() { p.locked(func(r *room) { r.remove(p) }) }

// locked does nothing once the place is lost.
func (p *Place) locked(do func(*room)) {
	if r := p.room.Load(); r != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		if p.room.Load() == r {
			do(r)
		}
	}
}
