package journal

import (
	"cmp"
	"context"
	"slices"
)

// history is what a daemon remembers of the journal, so that it can tell what is lost when that is gone.
type history struct {
	// began is the start of the first run.
	began int64
	// anew is set from when the journal is found empty until that is stored as a gap.
	anew bool
	// lastLoss is the end of the last gap of that kind.
	lastLoss int64
}

// noteMissing stores a gap if a table with events had to be created beside others that have been in use.
func (s session) noteMissing(ctx context.Context, created []string) error {
	var first, last int64
	var imported, listed bool
	err := s.row(ctx, `SELECT COALESCE(MIN(first_at), 0), COALESCE(MAX(last_at), 0), EXISTS (SELECT 1 FROM factorlock_journal_feed),
		EXISTS (SELECT 1 FROM `+runsTable+` WHERE run LIKE ?) FROM `+runsTable, listingRun+"%").Scan(&first, &last, &imported, &listed)
	heldEvents := func(name string) bool {
		return slices.Contains([]string{eventsTable, usersTable, totalsTable, gapsTable}, name) || name == directoryTable && imported ||
			name == actionsTable && listed
	}
	if err != nil || first == 0 || !slices.ContainsFunc(created, heldEvents) {
		return err
	}
	return s.storeGaps(ctx, map[gapKey]tally{{first, GapErased}: {0, first, last}})
}

// findLoss adds a gap to a write if the journal lacks batches that it had taken: it was deleted, or restored from a backup.
// It reports whether this batch is there already.
func (j *Journal) findLoss(ctx context.Context, w *write) (stored bool, _ error) {
	var batch, from, lastLoss int64
	err := w.row(ctx, `SELECT COALESCE(MAX(batch), 0), COALESCE(MAX(last_at), 0), (SELECT COALESCE(MAX(last_at), 0) FROM `+gapsTable+` WHERE cause = ?)
		FROM `+runsTable+` WHERE run = ?`, GapErased, j.run).Scan(&batch, &from, &lastLoss)
	if err != nil || batch > j.sent {
		return true, err
	}
	lost := batch < j.sent || j.history.anew
	// The users' names may have gone too, even if another daemon has created the tables again.
	if lost || lastLoss != j.history.lastLoss {
		j.history.lastLoss = lastLoss
		clear(j.named)
	}
	if lost && batch == 0 {
		err = w.row(ctx, `SELECT COALESCE(MAX(last_at), 0) FROM `+runsTable+` WHERE first_at < ?`, j.started.Unix()).Scan(&from)
		from = min(cmp.Or(from, j.history.began), j.started.Unix())
	}
	if from = max(from, j.oldest().Unix()); lost && from <= w.from.Unix() {
		w.gaps[gapKey{from, GapErased}] = tally{0, from, w.from.Unix()}
	}
	return false, err
}
