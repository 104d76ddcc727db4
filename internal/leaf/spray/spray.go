// Package spray notices one source, or one password, that fails on many accounts, and blocks it.
//
// It keeps passwords, and the names that failed, only as keyed digests, and its memory is bounded whatever
// it is sent. What has been blocked is kept apart from what only leads up to a block, so that only other
// blocks can push it out. Watchers with one key can count together: see share.go.
package spray

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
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

// Limits blocks what fails on Accounts names within Window, until Block after its last try on a new name.
type Limits struct {
	Accounts      int
	Window, Block time.Duration
}

// User is an account. The watcher only hands it back.
type User struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	DN   string `json:"dn"`
}

// Origin is where a try came in. The watcher only hands it back.
type Origin struct {
	By     string `json:"by,omitempty"`
	Source string `json:"source,omitempty"`
}

// Try is one attempt. A source or password that is empty is not watched.
type Try struct {
	Name, Source, Password string
	// Suspect marks a stranger's try on a real account, and Nobody a name that is no account's.
	Suspect, Nobody bool
	Limits          Limits
	User            User
	Origin          Origin
}

// Block is a blocked source or password. Source is empty for a password.
type Block struct {
	ID     string
	Kind   Kind
	Source string
	// Password is its tally's label. A source's block has one only from [Watcher.Stop], if the try's password is blocked too.
	Password string
	// Accounts counts the names that it was tried on, and Stopped the tries since it was blocked.
	Accounts, Stopped  int
	Since, Last, Until time.Time
}

// Imposed is a new block.
type Imposed struct {
	Block
	// Origin is that of the last failure, unless another watcher saw it.
	Origin Origin
	// Causes lists the users on whom a blocked password has lately failed.
	Causes []User
}

// News is what the caller must announce. Among watchers that count together, one gets it.
type News struct {
	Blocks []Imposed
	Hits   []Hit
	// Spread is for this watcher's own failure, so no other gets it.
	Spread *Spread
}

// ErrWaitedTooLong is the answer to a try that got no room in time.
var ErrWaitedTooLong = errors.New("waited too long for other tries")

// Watcher is safe for concurrent use.
type Watcher struct {
	now func() time.Time
	key [sha256.Size]byte

	mu                 sync.Mutex
	sources, passwords *table
	trail              trail
	// sharing is nil for a watcher that tells nobody.
	sharing *sharing
}

// New returns a watcher on the given clock, with a key that never leaves the process.
func New(now func() time.Time) *Watcher {
	w := &Watcher{now: now, sources: newTable(Source), passwords: newTable(Password)}
	rand.Read(w.key[:])
	return w
}

// suspect is a source or a password.
type suspect struct {
	*table
	key    uint64
	source string
}

// digest is cut short, so a key in front is as good as HMAC, at a fraction of its cost.
func (w *Watcher) digest(text string) uint64 {
	var room [160]byte
	sum := sha256.Sum256(append(append(room[:0], w.key[:]...), text...))
	return binary.BigEndian.Uint64(sum[:])
}

func (w *Watcher) source(text string) suspect { return suspect{w.sources, w.digest(text), text} }

func (w *Watcher) password(digest uint64) suspect { return suspect{w.passwords, digest, ""} }

// nameOf need only tell apart the names of one tally.
func (w *Watcher) nameOf(try Try) name { return name(w.digest(try.Name)) }

func (w *Watcher) markOf(try Try) mark {
	m := mark{name: w.nameOf(try), suspect: try.Suspect, nobody: try.Nobody}
	if try.Password != "" {
		m.password = uint16(w.digest(try.Password)) | 1
	}
	return m
}

func (w *Watcher) suspects(try Try) []suspect {
	suspects := make([]suspect, 0, 2)
	if try.Source != "" {
		suspects = append(suspects, w.source(try.Source))
	}
	if try.Password != "" {
		suspects = append(suspects, w.password(w.digest(try.Password)))
	}
	return suspects
}

// Stop returns the block that stops a try, or nil. A try on a new name makes that block last longer.
func (w *Watcher) Stop(try Try) *Block {
	suspects := w.suspects(try)
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.stop(try, suspects)
}

func (w *Watcher) stop(try Try, suspects []suspect) (first *Block) {
	now := w.now()
	for _, s := range suspects {
		t := s.inForce(s.key, now)
		if t == nil {
			continue
		}
		b, name := t.block, w.nameOf(try)
		b.Stopped, b.Last = b.Stopped+1, now
		// An old device tries only its own name, and so doesn't prolong the block.
		fresh := s.addName(b, name)
		if until := now.Add(try.Limits.Block); fresh && (s.kind == Password || until.Sub(b.Since) <= MaxSourceBlocks*try.Limits.Block) {
			b.Until = until
		}
		w.sharing.stopped(s, t, name, fresh)
		if first == nil {
			first = new(b.Block)
		}
		first.Password = b.Password
	}
	return first
}

