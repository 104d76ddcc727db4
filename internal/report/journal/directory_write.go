package journal

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/dclog"
	"github.com/factorlock/factorlock/lockout"
)

// The events of domain controllers are not folded: one that is sent again is known by its row.
const (
	directoryTable = "factorlock_journal_directory"
	// eventsPerChange keeps other writers from waiting long.
	eventsPerChange = 1000
	// maxAhead allows for a domain controller's clock.
	maxAhead = time.Hour
	// lockBegan is the kind of a row that stands for one lock, however many events told of it.
	lockBegan dclog.Kind = 100
	// The classes of these rows in the room table.
	directoryFailures, directoryNobodies, directoryLocks class = 16, 17, 18
)

// DirectoryEvent is a domain controller's event about a user, or about a name that has only a tag.
type DirectoryEvent struct {
	dclog.Event
	User    lockout.User
	NameTag uint32
}

// Feed is one delivery of domain controllers' events.
type Feed struct {
	Events []DirectoryEvent
	// Own holds addresses from which the logs show factorlock's binds.
	Own []netip.Addr
	// Newest is the time of the last event of any kind.
	Newest time.Time
}

// Imported says what became of a [Feed].
type Imported struct {
	// Flooded events came past the limit of their hour, and Untimely ones are older than keep, or from the future.
	Stored, Duplicates, Flooded, Untimely int
	// Locks holds those that were not known before.
	Locks []NewLock
}

type directoryRow struct {
	DirectoryEvent
	account int64
	coarse  bool
}

func (r directoryRow) hour() int64 { return r.Time.Unix() - r.Time.Unix()%hour }

func (r directoryRow) class() class {
	switch {
	case r.Kind == lockBegan:
		return directoryLocks
	case r.account <= 0:
		return directoryNobodies
	}
	return directoryFailures
}

func idOf(parts ...any) int64 {
	sum := sha256.Sum256(fmt.Appendln(nil, parts...))
	return int64(binary.BigEndian.Uint64(sum[:]) >> 1)
}

// Import stores each event once, however often it comes. After an error it reports the part that was stored.
func (j *Journal) Import(ctx context.Context, feed Feed) (result Imported, _ error) {
	var rows []directoryRow
	for _, e := range feed.Events {
		switch {
		case e.Time.Before(j.oldest()) || e.Time.After(j.options.Now().Add(maxAhead)):
			result.Untimely++
		case e.User.ID == "":
			rows = append(rows, directoryRow{DirectoryEvent: e, account: -int64(e.NameTag)})
		default:
			rows = append(rows, directoryRow{DirectoryEvent: e, account: accountOf(e.User)})
		}
	}
	slices.SortStableFunc(rows, func(a, b directoryRow) int { return a.Time.Compare(b.Time) })
	err := j.changeNow(ctx, func(s session) error { return j.noteFeed(ctx, s, feed) })
	for ; len(rows) > 0 && err == nil; rows = rows[min(len(rows), eventsPerChange):] {
		w := directoryWrite{Imported: result}
		err = j.changeNow(ctx, func(s session) error {
			w.session, w.quota = s, newQuota(s, &j.limits)
			return w.store(ctx, rows[:min(len(rows), eventsPerChange)])
		})
		if err == nil {
			result = w.Imported
		}
	}
	j.folded.Add(int64(result.Flooded))
	return result, err
}

type directoryWrite struct {
	session
	Imported
	quota quota
}

func (w *directoryWrite) store(ctx context.Context, rows []directoryRow) error {
	stored, over, err := w.storeNew(ctx, rows, whole)
	if err != nil {
		return err
	}
	w.Stored, w.Flooded, w.Duplicates = w.Stored+len(stored), w.Flooded+len(over), w.Duplicates+len(rows)-len(stored)-len(over)
	// Past the limit, like events of an hour are one row, which doesn't count them.
	coarser := slices.Clone(over)
	gaps := map[gapKey]tally{}
	for i, r := range coarser {
		gap := gapKey{r.hour(), GapFolded}
		gaps[gap] = gaps[gap].plus(tally{1, r.Time.Unix(), r.Time.Unix()})
		coarser[i].ID, coarser[i].coarse = idOf(r.account, deviceOf(r.Event), r.Kind, r.Protocol), true
	}
	if _, _, err = w.storeNew(ctx, coarser, coarse); err != nil {
		return err
	}
	if err := w.storeGaps(ctx, gaps); err != nil {
		return err
	}
	if err := w.findLocks(ctx, append(stored, over...)); err != nil {
		return err
	}
	return w.quota.save(ctx)
}

// storeNew passes over the rows that are stored already.
func (w *directoryWrite) storeNew(ctx context.Context, rows []directoryRow, g grain) (stored, over []directoryRow, _ error) {
	if len(rows) == 0 {
		return nil, nil, nil
	}
	known := map[[2]int64]bool{}
	var ids []int64
	for _, r := range rows {
		ids = append(ids, r.ID)
	}
	var row [2]int64
	err := w.each(ctx, `SELECT start, id FROM `+directoryTable+` WHERE id IN `+listOf(ids...), nil, []any{&row[0], &row[1]}, func() { known[row] = true })
	if err != nil {
		return nil, nil, err
	}
	for _, r := range rows {
		a, key := allotment{r.hour(), r.class(), g}, [2]int64{r.hour(), r.ID}
		if known[key] {
			continue
		}
		switch left, err := w.quota.left(ctx, a); {
		case err != nil:
			return nil, nil, err
		case left == 0:
			over = append(over, r)
		default:
			w.quota.take(a, 1)
			known[key], stored = true, append(stored, r)
		}
	}
	return stored, over, w.insertRows(ctx, stored)
}

func (w *directoryWrite) insertRows(ctx context.Context, rows []directoryRow) error {
	names := write{session: w.session, batch: newBatch(time.Time{}), lastDay: map[int64]int64{}, named: namedUsers{}}
	_, err := w.insert(ctx, directoryTable, "VALUES", len(rows), func(i int) []any {
		r := rows[i]
		if r.account > 0 {
			names.users[r.account], names.lastDay[r.account] = r.User, r.hour()-r.hour()%day
		}
		return []any{r.ID, r.hour(), r.Time.UnixMilli(), r.account, int64(r.Kind), r.Log, string(r.Protocol), []byte(deviceOf(r.Event)),
			storable(r.Workstation, maxText), storable(r.Process, maxText), bit(r.AtController), bit(r.coarse)}
	})
	if err != nil {
		return err
	}
	return names.storeUsers(ctx, nil)
}
