package console

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

const (
	// Each batch reads the locked records again. The first is small, so that progress shows at once.
	firstBatch, laterBatch = 50, 500
	// sinceLayout is what a datetime-local field sends.
	sinceLayout = "2006-01-02T15:04"
)

var (
	errAccessEnded = errors.New("you may no longer unlock accounts")
	errNoNote      = fmt.Errorf("%w: every change needs a note", lockout.ErrInvalid)
)

// unlockAllPage is the question, and then the run.
type unlockAllPage struct {
	lockout.BulkUnlock
	Methods []lockout.Method
	Smart   bool
	// OldPassword is the directory's own advice on a new password.
	OldPassword string
	// SinceField is Since as it was typed, in Zone.
	SinceField, Zone string
	// Sample holds the first few accounts of a dry run.
	Sample          []lockout.User
	Unlocked, Total int
	// Counted is the number that the question gave, if that was exact.
	Counted int
	// PassedOver and Exposed need a new password: the first stay locked, and the second don't.
	PassedOver, Exposed []lockout.User
	// AtMost says that Total may count accounts that will be passed over.
	AtMost bool
	// Left counts the locked accounts that a dry run did not select.
	Left   int
	Failed []lockout.BulkFailure
	Err    error
}

// Handled is how far the run has come.
func (p unlockAllPage) Handled() int { return p.Unlocked + len(p.PassedOver) + len(p.Failed) }

// Missing counts the accounts that the question had, and that a whole run didn't find.
func (p unlockAllPage) Missing() int {
	if p.Err != nil {
		return 0
	}
	return max(0, p.Counted-p.Handled())
}

// Leaves says what those in Left are.
func (unlockAllPage) Leaves() string { return words.BulkLeaves }

// Unnamed counts the accounts of a dry run that are not in the sample.
func (p unlockAllPage) Unnamed() int { return p.Total - len(p.Sample) }

func (c *console) newUnlockAllPage(r *http.Request) unlockAllPage {
	query, policy := r.URL.Query(), c.Engine.Policy()
	page := unlockAllPage{Methods: methodsOf(policy), Smart: policy.Smart != nil, SinceField: query.Get("since"), Zone: time.Now().Format("MST")}
	page.Method, page.Note = strings.ToUpper(query.Get("method")), noteOf(r)
	page.ExceptExposed, page.OldPassword = query.Get("exposed") != "unlock", words.OldPasswordOn(c.Health().Vendor)
	page.Counted, _ = strconv.Atoi(r.PostForm.Get("counted"))
	if asOf, err := strconv.ParseInt(r.PostForm.Get("as_of"), 10, 64); err == nil {
		page.AsOf = time.UnixMilli(asOf)
	}
	if page.SinceField != "" {
		var err error
		if page.Since, err = time.ParseInLocation(sinceLayout, page.SinceField, time.Local); err != nil {
			page.Err = fmt.Errorf("%w: the time must look like %s", lockout.ErrInvalid, sinceLayout)
		}
	}
	return page
}

// askUnlockAll counts by a dry run. The question's form carries the selection that was counted.
func (c *console) askUnlockAll(w http.ResponseWriter, r *http.Request, m *member) {
	page := c.newUnlockAllPage(r)
	if page.DryRun, page.Limit = true, pageSize; page.Err == nil {
		var dry lockout.BulkPage
		dry, page.Err = c.Engine.UnlockAll(r.Context(), page.BulkUnlock, m.origin())
		page.AsOf = dry.AsOf
		page.Sample, page.Failed, page.Total = dry.Unlocked, dry.Failed, len(dry.Unlocked)+dry.Remaining
		page.PassedOver, page.Exposed, page.AtMost = dry.PassedOver, dry.Exposed, page.Smart && page.ExceptExposed && dry.Remaining > 0
	}
	if page.Err == nil {
		var locked lockout.Page
		locked, page.Err = c.Engine.Locked(r.Context(), lockout.Query{Limit: 1})
		// In a trial run, the locks that failures caused are not in that list.
		if page.Left = locked.Everyone + locked.Strangers + locked.Sources; !c.Engine.Policy().Trial {
			page.Left = max(0, page.Left-page.Total)
		}
	}
	c.renderUnlockAll(w, r, m, page)
}

func (c *console) renderUnlockAll(w http.ResponseWriter, r *http.Request, m *member, page unlockAllPage) {
	status := http.StatusOK
	if page.Err != nil {
		status = c.statusOf(r, page.Err)
	}
	c.render(w, status, unlockAllTemplate, frame{Title: "Unlock all", Member: m, Page: page})
}

// unlockAll sends its page in parts, one for each batch, and the style sheet shows the last. So progress
// needs no script, and the run ends when the browser leaves. The same form, sent again, takes the run up where it ended.
func (c *console) unlockAll(w http.ResponseWriter, r *http.Request, m *member) {
	form, release := c.once(r)
	defer release()
	page := form.run
	if page == nil {
		if page = new(c.newUnlockAllPage(r)); c.RequireNote && page.Note == "" {
			page.Err = errNoNote
		}
		if page.Limit = firstBatch; page.Err == nil {
			page.Err = c.unlockBatch(r.Context(), m, page)
		}
		if page.Err != nil && page.Handled() == 0 {
			c.renderUnlockAll(w, r, m, *page)
			return
		}
		form.run = page
	}
	send := c.stream(w, unlockRunTemplate, frame{Title: "Unlock all", Member: m, Page: page})
	send("page-start")
	for page.Limit = laterBatch; page.Err == nil && page.After != ""; {
		if send("progress"); r.Context().Err() != nil {
			return
		}
		if page.Err = c.stillAdmin(context.WithoutCancel(r.Context()), m); page.Err == nil {
			page.Err = c.unlockBatch(r.Context(), m, page)
		}
	}
	if page.Err != nil {
		c.logFault(r, "unlocking all accounts stopped early", page.Err)
	}
	send("outcome")
	send("page-end")
}

// unlockBatch is finished even if the browser leaves, so that its count is true.
func (c *console) unlockBatch(ctx context.Context, m *member, page *unlockAllPage) error {
	batch, err := c.Engine.UnlockAll(context.WithoutCancel(ctx), page.BulkUnlock, m.origin())
	page.Unlocked, page.Failed = page.Unlocked+len(batch.Unlocked), append(page.Failed, batch.Failed...)
	page.PassedOver, page.Exposed = append(page.PassedOver, batch.PassedOver...), append(page.Exposed, batch.Exposed...)
	page.Total, page.After = page.Handled()+batch.Remaining, batch.Next
	return err
}

func (c *console) stillAdmin(ctx context.Context, m *member) error {
	_, has, err := c.recheck(ctx, m.User)
	if err == nil && has != admin {
		return errAccessEnded
	}
	return err
}
