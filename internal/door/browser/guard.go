// Package browser has the protections of every door that people open in a browser.
package browser

import (
	"errors"
	"net/http"
	"time"
)

// maxFormSize has room for the longest name, password and note that the engine takes, percent-encoded.
const maxFormSize = 16 << 10

const contentSecurityPolicy = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// Guard sets the headers of every answer, and lets through only small forms from the door's own pages. It refuses with
// 403 what comes from another site, with 413 a form that is too large, and with 400 one that can't be read.
func Guard(next http.Handler, refuse func(w http.ResponseWriter, status int)) http.Handler {
	crossOrigin := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", contentSecurityPolicy)
		header.Set("Cache-Control", "no-store")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("X-Frame-Options", "DENY")
		header.Set("Cross-Origin-Opener-Policy", "same-origin")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		// With no-referrer, browsers would send "Origin: null" on the door's own forms.
		header.Set("Referrer-Policy", "same-origin")

		if crossOrigin.Check(r) != nil {
			refuse(w, http.StatusForbidden)
			return
		}
		if r.Method == http.MethodPost {
			r.Body = http.MaxBytesReader(w, r.Body, maxFormSize)
			// After ParseForm, r.PostForm is all that handlers read, so a multipart body is never parsed.
			if err := r.ParseForm(); err != nil {
				refuse(w, formStatus(err))
				return
			}
		}
		next.ServeHTTP(w, r)
	})
}

func formStatus(err error) int {
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return http.StatusRequestEntityTooLarge
	}
	return http.StatusBadRequest
}

// refusalStep is the unit that the time of a refusal is rounded up to.
const refusalStep = 500 * time.Millisecond

// HoldRefusal waits, so that the time of a refusal doesn't give its cause away. It heeds no context: a client who
// closes only his half of the connection ends the request's, and still reads the answer.
func HoldRefusal(started time.Time) { time.Sleep(refusalStep - time.Since(started)%refusalStep) }
