package console

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"sync"
	"time"

	"github.com/factorlock/factorlock/lockout"
)

// session is the content of the session cookie. It says who signed in, never what they may do.
type session struct {
	ID      string       `json:"id"`
	User    lockout.User `json:"user"`
	Started time.Time    `json:"started"`
}

// member is someone whose right to use the console was checked for this request.
type member struct {
	lockout.User
	FormToken string
}

func (m *member) origin(r *http.Request) lockout.Origin {
	return lockout.Origin{By: "console:" + m.Name, Source: clientIP(r), UserID: m.ID}
}

type memberHandler func(http.ResponseWriter, *http.Request, *member)

// forMembers asks the store and the directory about the member on every request.
func (c *console) forMembers(next memberHandler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		s, ok := c.session(r)
		if !ok {
			redirectToSignIn(w, r)
			return
		}
		token := c.keys.formToken(sessionCookie, s.ID)
		if r.Method == http.MethodPost && !hasToken(r, token) {
			c.showProblem(w, nil, staleForm)
			return
		}
		user, allowed, err := c.recheck(r.Context(), s.User)
		switch {
		case err != nil:
			c.logFault(r, "the console can't check a member", err)
			c.showProblem(w, nil, unavailable)
		case !allowed:
			c.Logger.Info("console session ended: the member is locked, gone or no longer in the group", "user", s.User.Name)
			c.endSession(s)
			redirectToSignIn(w, r)
		default:
			next(w, r, &member{User: user, FormToken: token})
		}
	}
}

// recheck returns the user under their current name, and whether they may still use the console.
func (c *console) recheck(ctx context.Context, user lockout.User) (lockout.User, bool, error) {
	account, err := c.Engine.StatusOf(ctx, user)
	if errors.Is(err, lockout.ErrUnknownUser) || isUnreadable(err) {
		return user, false, nil
	}
	if err != nil || account.Lock != nil {
		return user, false, err
	}
	isMember, err := c.IsMember(ctx, account.User)
	return account.User, isMember, err
}

func isUnreadable(err error) bool {
	return errors.Is(err, lockout.ErrDamagedRecord) || errors.Is(err, lockout.ErrNewerRecord)
}

func (c *console) session(r *http.Request) (session, bool) {
	var s session
	plain, ok := c.keys.unseal(cookieValue(r, sessionCookie))
	if !ok || json.Unmarshal(plain, &s) != nil {
		return session{}, false
	}
	return s, time.Since(s.Started) < c.SessionTimeout && !c.ended.has(s.ID)
}

func (c *console) startSession(w http.ResponseWriter, r *http.Request, user lockout.User) error {
	plain, err := json.Marshal(session{ID: rand.Text(), User: user, Started: time.Now().UTC()})
	if err != nil {
		return err
	}
	setCookie(w, r, sessionCookie, c.keys.seal(plain))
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
