package console

import (
	"crypto/rand"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/factorlock/factorlock/internal/door/browser"
	"github.com/factorlock/factorlock/lockout"
)

// session is the content of the session cookie. It says who signed in, never what they may do.
type session struct {
	ID      string       `json:"id"`
	User    lockout.User `json:"user"`
	Started time.Time    `json:"started"`
	// Passed holds the further methods, so that a session from before they were required ends.
	Passed []lockout.Method `json:"passed,omitempty"`
}

func (c *console) session(r *http.Request) (session, bool) {
	var s session
	plain, ok := c.keys.Unseal(browser.Cookie(r, sessionCookie))
	if !ok || json.Unmarshal(plain, &s) != nil {
		return session{}, false
	}
	lacksOne := slices.ContainsFunc(c.Require, func(m lockout.Method) bool { return !slices.Contains(s.Passed, m) })
	return s, !lacksOne && time.Since(s.Started) < c.SessionTimeout && !c.ended.has(s.ID)
}

func (c *console) startSession(w http.ResponseWriter, r *http.Request, user lockout.User) error {
	plain, err := json.Marshal(session{ID: rand.Text(), User: user, Started: time.Now().UTC(), Passed: c.Require})
	if err != nil {
		return err
	}
	browser.SetLinkCookie(w, r, rootPath, sessionCookie, c.keys.Seal(plain))
	return nil
}

func (c *console) endSession(s session) { c.ended.add(s.ID, s.Started.Add(c.SessionTimeout)) }

// maxEndedSessions bounds the memory that a member can fill by signing in and out.
const maxEndedSessions = 10_000

// endedSessions keeps a copy of a cookie from outliving its session, on this daemon.
type endedSessions struct {
	mu      sync.Mutex
	expires map[string]time.Time
}

func (e *endedSessions) add(id string, expires time.Time) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.expires == nil {
		e.expires = map[string]time.Time{}
	}
	now := time.Now()
	maps.DeleteFunc(e.expires, func(_ string, at time.Time) bool { return at.Before(now) })
	if len(e.expires) < maxEndedSessions {
		e.expires[id] = expires
	}
}

func (e *endedSessions) has(id string) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	_, ended := e.expires[id]
	return ended
}