// Failed notes a failure. It returns the blocks that this brings about, and the hits that it shows up.
func (w *Watcher) Failed(try Try) (news News) {
	suspects, failure := w.suspects(try), w.markOf(try)
	w.mu.Lock()
	defer w.mu.Unlock()
	now := w.now()
	failure.at = secondOf(now)
	for _, s := range suspects {
		if s.kind == Password {
			w.trail.note(try.User, s.key, now)
		}
		s.edit(s.key, now, try.Limits, func(t *tally) {
			if t.block.inForce(now) {
				return
			}
			guess := t.isGuess(failure)
			if guess || t.failed.outdated(failure, try.Limits) {
				w.sharing.failed(s, failure, try.User, now)
			}
			if t.failed = t.failed.with(failure); guess && s.kind == Password {
				news.Spread = w.spread(s, t, try, now)
			}
			if guess && t.overLimit(try.Limits) {
				t.impose(s, try.Origin, now, try.Limits)
			}
			w.report(s, t, try.Limits, &news)
		})
	}
	return news
}

// report adds what is due of a tally to the news, unless another watcher may be about to announce the same.
func (w *Watcher) report(s suspect, t *tally, limits Limits, news *News) {
	if !w.sharing.postpone(s, t) {
		w.announce(s, t, limits, news)
	}
}

func (w *Watcher) announce(s suspect, t *tally, limits Limits, news *News) {
	if b := t.block; b != nil && b.unannounced != nil {
		imposed := Imposed{Block: b.Block, Origin: *b.unannounced}
		if b.unannounced = nil; s.kind == Password {
			imposed.Causes = w.trail.users(s.key, b.Since.Add(-limits.Window))
		}
		news.Blocks = append(news.Blocks, imposed)
		w.sharing.imposed(s, b)
	}
	for _, hit := range t.hits(s.kind, w.now()) {
		news.Hits = append(news.Hits, hit)
		w.sharing.passed(s, t, pass{Pass: hit.Pass, named: true, settled: hit.Block.ID != ""})
	}
}

// SignedIn notes that the source signed in under the name, which takes back its failure on that name, and those on
// the names of nobody that an application tried first with that password. A block ends as soon as sign-ins outweigh the failures.
func (w *Watcher) SignedIn(try Try) {
	if try.Source == "" {
		return
	}
	s, own := w.source(try.Source), w.markOf(try)
	w.mu.Lock()
	defer w.mu.Unlock()
	now := w.now()
	own.at = secondOf(now)
	s.edit(s.key, now, try.Limits, func(t *tally) {
		if told, changed := t.signIn(own, now, try.Limits); changed {
			w.sharing.signedIn(s, told, now)
		}
	})
}

// Blocks lists the blocks in force, the last tried first.
func (w *Watcher) Blocks() []Block {
	w.mu.Lock()
	now, blocks := w.now(), []Block{}
	for _, t := range slices.Concat(w.sources.blocked.Values(), w.passwords.blocked.Values()) {
		if t.block.inForce(now) {
			blocks = append(blocks, t.block.Block)
		}
	}
	w.mu.Unlock()
	slices.SortStableFunc(blocks, func(a, b Block) int { return b.Last.Compare(a.Last) })
	return blocks
}

// BlockOn returns the block in force on a source, or nil. Asking changes nothing.
func (w *Watcher) BlockOn(source string) *Block {
	key := w.digest(source)
	w.mu.Lock()
	defer w.mu.Unlock()
	if t, found := w.sources.blocked.Peek(key); found && t.block.inForce(w.now()) {
		return new(t.block.Block)
	}
	return nil
}

// Lift ends a block and forgets its tally. It returns nil if no block has that ID.
func (w *Watcher) Lift(id string) *Block {
	w.mu.Lock()
	defer w.mu.Unlock()
	now := w.now()
	for _, table := range []*table{w.sources, w.passwords} {
		for _, key := range table.blocked.Keys() {
			if t, _ := table.blocked.Peek(key); t.block.ID == id && t.block.inForce(now) {
				table.blocked.Remove(key)
				w.sharing.lifted(suspect{table, key, t.block.Source}, t.block, now)
				return &t.block.Block
			}
		}
	}
	return nil
}
