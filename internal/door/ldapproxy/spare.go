package ldapproxy

import (
	"slices"
	"sync"
	"time"

	"github.com/factorlock/factorlock/directory"
)

// Many applications connect anew for each sign-in. So that this needn't cost a new connection to the directory,
// one that a client has left is kept for a moment. It is only ever taken for a bind, and [session.bind] ends in
// that bind's identity, in none, or without the connection. So no client acts under the last one's.

const (
	maxSpares = 64
	// spareLife is counted from the dial, so that new certificates and addresses soon take effect.
	spareLife = 10 * time.Second
)

type spares struct {
	mu   sync.Mutex
	idle []*upstream
}

func serverInUse(client *directory.Client) string {
	for _, server := range client.Servers() {
		if server.Active {
			return server.URL
		}
	}
	return ""
}

func (u *upstream) hasLifeLeft() bool {
	return time.Since(u.dialed) < spareLife-time.Second && !u.isDead()
}

// leaveUpstream reports whether the connection became a spare.
func (c *session) leaveUpstream() bool {
	up, s := c.upstream, &c.server.spares
	if up == nil || up.marked || up.owesAnswers() || !up.hasLifeLeft() {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.idle = slices.DeleteFunc(s.idle, (*upstream).isDead); len(s.idle) >= maxSpares || c.server.closing.Err() != nil {
		return false
	}
	up.disown()
	// The pump closes it then.
	_ = up.conn.SetReadDeadline(up.dialed.Add(spareLife))
	s.idle, c.upstream = append(s.idle, up), nil
	return true
}

// takeSpare must be followed by a bind.
func (c *session) takeSpare(client *directory.Client) {
	if c.upstream != nil {
		return
	}
	s, server := &c.server.spares, serverInUse(client)
	s.mu.Lock()
	defer s.mu.Unlock()
	for c.upstream == nil && len(s.idle) > 0 {
		up := s.idle[len(s.idle)-1]
		if s.idle = s.idle[:len(s.idle)-1]; up.server != server || !up.hasLifeLeft() {
			up.close()
			continue
		}
		_ = up.conn.SetReadDeadline(time.Time{})
		up.client.Store(c)
		c.upstream = up
	}
}

func (s *spares) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, up := range s.idle {
		up.close()
	}
	s.idle = nil
}
