package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/report/words"
)

// bulkPage keeps each call far below apiTimeout on a slow directory, while the store is read once for each page.
const bulkPage = 250

// bulkOutcome is what the pages add up to.
type bulkOutcome struct {
	DryRun        bool                 `json:"dry_run"`
	Unlocked      []client.User        `json:"unlocked"`
	Exposed       []client.User        `json:"exposed,omitempty"`
	PasswordKnown []client.User        `json:"password_known,omitempty"`
	PassedOver    []client.User        `json:"passed_over,omitempty"`
	Failed        []client.BulkFailure `json:"failed"`
}

func unlockAll(command *cobra.Command, d desk, bulk client.BulkUnlock) error {
	out, progress := command.OutOrStdout(), command.ErrOrStderr()
	all := bulkOutcome{DryRun: bulk.DryRun, Unlocked: []client.User{}, Failed: []client.BulkFailure{}}
	each, sum := "%s is unlocked.", "Unlocked %s."
	if bulk.DryRun {
		each, sum = "%s would be unlocked.", "Would unlock %s. Nothing was changed."
	}
	bulk.Limit = bulkPage
	for more := true; more; more = bulk.After != "" {
		page, err := d.UnlockAll(command.Context(), bulk)
		if err != nil {
			if !bulk.DryRun && (bulk.After != "" || command.Context().Err() != nil) {
				say(progress, "Stopped after unlocking at least %s. Run the same command again for the rest.", words.Count(len(all.Unlocked), "account"))
			}
			return err
		}
		all.Unlocked, all.Failed, bulk.After = append(all.Unlocked, page.Unlocked...), append(all.Failed, page.Failed...), page.Next
		for _, user := range page.Unlocked {
			if !d.json {
				say(out, each, printable(user.Name))
			}
		}
		all.PasswordKnown = append(all.PasswordKnown, page.PasswordKnown...)
		all.Exposed, all.PassedOver = append(all.Exposed, page.Exposed...), append(all.PassedOver, page.PassedOver...)
		d.warnOfExposed(command.Context(), progress, page)
		for _, failure := range page.Failed {
			say(progress, "factorlock: %s is still locked: %s", printable(failure.Name), printable(failure.Detail))
		}
		if done := len(all.Unlocked) + len(all.PassedOver) + len(all.Failed); page.Remaining > 0 {
			say(progress, "%d of %d done", done, done+page.Remaining)
		}
	}
	if len(all.PassedOver) > 0 {
		sum += " Passed over " + words.Count(len(all.PassedOver), "exposed account") + "."
	}
	err := d.report(command, all, sum, words.Count(len(all.Unlocked), "account"))
	if d.sayWhatIsLeft(command.Context(), progress, all); err != nil || len(all.Failed) == 0 {
		return err
	}
	return fmt.Errorf("%s could not be unlocked; mend the cause, and run the same command again", words.Count(len(all.Failed), "account"))
}

// sayWhatIsLeft counts the locked accounts that the outcome doesn't account for.
func (d desk) sayWhatIsLeft(ctx context.Context, out io.Writer, all bulkOutcome) {
	locked, err := d.allLocked(ctx, client.Query{})
	if err != nil {
		say(out, `Other accounts may stay locked; "factorlock locked" failed: %s`, printable(err.Error()))
		return
	}
	named := map[string]bool{}
	for _, user := range all.Unlocked {
		named[user.ID] = all.DryRun
	}
	for _, user := range all.PassedOver {
		named[user.ID] = true
	}
	for _, failure := range all.Failed {
		named[failure.ID] = true
	}
	if left := slices.DeleteFunc(locked.Users, func(a client.Account) bool { return named[a.ID] }); len(left) > 0 {
		say(out, "%s will stay locked. %s", words.Count(len(left), "other account"), words.BulkLeaves)
		say(out, `See which with "factorlock locked", and lift a lock with "factorlock unlock USER".`)
	}
}

// pastTime is a flag that takes a moment, or how long ago it was.
type pastTime struct{ *time.Time }

func (pastTime) String() string { return "" }
func (pastTime) Type() string   { return "time" }

func (p pastTime) Set(text string) (err error) {
	*p.Time, err = parsePastTime(text, time.Now())
	return err
}

// parsePastTime reads a time without a zone in the zone of now.
func parsePastTime(text string, now time.Time) (time.Time, error) {
	if ago, err := config.ParseDuration(text); err == nil {
		return now.Add(-ago), nil
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly, "2006-01-02 15:04", time.DateTime, "2006-01-02T15:04:05", clockLayout} {
		t, err := time.ParseInLocation(layout, text, now.Location())
		switch {
		// Go takes a zone's name that it doesn't know for UTC.
		case err != nil, layout == clockLayout && t.Location() != now.Location() && t.Location() != time.UTC:
		case t.After(now):
			return time.Time{}, errors.New("that is in the future")
		default:
			return t, nil
		}
	}
	return time.Time{}, errors.New(`give how long ago (90m, 2h, 3d), a date (2026-01-02), or a time ("2026-01-02 15:04", 2026-01-02T15:04:05Z)`)
}
