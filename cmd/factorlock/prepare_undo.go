package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/words"
)

// sayWhoIsReleased lists the accounts that only factorlock keeps locked. A site that never ran a daemon can leave too.
func sayWhoIsReleased(command *cobra.Command, daemon *access) {
	out := command.ErrOrStderr()
	list, err := lockedByUsAlone(command, daemon)
	switch {
	case err != nil:
		say(out, "Warning: it is NOT KNOWN which accounts only factorlock keeps locked. To find out, run this again where a daemon runs.")
		complain(out, err)
	case len(list) == 0:
		say(out, "No account is kept locked by factorlock alone.")
	default:
		say(out, "Only factorlock keeps %s locked. Disable in the directory any that must stay out:", words.Count(len(list), "account"))
		list = append(table{{"USER", "REASON", "UNTIL", "NOTE"}}, list...)
		list.print(out)
	}
}

func lockedByUsAlone(command *cobra.Command, daemon *access) (list table, _ error) {
	api, base, err := daemon.connect(command)
	if err != nil {
		return nil, err
	}
	for page, more := (client.Page{}), true; more; more = page.Next != "" {
		if page, err = api.Locked(command.Context(), client.Query{After: page.Next, Limit: largestPage}); err != nil {
			return nil, explainCall(base, err)
		}
		for _, account := range page.Users {
			if stop := ourLockAlone(account); stop != nil {
				list.row(account.Name, string(stop.Kind), clock(stop.Until, "-"), cmp.Or(stop.Note, "-"))
			}
		}
	}
	return list, nil
}

// ourLockAlone returns factorlock's widest lock, unless the directory keeps the user out for good anyway.
func ourLockAlone(account client.Account) (widest *client.Stop) {
	// A daemon before 0.4 names no stops.
	if lock := account.Lock; account.Stops == nil && lock != nil && client.StopKind(lock.Reason) != client.StopDirectory {
		return &client.Stop{Kind: client.StopKind(lock.Reason), Until: lock.Until, Note: lock.Note}
	}
	for _, stop := range account.Stops {
		switch {
		case stop.Trial:
		case stop.Kind == client.StopShut, stop.Kind == client.StopDirectory && stop.Until == nil:
			return nil
		case stop.Kind == client.StopAdmin, stop.Kind == client.StopFailures, stop.Kind == client.StopGuessesPerMonth:
			widest = cmp.Or(widest, &stop)
		}
	}
	return widest
}
