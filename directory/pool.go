package directory

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

// poolKind keeps the two uses apart, so that a user's bind can never change who writes a record.
type poolKind int

const (
	serviceConns poolKind = iota
	passwordConns
)

const (
	poolSize = 32
	// maxIdle is well under what servers and firewalls allow an idle connection.
	maxIdle = time.Minute
)

var errPoolBusy = errors.New("every connection to the directory is in use")

type pool struct {
	open    func(context.Context) (*conn, error)
	timeout time.Duration
	tickets chan struct{}

	mu     sync.Mutex
	idle   []*conn
	closed bool
}

func newPool(size int, timeout time.Duration, open func(context.Context) (*conn, error)) *pool {
	return &pool{open: open, timeout: timeout, tickets: make(chan struct{}, size)}
}

func (p *pool) get(ctx context.Context) (*conn, error) {
	select {
	case p.tickets <- struct{}{}:
	default:
		select {
		case p.tickets <- struct{}{}:
		case <-time.After(p.timeout):
			return nil, errPoolBusy
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	for c := p.pop(); c != nil; c = p.pop() {
		if c.usable() {
			return c, nil
		}
		c.discard()
	}
	c, err := p.open(ctx)
	if err != nil {
		<-p.tickets
	}
	return c, err
}

func (p *pool) pop() *conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) == 0 {
		return nil
	}
	c := p.idle[len(p.idle)-1]
	p.idle = p.idle[:len(p.idle)-1]
	return c
}

func (p *pool) put(c *conn) {
	defer func() { <-p.tickets }()
	p.mu.Lock()
	keep := !c.broken && !c.retired && !p.closed
	if keep {
		c.idleSince = time.Now()
		p.idle = append(p.idle, c)
	}
	p.mu.Unlock()
	if !keep {
		c.discard()
	}
}

// prune closes the connections that a burst left behind. They are at the bottom of the stack.
func (p *pool) prune() {
	p.mu.Lock()
	fresh := 0
	for fresh < len(p.idle) && time.Since(p.idle[fresh].idleSince) >= maxIdle {
		fresh++
	}
	stale := p.idle[:fresh]
	p.idle = slices.Clone(p.idle[fresh:])
	p.mu.Unlock()
	for _, c := range stale {
		c.discard()
	}
}

func (p *pool) drain() {
	for c := p.pop(); c != nil; c = p.pop() {
		c.discard()
	}
}

func (p *pool) close() {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	p.drain()
}
