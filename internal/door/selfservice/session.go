package selfservice

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"github.com/factorlock/factorlock/internal/door/browser"
	"github.com/factorlock/factorlock/internal/door/forwarded"
	"github.com/factorlock/factorlock/lockout"
)

const (
	// visitorCookie is what the forms' tokens are tied to.
	visitorCookie = "unlock_visitor"
	stateCookie   = "unlock_state"
	// maxStateSize keeps the sealed cookie within what a browser stores.
	maxStateSize = 2900
	maxNameSize  = 256
)

// state is how far a visitor has got. Her browser keeps it, sealed.
type state struct {
	// Step is the page to show next, and Problem what that page says first.
	Step    string    `json:"step"`
	Problem problem   `json:"problem,omitempty"`
	At      time.Time `json:"at"`
	// Name is as she typed it. Asked says that she has asked for a code in this browser.
	Name  string `json:"name,omitempty"`
	Asked bool   `json:"asked,omitempty"`
	// Flow and the method that it has yet to pass are set from a right code until the result.
	Flow   string         `json:"flow,omitempty"`
	Method lockout.Method `json:"method,omitempty"`
	Result *result        `json:"result,omitempty"`
}

func (s state) with(p problem) state {
	s.Problem = p
	return s
}

// visitor is one request.
type visitor struct {
	state
	w      http.ResponseWriter
	r      *http.Request
	policy lockout.Policy
	keys   browser.Keys
	id     string
	origin lockout.Origin
}

func (v *visitor) token() string { return v.keys.FormToken(visitorCookie, v.id) }

// visit takes the keys from the policy, so that they follow a reload and are the same on every daemon.
func (p *Page) visit(handle func(*visitor)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		policy, on := p.policy()
		if !on {
			refuse(w, http.StatusServiceUnavailable, p.Config.Help)
			return
		}
		v := &visitor{w: w, r: r, policy: policy, keys: browser.NewKeys(policy.Smart.Key, caller), id: browser.Cookie(r, visitorCookie)}
		// The next person at this browser must not read her result.
		if plain, ok := v.keys.Unseal(browser.Cookie(r, stateCookie)); !ok || json.Unmarshal(plain, &v.state) != nil || p.Now().Sub(v.At) >= policy.FlowTimeout {
			v.state = state{}
		}
		handle(v)
	}
}

// form runs one step, and sends the browser on to the page that shows what came of it.
func (p *Page) form(step string, take func(*visitor) state) func(*visitor) {
	return func(v *visitor) {
		source, err := forwarded.Source(v.r, p.Config.Forwarders)
		if err != nil {
			p.Logger.Warn("self-service request refused", "error", err)
			refuse(v.w, http.StatusBadRequest, p.Config.Help)
			return
		}
		v.origin = lockout.Origin{By: caller, Source: source}
		if step != stepFactor {
			name := strings.TrimSpace(v.r.PostForm.Get("user"))
			name = strings.ToValidUTF8(name[:min(len(name), maxNameSize)], "")
			v.state = state{Name: name, Asked: v.Asked && v.Name == name, Result: v.Result}
		}
		v.Step = step
		switch {
		case v.id == "":
			p.render(v, http.StatusForbidden, v.with(noCookies))
		case !browser.HasToken(v.r, v.token()):
			p.moveOn(v, v.with(staleForm))
		default:
			p.moveOn(v, take(v))
		}
	}
}

func (p *Page) moveOn(v *visitor, next state) {
	next.At = p.Now()
	plain, _ := json.Marshal(next) // It holds nothing that can fail.
	for len(plain) > maxStateSize && next.Result != nil {
		next.Result = next.Result.shorter()
		plain, _ = json.Marshal(next)
	}
	browser.SetCookie(v.w, v.r, "/", stateCookie, v.keys.Seal(plain))
	http.Redirect(v.w, v.r, next.Step, http.StatusSeeOther)
}

// show draws a step that the visitor has reached, or else leads her to where she is.
func (p *Page) show(v *visitor) {
	s := v.state
	switch path := v.r.URL.Path; {
	case path == stepName, path == stepCode, path == stepFactor && s.Flow != "", path == stepDone && s.Result != nil:
		if s.Step != path {
			s.Step, s.Problem = path, ""
		}
		p.render(v, http.StatusOK, s)
	case path != stepFactor && path != stepDone:
		refuse(v.w, http.StatusNotFound, p.Config.Help)
	case s.Result != nil:
		http.Redirect(v.w, v.r, stepDone, http.StatusSeeOther)
	default:
		http.Redirect(v.w, v.r, stepCode, http.StatusSeeOther)
	}
}

func (v *visitor) ensureID() {
	if v.id == "" {
		v.id = rand.Text()
		browser.SetCookie(v.w, v.r, "/", visitorCookie, v.id)
	}
}
