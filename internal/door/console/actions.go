package console

import (
	"fmt"
	"net/http"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/findings"
	"github.com/factorlock/factorlock/lockout"
)

type actionsPage struct {
	Query client.ActionQuery
	// SinceField is the date as it was typed.
	SinceField string
	client.Actions
	Missing []string
	Err     error
}

func (c *console) showActions(w http.ResponseWriter, r *http.Request, m *member) {
	page := actionsPage{
		Query:      client.ActionQuery{User: queryName(r, "user"), By: queryName(r, "by"), After: client.Cursor(r.URL.Query().Get("after"))},
		SinceField: r.URL.Query().Get("since"),
	}
	if page.SinceField != "" {
		if page.Query.Since, page.Err = time.ParseInLocation(time.DateOnly, page.SinceField, time.Local); page.Err != nil {
			page.Err = fmt.Errorf("%w: the date must look like %s", lockout.ErrInvalid, time.DateOnly)
		}
	}
	if page.Err == nil {
		page.Actions, page.Err = findings.Actions(r.Context(), c.Journal, c.Engine, page.Query)
	}
	for _, gap := range page.Gaps {
		page.Missing = append(page.Missing, findings.Missing(gap, clock))
	}
	status := http.StatusOK
	if c.Journal == nil {
		status = http.StatusNotImplemented
	} else if page.Err != nil {
		status = c.statusOf(r, page.Err)
	}
	c.render(w, status, actionsTemplate, frame{Title: "Actions", Member: m, Page: page})
}
