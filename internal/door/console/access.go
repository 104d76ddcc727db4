package console

import (
	"context"
	"errors"
	"net/http"

	"github.com/factorlock/factorlock/internal/door/browser"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
)

// role is what a user's groups allow.
type role int

const (
	outsider role = iota
	reader
	admin
)

// member is someone whose right to use the console was checked for this request.
type member struct {
	lockout.User
	FormToken string
	// Revision is that of the account which the page shows, for its forms.
	Revision string
	role     role
	source   string
}

// MayChange is false for those who are only in the read group.
func (m *member) MayChange() bool { return m.role == admin }

func (m *member) origin() lockout.Origin {
	return lockout.Origin{By: journal.ConsoleDoor + m.Name, Source: m.source, UserID: m.ID}
}

type memberHandler func(http.ResponseWriter, *http.Request, *member)

// require asks the store and the directory about the member on every request.
func (c *console) require(least role, next memberHandler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		s, ok := c.session(r)
		if !ok {
			redirectToSignIn(w, r)
			return
		}
		m := &member{FormToken: c.keys.FormToken(sessionCookie, s.ID)}
		if r.Method == http.MethodPost && !browser.HasToken(r, m.FormToken) {
			c.showProblem(w, nil, staleForm)
			return
		}
		if m.source, ok = c.source(w, r); !ok {
			return
		}
		var err error
		m.User, m.role, err = c.recheck(r.Context(), s.User)
		switch {
		case err != nil:
			c.logFault(r, "the console can't check a member", err)
			var fate string
			if r.Method == http.MethodPost {
				fate = nothingChanged
			} else if c.receiptOf(r, m).Kind != "" {
				fate = changeMade
			}
			c.showProblem(w, nil, unavailable.after(fate))
		case m.role == outsider:
			c.Logger.Info("console session ended: the member is locked, gone or no longer in the group", "user", s.User.Name)
			c.endSession(s)
			redirectToSignIn(w, r)
		case m.role < least:
			c.Logger.Warn("console request refused: not in console.admin_group", "user", m.Name, "path", r.URL.Path)
			c.showProblem(w, m, readOnly)
		default:
			next(w, r, m)
		}
	}
}

// recheck returns the user under their current name, and what they may do now.
func (c *console) recheck(ctx context.Context, user lockout.User) (lockout.User, role, error) {
	account, err := c.Engine.StatusOf(ctx, user)
	if errors.Is(err, lockout.ErrUnknownUser) || isUnreadable(err) {
		return user, outsider, nil
	}
	// If a strangers' lock ended a session, an attacker could throw the help desk out.
	if err != nil || account.Lock != nil && account.Lock.Scope() == lockout.ForEveryone {
		return user, outsider, err
	}
	has, err := c.roleOf(ctx, account.User)
	return account.User, has, err
}

func (c *console) roleOf(ctx context.Context, user lockout.User) (role, error) {
	has := admin
	isMember, err := c.People.IsMember(ctx, user, c.AdminGroup)
	if err == nil && !isMember && c.ReadGroup != "" {
		has = reader
		isMember, err = c.People.IsMember(ctx, user, c.ReadGroup)
	}
	if err != nil || !isMember {
		return outsider, err
	}
	return has, nil
}

func isUnreadable(err error) bool {
	return errors.Is(err, lockout.ErrDamagedRecord) || errors.Is(err, lockout.ErrNewerRecord)
}
