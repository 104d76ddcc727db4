package console

import (
	"encoding/json"
	"maps"
	"net/http"
	"sync"
	"time"

	"github.com/factorlock/factorlock/lockout"
)

// A double click or a reload sends a form twice, and the browser shows only the second answer. So this daemon
// remembers what came of each form, and gives the second the first one's result.

// maxSubmissions bounds the memory. Past it, a form that comes twice is acted on twice, as it is by two daemons.
const maxSubmissions = 10_000

// submission is one filled-in form. Whoever holds it may set one result; a form without any can be tried again.
type submission struct {
	sync.Mutex
	at      time.Time
	holders int // guarded by the table
	// next is where the browser was sent, run an unlock of all, and codesSent a sign-in whose codes are spent.
	next      string
	run       *unlockAllPage
	codesSent bool
	signedIn  lockout.User
}

type submissions struct {
	mu    sync.Mutex
	byKey map[string]*submission
}

// once waits until no other request holds the same form. The form's token ties it to one browser.
func (c *console) once(r *http.Request) (s *submission, release func()) {
	table, key := &c.submissions, c.keys.FormToken(r.URL.RequestURI(), r.PostForm.Encode())
	table.mu.Lock()
	if s = table.byKey[key]; s == nil {
		maps.DeleteFunc(table.byKey, func(_ string, old *submission) bool { return old.holders == 0 && time.Since(old.at) > c.SessionTimeout })
		if s = (&submission{at: time.Now()}); r.PostForm.Get("form") != "" && len(table.byKey) < maxSubmissions {
			table.byKey[key] = s
		}
	}
	s.holders++
	table.mu.Unlock()
	s.Lock()
	return s, func() {
		table.mu.Lock()
		defer table.mu.Unlock()
		defer s.Unlock()
		if s.holders--; s.holders == 0 && s.next == "" && s.run == nil && !s.codesSent && table.byKey[key] == s {
			delete(table.byKey, key)
		}
	}
}

// receipt says that a change was made. It travels sealed in the address of the next page, since anyone can write a link.
type receipt struct {
	// Session is the member's form token, and Subject the ID of the user or of the block.
	Session, Subject string
	Kind             lockout.EventKind
	All              bool
	At               time.Time
}

// Earlier reports whether the page is no longer the answer to that change.
func (r receipt) Earlier() bool { return time.Since(r.At) > 10*time.Second }

func (c *console) seal(m *member, done receipt) string {
	done.Session, done.At = m.FormToken, time.Now()
	plain, _ := json.Marshal(done) // Every field has an encoding.
	return c.receiptKeys.Seal(plain)
}

// receiptOf is zero unless the request has one of this session's.
func (c *console) receiptOf(r *http.Request, m *member) (done receipt) {
	if plain, ok := c.receiptKeys.Unseal(r.URL.Query().Get("done")); !ok || json.Unmarshal(plain, &done) != nil || done.Session != m.FormToken {
		return receipt{}
	}
	return done
}
