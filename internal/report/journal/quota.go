package journal

import (
	"context"
	"maps"
	"slices"
)

// allotment is the rows that share one limit.
type allotment struct {
	start int64
	class class
	grain grain
}

// quota counts the rows that the whole site has stored against their limits, within one change.
type quota struct {
	session
	limits *[classCount]limit
	taken  map[allotment]int
}

func newQuota(s session, limits *[classCount]limit) quota {
	return quota{s, limits, map[allotment]int{}}
}

// left is how many more rows fit.
func (q quota) left(ctx context.Context, a allotment) (int, error) {
	taken, known := q.taken[a]
	if !known {
		err := q.row(ctx, `SELECT COALESCE(MAX(taken), 0) FROM factorlock_journal_room WHERE start = ? AND class = ? AND grain = ?`, a.start, a.class, a.grain).Scan(&taken)
		if err != nil {
			return 0, err
		}
		q.taken[a] = taken
	}
	like := a.class
	switch a.class {
	case directoryFailures, directoryLocks:
		like = troubles
	case directoryNobodies:
		like = nobodies
	}
	return max(0, a.grain.share(q.limits[like].stored)-taken), nil
}

// take follows left.
func (q quota) take(a allotment, rows int) { q.taken[a] += rows }

func (q quota) save(ctx context.Context) error {
	all := slices.Collect(maps.Keys(q.taken))
	_, err := q.insert(ctx, "factorlock_journal_room", `VALUES ON CONFLICT (start, class, grain) DO UPDATE SET taken = excluded.taken`, len(all), func(i int) []any {
		return []any{all[i].start, int64(all[i].class), int64(all[i].grain), int64(q.taken[all[i]])}
	})
	return err
}
