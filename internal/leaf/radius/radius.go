// Package radius asks a site's own MFA server whether a one-time code is right.
package radius

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"
	"unicode"

	"golang.org/x/sync/singleflight"
	"layeh.com/radius"
)

const (
	// ProbeName is the user in a probe. Not every server answers Status-Server, and that would not try the way of a code.
	ProbeName = "factorlock-probe"
	// trustFor is how long a signed answer spares the next code a probe.
	trustFor = 30 * time.Second

	maxCode, maxName = 128, 253 // RFC 2865
)

// ErrNoCode is for text that can't be a code.
var ErrNoCode = errors.New("a code has 1 to 128 bytes, and no control character")

// Config says how to reach a server.
type Config struct {
	Server, Secret string
	Timeout        time.Duration
}

// Outcome is what became of a code.
type Outcome int

// The outcomes.
const (
	// NotSent means that nobody saw the code, so it is no guess.
	NotSent Outcome = iota
	// Failed is any end of a code that was sent, other than a signed Accept.
	Failed
	Passed
)

// Client is safe for concurrent use.
type Client struct {
	config Config
	probes singleflight.Group

	mu       sync.Mutex
	down     error
	answered time.Time
}

// New sends nothing yet.
func New(config Config) *Client { return &Client{config: config} }

// Down says why no code is sent now, or is nil. It does no I/O.
func (c *Client) Down() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.down
}

func (c *Client) note(err error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.down = nil; err != nil {
		c.down = fmt.Errorf("the RADIUS server %s %w", c.config.Server, err)
	} else {
		c.answered = time.Now()
	}
	return c.down
}

// Ready is nil if the server gave a signed answer just now. Otherwise it probes, so that an outage seldom costs a try.
func (c *Client) Ready(ctx context.Context) error {
	c.mu.Lock()
	fresh := c.down == nil && time.Since(c.answered) < trustFor
	c.mu.Unlock()
	if fresh {
		return nil
	}
	select {
	case result := <-c.probes.DoChan("", func() (any, error) { return nil, c.note(c.probe()) }):
		return result.Err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (c *Client) probe() error {
	answer, _, err := exchange(c.config, ProbeName, rand.Text())
	if err == nil && answer == radius.CodeAccessAccept {
		return errors.New("accepts an invented code for an invented name; make it reject users who have no token")
	}
	return err
}

// Check sends one code, unless the server is down. With [Failed], the error is nil if the server gave a signed answer.
// It takes no context: to hang up on a code that was sent would count it, right or wrong.
func (c *Client) Check(name, code string) (Outcome, error) {
	if err := CheckCode(code); err != nil {
		return NotSent, err
	}
	// A server written in C would read a name only as far as a NUL.
	if !fits(name, maxName) {
		return NotSent, fmt.Errorf("RADIUS can't carry the name %q", name)
	}
	if err := c.Down(); err != nil {
		return NotSent, err
	}
	answer, sent, err := exchange(c.config, name, code)
	switch err = c.note(err); {
	case !sent:
		return NotSent, err
	case err == nil && answer == radius.CodeAccessAccept:
		return Passed, nil
	}
	return Failed, err
}

// CheckCode returns [ErrNoCode] or nil.
func CheckCode(code string) error {
	if !fits(code, maxCode) {
		return ErrNoCode
	}
	return nil
}

func fits(text string, size int) bool {
	return text != "" && len(text) <= size && !strings.ContainsFunc(text, unicode.IsControl)
}
