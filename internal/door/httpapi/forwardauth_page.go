package httpapi

import (
	"fmt"
	"html"
	"net/http"
	"strings"
)

const refusalPage = `<!doctype html>
<html lang="en"><meta name="viewport" content="width=device-width, initial-scale=1"><title>Not signed in</title>
<p>You are not signed in. Reload this page to try again.</p>
<p>Is your right password refused? <a href="%s">Unlock your account</a>.</p>
`

// linkToPage names the self-service page in every challenge alike, and reports whether it has answered a browser.
// nginx passes on no body, so its recipe makes the same page from the header.
func (s *Server) linkToPage(w http.ResponseWriter, r *http.Request) (answered bool) {
	backend := s.backend.Load()
	if backend == nil || backend.PageURL == "" {
		return false
	}
	w.Header().Set("Factorlock-Self-Service", backend.PageURL)
	if !strings.Contains(r.Header.Get("Accept"), "text/html") {
		return false
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(http.StatusUnauthorized)
	_, _ = fmt.Fprintf(w, refusalPage, html.EscapeString(backend.PageURL))
	return true
}
