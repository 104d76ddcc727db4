package findings

import (
	"context"
	"fmt"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
)

// Actions finds a user by any name that means her now, and by the one that she had at the time.
func Actions(ctx context.Context, j *journal.Journal, engine *lockout.Engine, query client.ActionQuery) (client.Actions, error) {
	if j == nil {
		return client.Actions{}, ErrNoJournal
	}
	var account lockout.Account
	if query.User != "" {
		var err error
		if account, err = engine.Status(ctx, query.User); err != nil && account.ID == "" && !lockout.IsRefusal(err) {
			return client.Actions{}, err
		}
	}
	return j.Actions(ctx, query, account.User)
}

// Missing says that a list of actions may lack those of a gap.
func Missing(gap client.Gap, clock func(time.Time) string) string {
	when := "since " + clock(gap.From)
	if !gap.Until.IsZero() {
		when = fmt.Sprintf("from %s to %s", clock(gap.From), clock(gap.Until))
	}
	why := map[string]string{
		journal.GapNoDaemon: "no daemon wrote to the journal", journal.GapSilent: "a daemon was killed, or can't write to the journal",
		journal.GapDropped: "events found no room while the journal was down", journal.GapErased: "the journal lost rows",
		journal.GapOldDaemon: "a daemon ran that lists no actions",
	}[gap.Cause]
	return fmt.Sprintf("Actions may be missing %s: %s. The audit log has them.", when, why)
}
