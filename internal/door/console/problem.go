package console

import (
	"errors"
	"net/http"
	"strings"

	"github.com/factorlock/factorlock/lockout"
)

// problem is a page that says what went wrong and what to do.
type problem struct {
	Status        int
	Title, Advice string
	// Name and Cause are shown to members only.
	Name  string
	Cause error
}

var (
	noSuchPage = problem{Status: http.StatusNotFound, Title: "No such page", Advice: "The address may be mistyped."}

	crossSiteRequest = problem{
		Status: http.StatusForbidden, Title: "Request refused",
		Advice: "It came from another site, not from the console. Nothing was changed.",
	}
	staleForm = problem{
		Status: http.StatusForbidden, Title: "Request refused",
		Advice: "The form doesn’t belong to your session. Nothing was changed. Open the page again and retry.",
	}
	unknownSource = problem{
		Status: http.StatusBadRequest, Title: "Request refused",
		Advice: "The reverse proxy passed on an X-Forwarded-For header that holds no address. Nothing was changed or counted.",
	}
	readOnly = problem{
		Status: http.StatusForbidden, Title: "You have read-only access",
		Advice: "Only the members of the help desk’s admin group can do that. Nothing was changed.",
	}
	noSuchBlock = problem{
		Status: http.StatusNotFound, Title: "No such block",
		Advice: "It has ended, was lifted, or is another daemon’s. Only daemons on one journal share their blocks.",
	}
	formTooLarge   = problem{Status: http.StatusRequestEntityTooLarge, Title: "The form is too large", Advice: "Go back and shorten the text."}
	unreadableForm = problem{Status: http.StatusBadRequest, Title: "The form can’t be read", Advice: "Open the page again and retry."}

	unavailable = problem{
		Status: http.StatusServiceUnavailable, Title: "The console is unavailable",
		Advice: "The directory or the store doesn’t answer, so your access can’t be checked. Try again in a moment; the daemon’s log has the cause.",
	}
)

const nothingChanged, changeMade = "Nothing was changed.", "Your change was made."

// after puts first what became of the change that led to the problem.
func (p problem) after(fate string) problem {
	p.Advice = strings.TrimSpace(fate + " " + p.Advice)
	return p
}

func lookUpProblem(status int, name string, cause error) problem {
	p := problem{Status: status, Name: name, Cause: cause}
	if status == http.StatusServiceUnavailable {
		p.Title, p.Advice = "The account can’t be read", "The directory or the store doesn’t answer. Try again in a moment."
	} else {
		p.Title, p.Advice = "No such user", "This page needs a whole sign-in name, mail address or DN. The search box also takes the start of one."
	}
	return p
}

func (c *console) showProblem(w http.ResponseWriter, m *member, p problem) {
	c.render(w, p.Status, problemTemplate, frame{Title: p.Title, Member: m, Page: p})
}

// statusOf returns the HTTP status for an error of the engine, and logs those that are no refusal.
func (c *console) statusOf(r *http.Request, err error) int {
	switch {
	case errors.Is(err, lockout.ErrUnknownUser), errors.Is(err, lockout.ErrUnknownSource):
		return http.StatusNotFound
	case errors.Is(err, lockout.ErrOwnAccount), errors.Is(err, lockout.ErrShut), errors.Is(err, lockout.ErrProtected):
		return http.StatusForbidden
	case errors.Is(err, lockout.ErrChanged):
		return http.StatusConflict
	case errors.Is(err, lockout.ErrUnsupported):
		return http.StatusNotImplemented
	case lockout.IsRefusal(err):
		return http.StatusBadRequest
	}
	c.logFault(r, "a console request failed", err)
	return http.StatusServiceUnavailable
}

// logFault leaves out the errors of requests whose browser has gone.
func (c *console) logFault(r *http.Request, message string, err error) {
	if r.Context().Err() == nil {
		c.Logger.Error(message, "path", r.URL.Path, "error", err)
	}
}
