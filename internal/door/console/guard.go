package console

import (
	"net/http"

	"github.com/factorlock/factorlock/internal/door/browser"
	"github.com/factorlock/factorlock/internal/door/forwarded"
)

const (
	sessionCookie = "factorlock_session"
	// visitorCookie is what the sign-in form's token is tied to, as there is no session yet.
	visitorCookie = "factorlock_visitor"
)

func (c *console) guard(next http.Handler) http.Handler {
	problems := map[int]problem{crossSiteRequest.Status: crossSiteRequest, formTooLarge.Status: formTooLarge, unreadableForm.Status: unreadableForm}
	return browser.Guard(next, func(w http.ResponseWriter, status int) { c.showProblem(w, nil, problems[status]) })
}

// source returns the person's address, or refuses the request.
func (c *console) source(w http.ResponseWriter, r *http.Request) (string, bool) {
	source, err := forwarded.Source(r, c.Forwarders)
	if err != nil {
		c.Logger.Warn("console request refused", "error", err)
		c.showProblem(w, nil, unknownSource)
	}
	return source, err == nil
}
