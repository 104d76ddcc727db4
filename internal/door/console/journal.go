package console

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/findings"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

// span is how far back a page looks. Start and Middle label the chart's axis.
type span struct {
	Name, Start, Middle string
	slots               int
	step                time.Duration
}

var spans = []span{
	{"day", "24 hours ago", "12 hours", 24, time.Hour},
	{"week", "7 days ago", "3½ days", 28, 6 * time.Hour},
	{"month", "30 days ago", "15 days", 30, 24 * time.Hour},
}

// Choices lets a page offer the others.
func (span) Choices() []span { return spans }

func spanOf(r *http.Request, otherwise string) span {
	named := func(name string) int { return slices.IndexFunc(spans, func(s span) bool { return s.Name == name }) }
	if i := named(r.URL.Query().Get("span")); i >= 0 {
		return spans[i]
	}
	return spans[named(otherwise)]
}

// journalStatus is the status of a page that asked the journal.
func (c *console) journalStatus(r *http.Request, err error) int {
	switch {
	case err == nil:
		return http.StatusOK
	case errors.Is(err, findings.ErrNoJournal):
		return http.StatusNotImplemented
	}
	return c.statusOf(r, err)
}

// shown is a section as a page draws it.
type shown struct {
	findings.Section
	// NextURL is empty on the last page.
	NextURL string
	folds   bool
}

const rowsAtFirst = 15

// Folded reports whether a row waits for "Show all".
func (s shown) Folded(row int) bool { return row >= rowsAtFirst && s.Folds() }

// Folds is for a long list among others.
func (s shown) Folds() bool { return s.folds && len(s.Rows) > rowsAtFirst }

func show(r *http.Request, sections ...findings.Section) (all []shown) {
	for _, s := range sections {
		page := shown{Section: s, folds: len(sections) > 2}
		if query := r.URL.Query(); s.Next() > 0 {
			query.Set("offset", strconv.Itoa(s.Next()))
			page.NextURL = r.URL.Path + "?" + query.Encode() + "#" + s.ID
		}
		all = append(all, page)
	}
	return all
}

func offsetOf(r *http.Request) (int, error) { return findings.ParseOffset(r.URL.Query().Get("offset")) }

type reportPage struct {
	client.Report
	Span     span
	Summary  string
	Sections []shown
	Err      error
}

func (c *console) showReport(w http.ResponseWriter, r *http.Request, m *member) {
	page := reportPage{Span: spanOf(r, "week"), Err: findings.ErrNoJournal}
	if c.Journal != nil {
		q := findings.Question{Since: c.Journal.Now().Add(-time.Duration(page.Span.slots) * page.Span.step)}
		if q.Offset, page.Err = offsetOf(r); page.Err == nil {
			page.Report, page.Err = findings.Report(r.Context(), c.Journal, c.Engine, q)
		}
		page.Summary, page.Sections = findings.Summary(page.Report), show(r, findings.Sections(page.Report, words.OldPasswordOn(c.Health().Vendor))...)
	}
	c.render(w, c.journalStatus(r, page.Err), reportTemplate, frame{Title: "Report", Member: m, Page: page})
}

func sourceURL(source string) string { return sourcePath + "?q=" + url.QueryEscape(source) }

type sourcePage struct {
	Since    time.Time
	Sections []shown
	Err      error
}

func (c *console) showSource(w http.ResponseWriter, r *http.Request, m *member) {
	sought := r.URL.Query().Get("q")
	var found client.SourceActivity
	offset, err := offsetOf(r)
	if err == nil {
		found, err = findings.Source(r.Context(), c.Journal, sought, findings.Question{Offset: offset})
	}
	page := sourcePage{Since: found.Since, Sections: show(r, findings.SourceSections(found)...), Err: err}
	c.render(w, c.journalStatus(r, err), sourceTemplate, frame{Title: "Source", Member: m, Sought: sought, Page: page})
}

type blockPage struct {
	journal.PastBlock
	InForce bool
	Targets []shown
	Err     error
}

// showBlock takes a block's ID, or a password's name for all that is kept of it. The journal knows those that have ended.
func (c *console) showBlock(w http.ResponseWriter, r *http.Request, m *member) {
	var page blockPage
	id, blocks := r.URL.Query().Get("id"), c.Engine.Blocks()
	if i := slices.IndexFunc(blocks, func(b lockout.Block) bool { return b.ID == id || id != "" && b.Password == id }); i >= 0 {
		page.Block, page.InForce = blocks[i], true
	} else if c.Journal != nil {
		page.PastBlock, page.Err = c.Journal.PastBlock(r.Context(), id)
	}
	if errors.Is(page.Err, lockout.ErrUnknownBlock) || !page.InForce && c.Journal == nil {
		c.showProblem(w, m, noSuchBlock)
		return
	}
	offset, err := offsetOf(r)
	if page.Err = cmp.Or(page.Err, err); c.Journal == nil {
		page.Err = findings.ErrNoJournal
	}
	if sought := page.Block; page.Err == nil {
		if id != sought.ID {
			sought.Since = time.Time{}
		}
		targets, err := c.Journal.BlockTargets(r.Context(), sought)
		page.Targets, page.Err = show(r, findings.TargetsSection(targets, offset)), err
	}
	c.render(w, c.journalStatus(r, page.Err), blockTemplate, frame{Title: "Block", Member: m, Page: page})
}

// exposed has no section while nobody is, and one that says so if the journal doesn't answer.
func (c *console) exposed(r *http.Request) []shown {
	ctx, cancel := context.WithTimeout(r.Context(), chartTimeout)
	defer cancel()
	ask := c.Totals.Exposed
	if c.Journal != nil {
		ask = c.Journal.Exposed
	}
	list, err := ask(ctx, c.Engine)
	users, total := list.Page(0)
	page := shown{Section: findings.ExposedSection(users, total, words.OldPasswordOn(c.Health().Vendor)), folds: true}
	if err != nil {
		page.Text = "Not known, as the journal doesn't answer."
	} else if list.Total == 0 {
		return nil
	}
	if page.Next() > 0 && c.Journal != nil {
		page.NextURL = rootPath + "report?offset=" + strconv.Itoa(page.Next())
	}
	return []shown{page}
}
