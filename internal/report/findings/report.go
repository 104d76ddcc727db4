// Package findings turns the journal's answers into what people read. The API, the terminal and the console share it.
//
// The journal's rows are the API's own types. report.go gathers them, and verdict.go judges it. sections.go words that form as [Section]s, which the
// terminal and the console only draw. A new list is a field of [client.Report], a section, and rows in the command's CSV.
package findings

import (
	"context"
	"errors"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
)

// ErrNoJournal is the answer to every question where the journal is nil.
var ErrNoJournal = errors.New("this daemon keeps no journal; add a [journal] table to its config, and restart it")

// Week is what a report covers unless it is asked for another time.
const Week = 7 * 24 * time.Hour

// Report asks the journal. A zero since stands for a [Week].
func Report(ctx context.Context, j *journal.Journal, engine *lockout.Engine, since time.Time) (client.Report, error) {
	if j == nil {
		return client.Report{}, ErrNoJournal
	}
	if since.IsZero() {
		since = j.Now().Add(-Week)
	}
	found, err := j.Report(ctx, since, engine)
	if err != nil {
		return client.Report{}, err
	}
	r := reportOf(found, engine.Policy().Smart)
	if !engine.KeepsRecords() {
		r.Verdict = withoutRecords()
	}
	return r, nil
}

func reportOf(found journal.Report, smart *lockout.Smart) client.Report {
	r := client.Report{
		Since: found.Since.UTC().Truncate(time.Second), Until: found.Until.UTC().Truncate(time.Second), Enforcing: !found.Trial, TrialDays: found.TrialDays,
		SignIns: found.SignIns, Failures: found.Failures, Repeats: found.Repeats, Refused: found.Refused,
		Locks: client.ScopeCounts(found.Locks), WouldLock: client.ScopeCounts(found.WouldLock), Blocks: found.Blocks, SelfUnlocks: found.SelfUnlocks,
		StrangerNames: strangerNamesOf(found),
	}
	if found.Began.After(r.Since) {
		r.Since = found.Began.UTC().Truncate(time.Second)
	}
	r.Exposed, r.Totals.Exposed = found.Exposed.Listed()
	r.Stale, r.Totals.Stale = found.Stale.Listed()
	r.Attackers, r.Totals.Attackers = found.Attackers.Listed()
	r.Gaps, r.Totals.Gaps = found.Gaps.Listed()
	r.DirectoryLocks, r.Totals.DirectoryLocks = found.Directory.Locks.Listed()
	r.DirectoryAttackers, r.Totals.DirectoryAttackers = found.Directory.Sprayers.Listed()
	r.Crowds, r.Totals.Crowds = []client.Crowd{}, found.Crowds.Total
	for _, c := range found.Crowds.Items {
		c.List = listFor(c, smart)
		r.Crowds = append(r.Crowds, c.Crowd)
	}
	r.OwnersRefused, r.Totals.OwnersRefused = []client.OwnerRefused{}, found.OwnersRefused.Total
	for _, o := range found.OwnersRefused.Items {
		o.Finding = findingOf(o, r, smart)
		r.OwnersRefused = append(r.OwnersRefused, o.OwnerRefused)
	}
	r.Verdict = judge(r, smart)
	return r
}

func strangerNamesOf(found journal.Report) client.StrangerNames {
	s := found.Strangers
	names := client.StrangerNames{Last24Hours: s.Last24Hours, Unusual: s.Unusual(s.Last24Hours), UnusualDays: []client.DayOfNames{}}
	if s.UsualKnown {
		names.Usual = &s.Usual
	}
	for _, past := range s.Days {
		if s.Unusual(past.Names) && past.Day.AddDate(0, 0, 1).After(found.Since) {
			names.UnusualDays = append(names.UnusualDays, client.DayOfNames{Day: past.Day.Format(time.DateOnly), Names: past.Names})
		}
	}
	return names
}

// Source asks the journal who came from somewhere. A zero since stands for all that is kept.
func Source(ctx context.Context, j *journal.Journal, query string, since time.Time) (a client.SourceActivity, _ error) {
	if j == nil {
		return a, ErrNoJournal
	}
	return j.Source(ctx, query, since)
}
