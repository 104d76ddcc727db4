package httpapi

import (
	"errors"
	"net/url"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/findings"
)

func siteReport(c call) (any, error) {
	return askJournal(c, func(q findings.Question) (any, error) { return findings.Report(c.Context(), c.Journal, c.Engine, q) })
}

func sourceActivity(c call) (any, error) {
	return askJournal(c, func(q findings.Question) (any, error) {
		return findings.Source(c.Context(), c.Journal, c.PathValue("source"), q)
	})
}

func askJournal(c call, ask func(findings.Question) (any, error)) (any, error) {
	var q findings.Question
	values, err := url.ParseQuery(c.URL.RawQuery)
	if err == nil && values.Has("since") {
		q.Since, err = time.Parse(time.RFC3339, values.Get("since"))
	}
	if err != nil {
		return nil, problem(client.CodeInvalidRequest, `"since" must be a time like 2026-01-02T15:04:05Z; in a URL, write a + as %2B`)
	}
	if q.Offset, err = findings.ParseOffset(values.Get("offset")); err != nil {
		return nil, err
	}
	answer, err := ask(q)
	if errors.Is(err, findings.ErrNoJournal) {
		return nil, problem(client.CodeUnsupported, err.Error())
	}
	return answer, err
}
