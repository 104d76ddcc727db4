// Package spray notices one source, or one password, that fails on many accounts, and blocks it.
//
// It keeps names and passwords only as hashes under a seed that never leaves the process, and its
// memory is bounded whatever it is sent. Blocks are kept apart from what leads up to them, so
// that only other blocks can push one out.
package spray

import (
	"context"
	"crypto/rand"
	"errors"
	"hash/maphash"
	"slices"
	"strings"
	"sync"
	"time"
)

// Kind says what is blocked.
type Kind string

// The kinds.
const (
	Source   Kind = "source"
	Password Kind = "password"
)

// Limits blocks what fails on Accounts names within Window, until Block after its last try.
type Limits struct {
	Accounts      int
	Window, Block time.Duration
}

// Try is one attempt. A source or password that is empty is not watched.
type Try struct {
	Name, Source, Password string
	Limits                 Limits
}

// Block is a blocked source or password. Source is empty for a password.
type Block struct {
	ID     string
	Kind   Kind
	Source string
	// Accounts counts the names that it was tried on, and Stopped the tries since it was blocked.
	Accounts, Stopped  int
	Since, Last, Until time.Time
}

// ErrWaitedTooLong is the answer to a try that got no room in time.
var ErrWaitedTooLong = errors.New("waited too long for other tries")

// Watcher is safe for concurrent use.
type Watcher struct {
	now  func() time.Time
	seed maphash.Seed

	mu                 sync.Mutex
	sources, passwords *table
}

// New returns a watcher on the given clock.
func New(now func() time.Time) *Watcher {
	return &Watcher{now: now, seed: maphash.MakeSeed(), sources: newTable(Source), passwords: newTable(Password)}
}

// suspect is a source or a password.
type suspect struct {
	*table
	key uint64
}

func (w *Watcher) hash(text string) uint64 { return maphash.String(w.seed, text) }

func (w *Watcher) suspects(try Try) []suspect {
	suspects := make([]suspect, 0, 2)
	if try.Source != "" {
		suspects = append(suspects, suspect{w.sources, w.hash(try.Source)})
	}
	if try.Password != "" {
		suspects = append(suspects, suspect{w.passwords, w.hash(try.Password)})
	}
	return suspects
}

// Stop returns the block that stops a try, or nil. The try makes that block last longer.
func (w *Watcher) Stop(try Try) *Block {
	suspects := w.suspects(try)
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.stop(try, suspects)
}

func (w *Watcher) stop(try Try, suspects []suspect) (first *Block) {
	now := w.now()
	for _, s := range suspects {
		if b := s.blockOn(s.key, now); b != nil {
			b.Stopped++
			s.prolong(s.key, b, w.hash(try.Name), now, try.Limits)
			if first == nil {
				first = new(b.Block)
			}
		}
	}
	return first
}

// Admit is [Watcher.Stop] for a try that is about to be checked. It waits while the tries under way could bring
// about a block, so a burst gets no more checked than a trickle. Call done once the outcome is noted.
func (w *Watcher) Admit(ctx context.Context, try Try, timeout time.Duration) (done func(), _ *Block, _ error) {
	suspects := w.suspects(try)
	var expired <-chan time.Time
	for {
		w.mu.Lock()
		if block := w.stop(try, suspects); block != nil {
			w.mu.Unlock()
			return nil, block, nil
		}
		now := w.now()
		full := slices.IndexFunc(suspects, func(s suspect) bool { return !s.hasRoom(s.key, now, try.Limits) })
		if full < 0 {
			break
		}
		freed := suspects[full].freed(suspects[full].key)
		w.mu.Unlock()
		if expired == nil {
			expired = time.After(timeout)
		}
		select {
		case <-freed:
		case <-expired:
			return nil, nil, ErrWaitedTooLong
		case <-ctx.Done():
			return nil, nil, ctx.Err()
		}
	}
	defer w.mu.Unlock()
	for _, s := range suspects {
		s.enter(s.key)
	}
	return func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		for _, s := range suspects {
			s.leave(s.key)
		}
	}, nil, nil
}

// Failed notes a failure, and returns the blocks that it brings about.
func (w *Watcher) Failed(try Try) (blocks []Block) {
	suspects, name := w.suspects(try), w.hash(try.Name)
	w.mu.Lock()
	defer w.mu.Unlock()
	now := w.now()
	for _, s := range suspects {
		if s.blockOn(s.key, now) != nil {
			continue
		}
		t := s.edit(s.key, now, try.Limits, func(t *tally) { t.failed = t.failed.with(name, now) })
		if len(t.failed) < t.threshold(try.Limits) {
			continue
		}
		b := &block{Block: Block{ID: strings.ToLower(rand.Text()[:12]), Kind: s.kind, Since: now}}
		if s.kind == Source {
			b.Source = strings.Clone(try.Source)
		}
		s.impose(s.key, b, t, now, try.Limits)
		blocks = append(blocks, b.Block)
	}
	return blocks
}

// SignedIn notes that the source signed in under the name, which takes back its failures on that name.
func (w *Watcher) SignedIn(try Try) {
	if try.Source == "" {
		return
	}
	key, name := w.hash(try.Source), w.hash(try.Name)
	w.mu.Lock()
	defer w.mu.Unlock()
	now := w.now()
	w.sources.edit(key, now, try.Limits, func(t *tally) {
		t.failed = t.failed.without(name)
		// A full list is only kept fresh, since every sign-in through a busy application comes here.
		if n := len(t.signedIn); n < maxNamesEach || now.UnixMilli()-t.signedIn[n-1].at >= 100 {
			t.signedIn = t.signedIn.with(name, now)
		}
	})
}

// Used returns the block on a password that proved right, but only the first time for each name.
func (w *Watcher) Used(try Try) *Block {
	key, name := w.hash(try.Password), w.hash(try.Name)
	w.mu.Lock()
	defer w.mu.Unlock()
	b := w.passwords.blockOn(key, w.now())
	if b == nil || slices.Contains(b.owners, name) {
		return nil
	}
	if len(b.owners) < maxOwners {
		b.owners = append(b.owners, name)
	}
	return new(b.Block)
}

// Blocks lists the blocks in force, the last tried first.
func (w *Watcher) Blocks() []Block {
	w.mu.Lock()
	now, blocks := w.now(), []Block{}
	for _, b := range slices.Concat(w.sources.blocks.Values(), w.passwords.blocks.Values()) {
		if now.Before(b.Until) {
			blocks = append(blocks, b.Block)
		}
	}
	w.mu.Unlock()
	slices.SortStableFunc(blocks, func(a, b Block) int { return b.Last.Compare(a.Last) })
	return blocks
}

// Lift ends a block and returns it, or nil if there is none with that ID.
func (w *Watcher) Lift(id string) *Block {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, t := range []*table{w.sources, w.passwords} {
		for _, key := range t.blocks.Keys() {
			if b, _ := t.blocks.Peek(key); b.ID == id && w.now().Before(b.Until) {
				t.blocks.Remove(key)
				return &b.Block
			}
		}
	}
	return nil
}
