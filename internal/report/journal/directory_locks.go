package journal

import (
	"context"
	"slices"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/leaf/dclog"
	"github.com/factorlock/factorlock/lockout"
)

// NewLock is a lock of the directory's own that an import has shown.
type NewLock struct {
	User lockout.User
	// At is when. Samba logs no lock, so there it is the time of the next try.
	At time.Time
	// By has no Source where the logs name none, or it was factorlock's own binds.
	By client.DirectorySource
}

// findLocks adds a row for each lock of which the new rows are the first sign.
func (w *directoryWrite) findLocks(ctx context.Context, rows []directoryRow) error {
	slices.SortStableFunc(rows, func(a, b directoryRow) int { return a.Time.Compare(b.Time) })
	locked := map[int64]bool{}
	for _, r := range rows {
		if r.Kind == dclog.WrongPassword {
			delete(locked, r.account)
		}
		if r.account <= 0 || r.Kind != dclog.Lock && (r.Kind != dclog.LockedOut || locked[r.account]) {
			continue
		}
		locked[r.account] = true
		if known, err := w.knowsLock(ctx, r); err != nil {
			return err
		} else if known {
			continue
		}
		r.Event = dclog.Event{Kind: lockBegan, Time: r.Time, ID: idOf(r.account, r.Time.UnixMilli())}
		stored, _, err := w.storeNew(ctx, []directoryRow{r}, whole)
		if err != nil {
			return err
		}
		if len(stored) > 0 {
			culprit, err := w.lockedBy(ctx, r.account, r.Time, lockLag)
			if err != nil {
				return err
			}
			w.Locks = append(w.Locks, NewLock{r.User, r.Time, culprit.DirectorySource})
		}
	}
	return nil
}

// knowsLock reports whether a lock is stored with no wrong password between it and this sign of one.
// A locked account takes no passwords, so those would show an unlock.
func (w *directoryWrite) knowsLock(ctx context.Context, sign directoryRow) (bool, error) {
	const rowsOfKind = ` FROM ` + directoryTable + ` WHERE account = ? AND kind = ? AND `
	at := sign.Time.UnixMilli()
	var before, after int64
	err := w.row(ctx, `SELECT COALESCE((SELECT MAX(at_ms)`+rowsOfKind+`at_ms <= ?), 0), COALESCE((SELECT MIN(at_ms)`+rowsOfKind+`at_ms > ?), 0)`,
		sign.account, lockBegan, at, sign.account, lockBegan, at).Scan(&before, &after)
	for _, lock := range []int64{before, after} {
		// Windows logs each lock, so there a later sign is another lock even where no failure is audited.
		if err != nil || lock == 0 || sign.Kind == dclog.Lock && at-lock > time.Minute.Milliseconds() {
			continue
		}
		var unlocked bool
		err = w.row(ctx, `SELECT EXISTS (SELECT 1`+rowsOfKind+`at_ms > ? AND at_ms <= ?)`,
			sign.account, dclog.WrongPassword, min(at, lock)+sameTry.Milliseconds(), max(at, lock)).Scan(&unlocked)
		if err == nil && !unlocked {
			return true, nil
		}
	}
	return false, err
}
