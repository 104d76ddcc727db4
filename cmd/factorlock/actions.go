package main

import (
	"cmp"
	"errors"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/findings"
)

func actionsCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "actions", Short: "List who locked, unlocked, allowed, forgot, lifted or erased what", Args: takes("no argument; give a user with --user", cobra.NoArgs),
		Example: "  factorlock actions --user alice\n  factorlock actions --by carol --since 90d --csv > actions.csv",
	}
	query := client.ActionQuery{Limit: 1000}
	flags := command.Flags()
	flags.StringVar(&query.User, "user", "", "only those on this `user`")
	flags.StringVar(&query.By, "by", "", "only those of this member, token or login `name`")
	journalCommand(command, "all that the journal keeps", func(command *cobra.Command, d desk, _ []string, q findings.Question) (answer, error) {
		if flags.Changed("user") && query.User == "" || flags.Changed("by") && query.By == "" {
			return answer{}, &exitError{exitUsage, errors.New("--user or --by is empty")}
		}
		query.Since = q.Since
		all, err := d.Actions(command.Context(), query)
		for err == nil && all.Next != "" {
			var page client.Actions
			query.After = all.Next
			page, err = d.Actions(command.Context(), query)
			all.Actions, all.Next = append(all.Actions, page.Actions...), page.Next
		}
		all.Actions = all.Actions[min(q.Offset, len(all.Actions)):]
		return answer{json: all, csv: actionRows(all), text: func(out io.Writer) { printActions(out, all) }}, err
	})
	flags.Lookup("offset").Usage = "leave off so many of the newest"
	return command
}

func actionRows(all client.Actions) [][]string {
	rows := [][]string{{"time", "action", "user", "dn", "target", "by", "claimed_login", "source", "note"}}
	for _, a := range all.Actions {
		rows = append(rows, []string{timestamp(a.Time), a.Kind, a.User.Name, a.User.DN, a.Target, a.By, a.Login, a.Source, a.Note})
	}
	for _, gap := range all.Gaps {
		rows = append(rows, []string{timestamp(gap.From), "gap", "", "", "", "", "", "", findings.Missing(gap, timestamp)})
	}
	return rows
}

func printActions(out io.Writer, all client.Actions) {
	list := table{{"TIME", "ACTION", "USER", "BY", "FROM", "NOTE"}}
	for _, a := range all.Actions {
		if a.Login != "" {
			a.By += " (claims to be " + a.Login + ")"
		}
		if a.Target != "" {
			a.Kind += " " + a.Target
		}
		list.row(clock(&a.Time, ""), a.Kind, cmp.Or(a.User.Name, "-"), a.By, cmp.Or(a.Source, "-"), a.Note)
	}
	if len(all.Actions) > 0 {
		list.print(out)
	} else {
		say(out, "The journal lists no such action since %s.", clock(&all.Since, ""))
	}
	for _, gap := range all.Gaps {
		say(out, "%s", findings.Missing(gap, func(t time.Time) string { return clock(&t, "") }))
	}
}
