package console

import (
	"bytes"
	"crypto/rand"
	"embed"
	"html/template"
	"net/http"
	"time"

	"github.com/factorlock/factorlock/internal/report/words"
)

// partTimeout replaces the server's limit on a whole answer, for a page that is sent in parts.
const partTimeout = 10 * time.Minute

//go:embed templates assets
var files embed.FS

var (
	signInTemplate    = parsePage("signin.html")
	overviewTemplate  = parsePage("overview.html", "blocklist.html", "chart.html", "sections.html")
	reportTemplate    = parsePage("report.html", "sections.html")
	sourceTemplate    = parsePage("source.html", "sections.html")
	blockTemplate     = parsePage("block.html", "sections.html")
	userTemplate      = parsePage("user.html", "state.html", "history.html", "familiar.html", "counters.html", "actions.html", "sections.html")
	searchTemplate    = parsePage("search.html")
	blocksTemplate    = parsePage("blocks.html", "blocklist.html", "sections.html")
	unlockAllTemplate = parsePage("unlockall.html")
	unlockRunTemplate = parsePage("unlockrun.html")
	questionTemplate  = parsePage("question.html", "sections.html")
	actionsTemplate   = parsePage("actionlist.html")
	problemTemplate   = parsePage("problem.html")
)

func parsePage(names ...string) *template.Template {
	paths := []string{"templates/layout.html", "templates/parts.html"}
	for _, name := range names {
		paths = append(paths, "templates/"+name)
	}
	return template.Must(template.New("layout.html").Funcs(template.FuncMap{
		"pieces": pieces, "prose": prose, "plain": plain, "sentence": sentence, "count": words.Count, "vendorName": vendorName,
		"capital": capital, "where": words.Where, "why": words.Why, "until": voice("").Until, "happening": happening,
		"clock": clock, "relative": relative, "userURL": userURL, "sourceURL": sourceURL, "isDown": isDown, "wording": causeWords,
	}).ParseFS(files, paths...))
}

// frame is what every page is drawn from.
type frame struct {
	Title string
	// Member is nil on the pages that anyone can see. Health and Trial are then zero.
	Member *member
	Health Health
	Trial  bool
	// Journal says whether one is kept.
	Journal     bool
	RequireNote bool
	// FormID tells this page's forms from those of any other; see [console.once].
	FormID string
	// Sought stays in the search box.
	Sought string
	Page   any
}

func (c *console) complete(f frame) frame {
	if f.FormID, f.RequireNote = rand.Text(), c.RequireNote; f.Member != nil {
		f.Health, f.Trial, f.Journal = c.Health(), c.Engine.Policy().Trial, c.Journal != nil
	}
	return f
}

func (c *console) render(w http.ResponseWriter, status int, page *template.Template, f frame) {
	var body bytes.Buffer
	if err := page.Execute(&body, c.complete(f)); err != nil {
		c.Logger.Error("a console page can't be drawn", "error", err)
		http.Error(w, "The page can't be drawn; the daemon's log has the cause.", http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = body.WriteTo(w) // It fails only if the browser has gone.
}

// stream returns a function that sends one named part of a page at once.
func (c *console) stream(w http.ResponseWriter, page *template.Template, f frame) func(part string) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("X-Accel-Buffering", "no") // Or nginx would hold the parts back.
	f, control := c.complete(f), http.NewResponseController(w)
	return func(part string) {
		var body bytes.Buffer
		if err := page.ExecuteTemplate(&body, part, f); err != nil {
			c.Logger.Error("a console page can't be drawn", "error", err)
		}
		// If the browser has gone, the request's context says so.
		_ = control.SetWriteDeadline(time.Now().Add(partTimeout))
		_, _ = body.WriteTo(w)
		_ = control.Flush()
	}
}

func serveAsset(name string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, files, "assets/"+name) }
}
