package httpapi

import (
	"context"
	"errors"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/door/browser"
	"github.com/factorlock/factorlock/internal/door/forwarded"
	"github.com/factorlock/factorlock/internal/leaf/address"
	"github.com/factorlock/factorlock/lockout"
)

const (
	forwardAuthPath = "/v1/forward-auth"
	// longestName is in bytes, as the engine has it.
	longestName = 1024
)

// forwardAuth tells a web server whether to let a request through. Some web servers hand a refusal on to the
// person as it is, so no answer says anything of an account or of the directory.
func (s *Server) forwardAuth(w http.ResponseWriter, r *http.Request) {
	arrived := time.Now()
	w.Header().Set("Cache-Control", "no-store")
	if r.ContentLength != 0 {
		// nginx can announce the person's body without sending it, and net/http would wait for it.
		w.Header().Set("Connection", "close")
	}
	token, known := s.token(r.Header.Get("Factorlock-Token"))
	if !known || !slices.Contains(logins, token.Role) {
		// Not 401, with which the browser would ask for the password again and again.
		const detail = `the web server must send the secret of a token with the role "login" in the header Factorlock-Token`
		s.refusedTokens.Add(1)
		s.logger.Warn("refused a forward-auth request: "+detail, "from", r.RemoteAddr)
		writeProblem(w, problem(client.CodeForbidden, detail))
		return
	}
	name, refusal := s.checkBasic(r, token)
	s.timed(arrived)
	if refusal == nil {
		w.Header().Set("Remote-User", headerText(name))
		w.WriteHeader(http.StatusNoContent)
		return
	}
	if refusal.Code == client.CodeUnauthenticated {
		w.Header().Set("WWW-Authenticate", `Basic realm="factorlock", charset="UTF-8"`)
		if _, _, guessed := r.BasicAuth(); guessed {
			browser.HoldRefusal(arrived)
		}
		if s.linkToPage(w, r) {
			return
		}
	}
	writeProblem(w, refusal)
}

// checkBasic returns the name by which the application is to know the person.
func (s *Server) checkBasic(r *http.Request, token config.Token) (nobody string, refusal *client.Error) {
	challenge := problem(client.CodeUnauthenticated, "sign in with your name and password")
	outage := problem(client.CodeUnavailable, "passwords can't be checked just now; try again in a moment")
	backend := s.backend.Load()
	if backend == nil {
		return nobody, outage
	}
	source, err := forwarded.Source(r, backend.Forwarders)
	if err != nil {
		s.logger.Warn("refused a forward-auth request", "error", err)
		return nobody, problem(client.CodeInvalidRequest, "X-Forwarded-For holds something that is not an IP address")
	}
	s.warnIfUnlisted(r, backend.Forwarders)
	name, password, guessed := r.BasicAuth()
	if !guessed {
		return nobody, challenge
	}
	verdict, account, err := s.tryAsMember(r.Context(), backend, token.ForwardAuthGroup, lockout.Guess{
		Name: asUTF8(name), Password: asUTF8(password), Origin: lockout.Origin{By: token.Name, Source: source},
		RememberFor: backend.RememberFor, OwnName: backend.OwnName,
	})
	switch {
	case err == nil && verdict.Result == lockout.Success:
		return account.Name, nil
	case errors.Is(err, lockout.ErrBusy):
		// The password was not checked, and a challenge would make the browser forget it.
		return nobody, outage
	case err == nil, lockout.IsRefusal(err), errors.Is(err, lockout.ErrDamagedRecord), errors.Is(err, lockout.ErrNewerRecord):
		return nobody, challenge
	}
	s.logFault(r, err)
	return nobody, outage
}

// tryAsMember asks for the group first, so that an outsider's password is never tried, and nothing counts against her.
func (s *Server) tryAsMember(ctx context.Context, backend *Backend, group string, guess lockout.Guess) (lockout.Verdict, lockout.Account, error) {
	if group == "" {
		return backend.Engine.Try(ctx, guess)
	}
	// A name that is nobody's goes on to the engine, which counts sprays.
	entry, member, err := lockout.Entry{}, false, lockout.ErrUnknownUser
	if guess.Name != "" && len(guess.Name) <= longestName {
		entry, err = backend.People.Users(nil).Find(ctx, guess.Name, guess.Scope)
	}
	if err == nil {
		if member, err = backend.People.IsMember(ctx, entry.User, group); err == nil && !member {
			s.logger.Info("refused a user of a token, who is outside its forward_auth_group", "token", guess.Origin.By, "user", entry.DN)
			return lockout.Verdict{}, lockout.Account{}, lockout.ErrUnknownUser
		}
	}
	if err != nil && !lockout.IsRefusal(err) {
		return lockout.Verdict{}, lockout.Account{}, err
	}
	verdict, account, err := backend.Engine.Try(ctx, guess)
	if err == nil && (!member || account.ID != entry.ID) {
		err = lockout.ErrUnknownUser // The name has passed to someone else in between.
	}
	return verdict, account, err
}

// warnIfUnlisted speaks up, once a minute, where a web server names the person and is not believed.
func (s *Server) warnIfUnlisted(r *http.Request, forwarders []netip.Prefix) {
	if r.Header.Get("X-Forwarded-For") == "" || address.In(forwarders, address.Parse(r.RemoteAddr)) {
		return
	}
	if now, last := time.Now().Unix(), s.warnedUnlisted.Load(); now-last >= 60 && s.warnedUnlisted.CompareAndSwap(last, now) {
		s.logger.Warn("all of a web server's users have one source, so a guesser can lock them out; "+
			"list a web server in http.forwarders, and a load balancer in http.proxy_protocol", "from", r.RemoteAddr)
	}
}

// asUTF8 reads what is not UTF-8 as Latin-1, which some clients send whatever the challenge asks for.
// Trying both readings would be two guesses.
func asUTF8(text string) string {
	if utf8.ValidString(text) {
		return text
	}
	chars := make([]rune, len(text))
	for i := range len(text) {
		chars[i] = rune(text[i])
	}
	return string(chars)
}

// headerText percent-encodes what a header would drop or change, so that "admin " never arrives as "admin".
func headerText(name string) string {
	var text strings.Builder
	for i, char := range name {
		if char == '%' || !unicode.IsPrint(char) || char == ' ' && (i == 0 || i == len(name)-1) {
			text.WriteString(url.PathEscape(string(char)))
		} else {
			text.WriteRune(char)
		}
	}
	return text.String()
}
