package gate

import (
	"net"
	"net/netip"
	"sync"
	"time"
)

// Shares of a full room, as divisors of its size.
const (
	// Clients that have shown no secret can push out those that have only until they hold this share together.
	strangersShare = 4
	// Whoever holds more than this share loses places before anyone else.
	fairShare = 16
)

// warnEvery keeps a flood from filling the log.
const warnEvery = 10 * time.Second

// holder is an account or, until the client has proved one, its address.
type holder struct {
	account string
	address netip.Addr
}

// holderAt takes an IPv6 network for one holder, as one machine can use all of it.
func holderAt(from netip.Addr) holder {
	if from.Is6() {
		from = netip.PrefixFrom(from, 64).Masked().Addr()
	}
	return holder{address: from}
}

func (h holder) isStranger() bool { return h.account == "" }

func (h holder) String() string {
	switch {
	case !h.isStranger():
		return h.account
	case h.address.Is6():
		return h.address.String() + "/64"
	}
	return h.address.String()
}

// room sets no limit for one client while a place is free: an application or a NAT may rightly need most of them.
type room struct {
	options *Options

	mu        sync.Mutex
	places    []*Place
	held      map[holder]int
	strangers int
	warned    time.Time
}

func (r *room) enter(p *Place, socket net.Conn, from netip.Addr) bool {
	loser := r.seat(p, socket, from)
	if loser != nil {
		_ = loser.Close() // Outside the lock, as it may call Leave.
	}
	return p.room.Load() != nil
}

// seat returns the connection that is left without a place, if any.
func (r *room) seat(p *Place, socket net.Conn, from netip.Addr) (loser net.Conn) {
	r.mu.Lock()
	defer r.mu.Unlock()
	newcomer, now := holderAt(from), time.Now()
	if len(r.places) >= r.options.Size {
		r.warn(now)
		victim := r.victimFor(newcomer)
		if victim == nil {
			return socket
		}
		loser = victim.socket
		r.remove(victim)
	}
	p.socket, p.from, p.holder, p.index = socket, from, newcomer, len(r.places)
	p.Waiting(now)
	p.room.Store(r)
	r.places = append(r.places, p)
	r.count(newcomer, 1)
	return loser
}

// victimFor prefers the connection that has been silent longest. One that is being served gives way only to a client
// that holds fewer: its work goes on, so a client that could push out its own would pile up work without limit.
func (r *room) victimFor(newcomer holder) *Place {
	onlyStrangers := r.strangers > r.options.Size/strangersShare
	_, most := r.largest(onlyStrangers)
	onlyLargest, mayInterrupt := most > r.options.Size/fairShare, most > r.held[newcomer]+1
	var silent, busy *Place
	var oldest int64
	for _, p := range r.places {
		switch since := p.silentSince.Load(); {
		case onlyStrangers && !p.holder.isStranger():
		case since == 0:
			if busy == nil && mayInterrupt && r.held[p.holder] == most {
				busy = p
			}
		case (silent == nil || since < oldest) && (!onlyLargest || r.held[p.holder] == most):
			silent, oldest = p, since
		}
	}
	if silent != nil {
		return silent
	}
	return busy
}

func (r *room) largest(onlyStrangers bool) (largest holder, most int) {
	for h, held := range r.held {
		if held > most && (h.isStranger() || !onlyStrangers) {
			largest, most = h, held
		}
	}
	return largest, most
}

func (r *room) warn(now time.Time) {
	if now.Sub(r.warned) < warnEvery {
		return
	}
	r.warned = now
	largest, most := r.largest(false)
	byAddress := map[holder]int{}
	var busiest holder
	for _, p := range r.places {
		at := holderAt(p.from)
		if byAddress[at]++; byAddress[at] > byAddress[busiest] {
			busiest = at
		}
	}
	attributes := []any{"listener", r.options.Name, "connections", len(r.places), "most_from", busiest.String(), "address_holds", byAddress[busiest]}
	if !largest.isStranger() {
		attributes = append(attributes, "most_as", largest.String(), "account_holds", most)
	}
	r.options.Logger.Warn("a listener is full, and closes connections to make room", attributes...)
}

func (r *room) count(h holder, change int) {
	if held := r.held[h] + change; held > 0 {
		r.held[h] = held
	} else {
		delete(r.held, h)
	}
	if h.isStranger() {
		r.strangers += change
	}
}

func (r *room) charge(p *Place, to holder) {
	if p.holder != to {
		r.count(p.holder, -1)
		r.count(to, 1)
		p.holder = to
	}
}

func (r *room) remove(p *Place) {
	end := len(r.places) - 1
	last := r.places[end]
	r.places[p.index], last.index = last, p.index
	r.places[end], r.places = nil, r.places[:end]
	r.count(p.holder, -1)
	p.room.Store(nil)
}

func (r *room) len() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.places)
}

func (r *room) each(do func(net.Conn)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range r.places {
		do(p.socket)
	}
}
