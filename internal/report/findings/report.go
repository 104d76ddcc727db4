// Package findings turns the journal's answers into what people read. The API, the terminal and the console share it.
//
// The journal's rows are the API's own types. report.go gathers them, and verdict.go judges it. sections.go words that form as [Section]s, which the
// terminal and the console only draw. A new list is a field of [client.Report], a section, and rows in the command's CSV.
package findings

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
)

// ErrNoJournal is the answer to every question where the journal is nil.
var ErrNoJournal = errors.New("this daemon keeps no journal; add a [journal] table to its config, and restart it")

// Week is what a report covers unless it is asked for another time.
const Week = 7 * 24 * time.Hour

// Question says what to look at. A zero Since stands for a [Week] in a report, and for all that is kept in a search.
type Question struct {
	Since time.Time
	// Offset leaves off the first items of each list.
	Offset int
}

// ParseOffset takes an empty text for 0.
func ParseOffset(text string) (int, error) {
	offset, err := strconv.ParseUint(cmp.Or(text, "0"), 10, 31)
	if err != nil {
		return 0, fmt.Errorf("%w: the offset must be a number of rows, such as 1000", lockout.ErrInvalid)
	}
	return int(offset), nil
}

// Report asks the journal.
func Report(ctx context.Context, j *journal.Journal, engine *lockout.Engine, q Question) (client.Report, error) {
	if j == nil {
		return client.Report{}, ErrNoJournal
	}
	found, err := j.Report(ctx, cmp.Or(q.Since, j.Now().Add(-Week)), engine)
	if err != nil {
		return client.Report{}, err
	}
	r := reportOf(found, engine.Policy().Smart, q.Offset)
	if !engine.KeepsRecords() {
		r.Verdict = withoutRecords()
	}
	return r, nil
}

func reportOf(found journal.Report, smart *lockout.Smart, offset int) client.Report {
	r := client.Report{
		Since: found.Since.UTC().Truncate(time.Second), Until: found.Until.UTC().Truncate(time.Second), Enforcing: !found.Trial, TrialDays: found.TrialDays,
		SignIns: found.SignIns, Failures: found.Failures, Repeats: found.Repeats, Refused: found.Refused,
		Locks: client.ScopeCounts(found.Locks), WouldLock: client.ScopeCounts(found.WouldLock), Blocks: found.Blocks, SelfUnlocks: found.SelfUnlocks,
		StrangerNames: strangerNamesOf(found), Offset: offset,
	}
	if found.Began.After(r.Since) {
		r.Since = found.Began.UTC().Truncate(time.Second)
	}
	for i, c := range found.Crowds.Items {
		found.Crowds.Items[i].List = listFor(c, smart)
	}
	owners := journal.List[client.OwnerRefused]{Total: found.OwnersRefused.Total}
	for _, o := range found.OwnersRefused.Items {
		o.Finding = findingOf(o, found.Crowds.Items, smart)
		owners.Items = append(owners.Items, o.OwnerRefused)
	}
	r.Exposed, r.Totals.Exposed = found.Exposed.Page(offset)
	r.OwnersRefused, r.Totals.OwnersRefused = owners.Page(offset)
	r.Crowds, r.Totals.Crowds = found.Crowds.Page(offset)
	r.Stale, r.Totals.Stale = found.Stale.Page(offset)
	r.Attacks, r.Totals.Attacks = found.Attacks.Page(offset)
	r.Unclear, r.Totals.Unclear = found.Unclear.Page(offset)
	r.Attackers, r.Totals.Attackers = attackersOf(found).Page(offset)
	r.Gaps, r.Totals.Gaps = found.Gaps.Page(offset)
	r.DirectoryLocks, r.Totals.DirectoryLocks = found.Directory.Locks.Page(offset)
	r.DirectoryAttackers, r.Totals.DirectoryAttackers = found.Directory.Sprayers.Page(offset)
	// Every page has the verdict on the whole lists.
	whole := r
	whole.OwnersRefused, whole.Crowds, whole.Gaps = owners.Items, found.Crowds.Items, found.Gaps.Items
	r.Verdict = judge(whole, smart)
	return r
}

func attackersOf(found journal.Report) journal.List[client.Attacker] {
	list := journal.List[client.Attacker]{Total: found.Addresses}
	for _, a := range found.Attacks.Items {
		if a.Kind == client.AttackAddress {
			list.Items = append(list.Items, client.Attacker{Source: a.Source, Names: a.Names, Count: a.Count, SignedIn: a.SignedIn, Last: a.Last})
		}
	}
	return list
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

// Source asks the journal who came from somewhere.
func Source(ctx context.Context, j *journal.Journal, query string, q Question) (a client.SourceActivity, _ error) {
	if j == nil {
		return a, ErrNoJournal
	}
	return j.Source(ctx, query, q.Since, q.Offset)
}
