package journal

import (
	"cmp"
	"context"
	"hash/maphash"
	"maps"
	"slices"

	"github.com/factorlock/factorlock/lockout"
)

// addTally adds a new row's count and times to a stored one's.
const addTally = `DO UPDATE SET events = old.events + excluded.events,
	first_at = CASE WHEN excluded.first_at < old.first_at THEN excluded.first_at ELSE old.first_at END,
	last_at = CASE WHEN excluded.last_at > old.last_at THEN excluded.last_at ELSE old.last_at END`

// namedUsers spares a write for each user whose name is stored for the day already. It holds a digest of that row.
type namedUsers map[int64]uint64

const maxNamedUsers = 250_000

var namedSeed = maphash.MakeSeed()

// write is one try to store a batch. It leaves the batch as it is.
type write struct {
	session
	*batch
	quota quota
	gaps  map[gapKey]tally
	// lastDay has the last day on which a stored row names each user.
	lastDay map[int64]int64
	named   namedUsers
	folded  int64
}

// send stores the unsent batch. Its number goes into the same transaction, so that it counts once if the answer is lost.
func (j *Journal) send(ctx context.Context, db *database, last bool) error {
	w := write{batch: j.unsent, gaps: maps.Clone(j.unsent.gaps), lastDay: map[int64]int64{}, named: namedUsers{}}
	err := db.change(ctx, func(s session) error {
		w.session, w.quota = s, newQuota(s, &j.limits)
		if stored, err := j.findLoss(ctx, &w); err != nil || stored {
			return err
		}
		if err := w.store(ctx, j.named); err != nil {
			return err
		}
		return s.exec(ctx, `INSERT INTO factorlock_journal_runs VALUES (?, ?, ?, ?, ?)
			ON CONFLICT (run) DO UPDATE SET batch = excluded.batch, last_at = excluded.last_at, stopped = excluded.stopped`,
			j.run, j.sent+1, w.from.Unix(), w.until.Unix(), bit(last))
	})
	if err != nil {
		return db.failure(err)
	}
	j.unsent, j.sent, j.history.anew = nil, j.sent+1, false
	j.folded.Add(w.folded)
	j.written.Store(w.until.Unix())
	if len(j.named)+len(w.named) > maxNamedUsers {
		clear(j.named)
	}
	maps.Copy(j.named, w.named)
	return nil
}

func (w *write) store(ctx context.Context, known namedUsers) error {
	if err := w.leaveOutErased(ctx); err != nil {
		return err
	}
	if err := w.storeActions(ctx); err != nil {
		return err
	}
	over, err := w.storeRows(ctx, w.rows[whole], whole)
	if err != nil {
		return err
	}
	coarser := maps.Clone(w.rows[coarse])
	for _, k := range over {
		t := w.rows[whole][k]
		gap := gapKey{t.last - t.last%hour, GapFolded}
		coarser[k.coarser()], w.gaps[gap] = coarser[k.coarser()].plus(t), w.gaps[gap].plus(t)
		w.folded += t.count
	}
	if _, err = w.storeRows(ctx, coarser, coarse); err != nil {
		return err
	}
	if err = w.quota.save(ctx); err != nil {
		return err
	}
	totals := slices.Collect(maps.Keys(w.totals))
	_, err = w.insert(ctx, totalsTable, `VALUES ON CONFLICT (start, kind, method, scope) DO UPDATE SET events = old.events + excluded.events`,
		len(totals), func(i int) []any {
			return []any{totals[i].start, int64(totals[i].kind), totals[i].method, totals[i].scope, w.totals[totals[i]]}
		})
	if err != nil {
		return err
	}
	if err := w.storeGaps(ctx, w.gaps); err != nil {
		return err
	}
	return w.storeUsers(ctx, known)
}

func (s session) storeGaps(ctx context.Context, gaps map[gapKey]tally) error {
	keys := slices.Collect(maps.Keys(gaps))
	_, err := s.insert(ctx, gapsTable, `VALUES ON CONFLICT (start, cause) `+addTally, len(keys), func(i int) []any {
		t := gaps[keys[i]]
		return []any{keys[i].start, keys[i].cause, t.count, t.first, t.last}
	})
	return err
}

// storeRows returns those for which the site has no room left.
func (w *write) storeRows(ctx context.Context, rows map[key]tally, g grain) (over []key, _ error) {
	// In the table's order, neighbours share a page.
	keys := slices.SortedFunc(maps.Keys(rows), func(a, b key) int {
		return cmp.Or(cmp.Compare(a.class, b.class), cmp.Compare(a.start, b.start), cmp.Compare(a.source, b.source), cmp.Compare(a.account, b.account))
	})
	for len(keys) > 0 {
		first := keys[0]
		end := slices.IndexFunc(keys, func(k key) bool { return k.class != first.class || k.start != first.start })
		if end < 0 {
			end = len(keys)
		}
		left, err := w.storePeriod(ctx, keys[:end], rows, g)
		if err != nil {
			return nil, err
		}
		over, keys = append(over, left...), keys[end:]
	}
	return over, nil
}

// storePeriod takes keys that share one limit.
func (w *write) storePeriod(ctx context.Context, keys []key, rows map[key]tally, g grain) (over []key, _ error) {
	start, c := keys[0].start, keys[0].class
	for a := (allotment{start, c, g}); len(keys) > 0; {
		left, err := w.quota.left(ctx, a)
		if left == 0 {
			return keys, err
		}
		n := min(len(keys), left)
		merged, err := w.insert(ctx, eventsTable, `(`+eventKey+`, events, first_at, last_at) VALUES ON CONFLICT (`+eventKey+`) `+addTally+`, merged = 1 RETURNING merged`,
			n, func(i int) []any {
				k, t := keys[i], rows[keys[i]]
				if k.account > 0 {
					w.lastDay[k.account] = max(w.lastDay[k.account], start-start%day)
				}
				return []any{int64(c), start / day, []byte(k.source), k.account, start % day / hour, int64(k.kind), k.door, k.method, k.reason, k.block, bit(k.stranger), t.count, t.first, t.last}
			})
		if err != nil {
			return nil, err
		}
		w.quota.take(a, n-merged)
		keys = keys[n:]
	}
	return nil, nil
}

func (w *write) storeUsers(ctx context.Context, known namedUsers) error {
	type row struct {
		lockout.User
		day int64
	}
	for account, last := range w.lastDay {
		if digest := maphash.Comparable(namedSeed, row{w.users[account], last}); known[account] != digest {
			w.named[account] = digest
		}
	}
	const room = 1024
	accounts := slices.Sorted(maps.Keys(w.named))
	_, err := w.insert(ctx, usersTable, `VALUES ON CONFLICT (account) DO UPDATE SET name = excluded.name, dn = excluded.dn, day = excluded.day
		WHERE excluded.day >= old.day`, len(accounts), func(i int) []any {
		user := w.users[accounts[i]]
		return []any{accounts[i], storable(user.ID, room), storable(user.Name, room), storable(user.DN, room), w.lastDay[accounts[i]]}
	})
	return err
}

func bit(on bool) int64 {
	if on {
		return 1
	}
	return 0
}
