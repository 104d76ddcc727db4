package console

import (
	"bytes"
	"embed"
	"html/template"
	"net/http"

	"github.com/factorlock/factorlock/internal/report/words"
)

//go:embed templates assets
var files embed.FS

var (
	signInTemplate   = parsePage("signin.html")
	overviewTemplate = parsePage("overview.html")
	userTemplate     = parsePage("user.html")
	problemTemplate  = parsePage("problem.html")
)

func parsePage(name string) *template.Template {
	return template.Must(template.New("layout.html").Funcs(template.FuncMap{
		"pieces": pieces, "plain": plain, "sentence": sentence, "count": words.Count, "vendorName": vendorName,
		"clock": clock, "relative": relative, "userURL": userURL,
	}).ParseFS(files, "templates/layout.html", "templates/parts.html", "templates/"+name))
}

// frame is what every page is drawn from.
type frame struct {
	Title string
	// Member is nil on the pages that anyone can see. Health and Trial are then zero.
	Member *member
	Health Health
	Trial  bool
	Page   any
}

func (c *console) render(w http.ResponseWriter, status int, page *template.Template, f frame) {
	if f.Member != nil {
		f.Health, f.Trial = c.Health(), c.Engine.Policy().Trial
	}
	var body bytes.Buffer
	if err := page.Execute(&body, f); err != nil {
		c.Logger.Error("a console page can't be drawn", "error", err)
		http.Error(w, "The page can't be drawn; the daemon's log has the cause.", http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = body.WriteTo(w) // It fails only if the browser has gone.
}

func serveAsset(name string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, files, "assets/"+name) }
}
