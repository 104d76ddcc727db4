package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/report/words"
)

const largestPage = 5000

func lockedCommand() *cobra.Command {
	command := &cobra.Command{Use: "locked", Short: "List every account that is locked, or waits on the directory's count", Args: cobra.NoArgs}
	wouldLock := command.Flags().Bool("would-lock", false, "list the accounts that a trial run would have locked")
	waiting := command.Flags().Bool("waiting", false, "with --json: include the accounts that only wait on the directory's count")
	command.MarkFlagsMutuallyExclusive("would-lock", "waiting")
	return deskCommand(needs(config.RoleRead, command), func(command *cobra.Command, d desk, _ []string) error {
		all, err := d.allLocked(command.Context(), client.Query{WouldLock: *wouldLock, Waiting: *waiting || !d.json && !*wouldLock})
		if err != nil {
			return err
		}
		out := command.OutOrStdout()
		switch {
		case d.json:
			return printJSON(out, all)
		case len(all.Users) == 0 && *wouldLock:
			say(out, "No account would be locked.")
		case len(all.Users) == 0:
			say(out, "No account is locked.")
		default:
			printLocked(out, all.Users, *wouldLock)
			if n := all.Scopes; n != nil {
				say(command.ErrOrStderr(), "%d locked everywhere, %d at unfamiliar places, %d at single sources; %d waiting.", n.Everyone, n.Strangers, n.Source, all.Waiting)
			}
		}
		return nil
	})
}

func (d desk) allLocked(ctx context.Context, query client.Query) (client.Page, error) {
	all := client.Page{Users: []client.Account{}}
	query.Limit = largestPage
	for more := true; more; more = query.After != "" {
		page, err := d.Locked(ctx, query)
		if err != nil {
			return all, err
		}
		all.Users, query.After, all.Scopes, all.Waiting = append(all.Users, page.Users...), page.Next, page.Scopes, page.Waiting
	}
	return all, nil
}

// printLocked puts the place last, where a long one moves no other column.
func printLocked(out io.Writer, accounts []client.Account, wouldLock bool) {
	list := table{{"USER", "STOPPED BECAUSE", "SINCE", "UNTIL", "CAUSE", "WHERE"}}
	for _, account := range accounts {
		stop, cause := words.Listed(stopsOf(account), wouldLock), "-"
		if d := account.Diagnosis; d != nil {
			if cause = string(d.Cause); account.Exposed != "" || d.Cause == client.CausePasswordKnown {
				cause += " !!!"
			}
		}
		list.row(account.Name, words.Why(stop), clock(stop.Since, "-"), clock(stop.Until, "-"), cause, words.Where(stop))
	}
	list.print(out)
}
