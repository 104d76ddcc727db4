package selfservice

import (
	"context"
	"sync"
	"time"

	"github.com/factorlock/factorlock/internal/door/browser"
)

// A browser drops the answer to the first of two clicks. So the second gets that same answer, and costs no second try.
const (
	sameClickFor = 10 * time.Second
	maxClicks    = 1024
)

type clicks struct {
	mu     sync.Mutex
	recent map[string]func() state
}

// check runs work once for equal forms from one browser, and to its end even if the browser hangs up.
func (p *Page) check(v *visitor, places *queue[struct{}], form string, work func(context.Context) state) state {
	if !places.offer(v.r.Context(), v.origin.Source, struct{}{}) {
		return p.busy(v.state)
	}
	defer func() { <-places.items }()
	c, key := &p.clicks, string(browser.MAC([]byte(v.token()), v.origin.Source+"\x00"+form))
	c.mu.Lock()
	answer, again := c.recent[key]
	if !again {
		answer = sync.OnceValue(func() state { return work(context.WithoutCancel(v.r.Context())) })
		if c.recent == nil {
			c.recent = map[string]func() state{}
		}
		c.recent[key] = answer
	}
	c.mu.Unlock()
	next := answer()
	if !again {
		// What a stranger can cause is not kept, nor is anything that is worth trying again at once.
		c.release(key, next.Problem == "" || next.Problem == wrongFactor)
	}
	return next
}

func (c *clicks) release(key string, keep bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if keep && len(c.recent) < maxClicks {
		time.AfterFunc(sameClickFor, func() { c.release(key, false) })
	} else {
		delete(c.recent, key)
	}
}
