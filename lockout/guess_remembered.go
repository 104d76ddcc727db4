package lockout

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// This file is [Guess.RememberFor]. A remembered password stands in for the bind alone, after the rules have admitted the guess.

// maxRemembered is a number of users. Beyond it, the oldest needs a bind again.
const maxRemembered = 20_000

// rememberKey never leaves the process.
var rememberKey = randomBytes(sha256.Size)

// vouched is a password, and its entry as that was before the bind.
type vouched struct {
	digest    []byte
	at, until time.Time
	failedAt  mark
}

// vouch is nil where nothing may be remembered. An outage will show in the bind.
func (g *guess) vouch(ctx context.Context) *vouched {
	e := g.engine
	voucher, can := e.directory.(Voucher)
	if g.RememberFor <= 0 || !g.ownCheck || !can || !g.Reusable {
		return nil
	}
	now, failedAt := e.now(), e.failedBinds.mark()
	state, err := voucher.Vouch(ctx, g.User)
	if state == "" || err != nil {
		return nil
	}
	mac := hmac.New(sha256.New, rememberKey)
	for _, text := range []string{g.ID, state, g.Password, g.RememberFor.String()} {
		mac.Write(append(binary.AppendUvarint(nil, uint64(len(text))), text...))
	}
	return &vouched{mac.Sum(nil), now, now.Add(g.RememberFor), failedAt}
}

// remembered holds the last right password of each user, in the order of their binds.
type remembered struct {
	mu    sync.Mutex
	users *simplelru.LRU[string, *vouched]
}

func newRemembered() *simplelru.LRU[string, *vouched] {
	users, _ := simplelru.NewLRU[string, *vouched](maxRemembered, nil) // Only a size of 0 fails.
	return users
}

func (r *remembered) put(id string, right *vouched) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.users.Add(id, right)
}

// holds is false once the directory has refused that user any password: only a bind shows why, and resets its count.
func (r *remembered) holds(id string, tried *vouched, failedBinds *writeLog) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	right, found := r.users.Peek(id)
	return found && hmac.Equal(right.digest, tried.digest) && !failedBinds.since(id, right.failedAt) &&
		!tried.at.Before(right.at) && tried.at.Before(right.until)
}

// dropLapsed keeps a digest, which is far quicker to guess at than the directory's hash, no longer than it is of use.
func (r *remembered) dropLapsed(now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, oldest, found := r.users.GetOldest(); found && !now.Before(oldest.until); _, oldest, found = r.users.GetOldest() {
		r.users.RemoveOldest()
	}
}
