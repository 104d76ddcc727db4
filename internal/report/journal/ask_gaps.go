package journal

import (
	"context"
	"slices"
	"time"

	"github.com/factorlock/factorlock/client"
)

// The causes of a [client.Gap].
const (
	// GapNoDaemon is a time for which no daemon wrote: none ran, or none could write before it ended.
	GapNoDaemon = "no_daemon"
	// GapSilent is a daemon that was killed or is cut off, from its last write on. When it ended is not known.
	GapSilent = "silent_daemon"
	// GapDropped is events that found no room in memory.
	GapDropped = "dropped"
	// GapErased is a time whose events were stored, and then deleted or damaged.
	GapErased = "erased"
	// GapFolded is events that are in the totals, but have lost their user or source.
	GapFolded = "folded"
)

const (
	// silentAfter is well above the longest time between a daemon's writes.
	silentAfter = 2 * time.Minute
	// restartTime is how long a clean stop vouches for. In a longer pause, a daemon may have run that never reached the journal.
	restartTime = 5 * time.Minute
)

// coverage says when the journal's memory of a question begins, and for how much of the time since then a daemon wrote.
type coverage struct {
	began   time.Time
	watched time.Duration
}

// gaps has the newest first. The time before the journal began is no gap.
func (q question) gaps(ctx context.Context) (list List[client.Gap], c coverage, _ error) {
	var all []client.Gap
	since, now := q.since.UTC().Truncate(time.Second), q.now.UTC().Truncate(time.Second)
	var first, last, covered time.Time
	var stopped, endedCleanly bool
	err := q.each(ctx, `SELECT first_at, last_at, stopped FROM factorlock_journal_runs WHERE first_at <= ? ORDER BY first_at`, []any{q.now.Add(leap).Unix()},
		[]any{seconds{&first}, seconds{&last}, &stopped}, func() {
			if !stopped && last.After(q.since) && q.now.Sub(last) > silentAfter {
				all = append(all, client.Gap{Cause: GapSilent, From: last})
			}
			first, last = later(first, since), later(last, since)
			if covered.IsZero() {
				c.began, covered = first, first
			} else if first.After(covered) && (!endedCleanly || first.Sub(covered) > restartTime) {
				all = append(all, client.Gap{Cause: GapNoDaemon, From: covered, Until: first})
			}
			c.watched += max(0, last.Sub(later(first, covered)))
			if !last.Before(covered) {
				covered, endedCleanly = last, stopped
			}
		})
	if err != nil {
		return list, c, err
	}
	if !covered.IsZero() && q.now.Sub(covered) > silentAfter {
		all = append(all, client.Gap{Cause: GapNoDaemon, From: covered, Until: now})
	}
	var g client.Gap
	err = q.each(ctx, `SELECT cause, events, first_at, last_at FROM factorlock_journal_gaps WHERE last_at >= ? ORDER BY cause, start`, []any{q.since.Unix()},
		[]any{&g.Cause, &g.Events, seconds{&g.From}, seconds{&g.Until}}, func() {
			// A flood of many hours is one gap.
			if n := len(all) - 1; n >= 0 && all[n].Cause == g.Cause && g.From.Sub(all[n].Until) < time.Hour {
				all[n].Until, all[n].Events = later(all[n].Until, g.Until), all[n].Events+g.Events
			} else {
				all = append(all, g)
			}
		})
	slices.SortStableFunc(all, func(a, b client.Gap) int { return b.From.Compare(a.From) })
	for _, gap := range all {
		list.add(gap)
	}
	return list, c, err
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
