package lockout

import (
	"crypto/sha256"
	"sync"
	"sync/atomic"
	"time"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

const (
	// knownLockedFor bounds how long an unlock on another daemon goes unseen.
	knownLockedFor = time.Second
	// refreshAhead lets one caller read again while the others are still refused from memory.
	refreshAhead   = 50 * time.Millisecond
	maxKnownLocked = 4096
)

// lockedCache keeps a flood on a locked account away from the directory. It never remembers "not locked".
type lockedCache struct {
	mu      sync.RWMutex
	entries map[lockedKey]*knownLock
}

type lockedKey struct {
	name  string
	scope Scope
	brief bool
	// A lock that is not everyone's is remembered for one source and device.
	narrow bool
	source string
	device [sha256.Size]byte
}

func (g Guess) lockedKey(narrow bool) lockedKey {
	key := lockedKey{name: g.Name, scope: g.Scope, brief: g.Brief, narrow: narrow}
	if narrow {
		if key.source = g.Origin.Source; g.Origin.Device != "" {
			key.device = sha256.Sum256([]byte(g.Origin.Device))
		}
	}
	return key
}

type knownLock struct {
	account    Account
	err        error
	policy     *Policy
	readAt     mark
	expires    time.Time
	refreshing atomic.Bool
}

func (c *lockedCache) put(g Guess, known *knownLock) {
	// A source can stand in for a device, whose own stop may end first.
	if source := known.account.Lock.Source; g.Origin.Device != "" && source != "" && !rules.IsDeviceName(source) {
		return
	}
	key := g.lockedKey(known.account.Lock.Scope() != ForEveryone)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil || len(c.entries) >= maxKnownLocked {
		c.entries = map[lockedKey]*knownLock{}
	}
	c.entries[key] = known
}

func (c *lockedCache) get(g Guess, policy *Policy, writes *writeLog, now func() time.Time) *knownLock {
	c.mu.RLock()
	everyone, thisSource := c.entries[g.lockedKey(false)], c.entries[g.lockedKey(true)]
	c.mu.RUnlock()
	known := everyone
	if known == nil || thisSource != nil && thisSource.expires.After(known.expires) {
		known = thisSource
	}
	if known == nil || known.policy != policy || writes.since(known.account.ID, known.readAt) {
		return nil
	}
	if until := known.account.Lock.Until; !until.IsZero() && !now().Before(until) {
		return nil
	}
	left := time.Until(known.expires)
	if left <= 0 || left < refreshAhead && known.refreshing.CompareAndSwap(false, true) {
		return nil
	}
	return known
}
