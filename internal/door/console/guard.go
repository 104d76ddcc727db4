package console

import (
	"errors"
	"net/http"
	"strings"

	"github.com/factorlock/factorlock/internal/door/forwarded"
)

// maxFormSize has room for the longest name, password and note that the engine takes, percent-encoded.
const maxFormSize = 16 << 10

const contentSecurityPolicy = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// guard sets the headers of every answer, and lets through only small forms from the console's own pages.
func (c *console) guard(next http.Handler) http.Handler {
	crossOrigin := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", contentSecurityPolicy)
		header.Set("Cache-Control", "no-store")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("X-Frame-Options", "DENY")
		header.Set("Cross-Origin-Opener-Policy", "same-origin")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		// With no-referrer, browsers would send "Origin: null" on the console's own forms.
		header.Set("Referrer-Policy", "same-origin")

		if crossOrigin.Check(r) != nil {
			c.showProblem(w, nil, crossSiteRequest)
			return
		}
		if r.Method == http.MethodPost {
			r.Body = http.MaxBytesReader(w, r.Body, maxFormSize)
			// After ParseForm, r.PostForm is all that handlers read, so a multipart body is never parsed.
			if err := r.ParseForm(); err != nil {
				c.showProblem(w, nil, formProblem(err))
				return
			}
		}
		next.ServeHTTP(w, r)
	})
}

func formProblem(err error) problem {
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return formTooLarge
	}
	return unreadableForm
}

// isHTTPS may believe the header: a client that lies only makes its own cookie stricter.
func isHTTPS(r *http.Request) bool {
	outermost, _, _ := strings.Cut(r.Header.Get("X-Forwarded-Proto"), ",")
	return r.TLS != nil || strings.EqualFold(strings.TrimSpace(outermost), "https")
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
