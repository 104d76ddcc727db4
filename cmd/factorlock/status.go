package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/report/findings"
	"github.com/factorlock/factorlock/internal/report/words"
)

func statusCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "status USER", Short: "Say whether a user can sign in, and if not, why", Args: takes("one user", cobra.ExactArgs(1)),
		Long:    "Say whether a user can sign in; or where they can't, why, until when, and what lets them in. It exits with 4 if the user is unknown.",
		Example: "  factorlock status alice --from 198.51.100.4",
	}
	flags := command.Flags()
	exitCode := flags.Bool("exit-code", false, "exit with 3 if the account is locked, or with --from, if the user can't sign in from there")
	source := flags.String("from", "", "answer only for this `SOURCE`, such as the user's address")
	device := flags.String("device", "", "with --from: on the `DEVICE` that status shows by this name")
	return deskCommand(needs(config.RoleRead, command), func(command *cobra.Command, d desk, args []string) error {
		if *source == "" && (flags.Changed("from") || flags.Changed("device")) {
			return &exitError{exitUsage, errors.New("give the user's address with --from")}
		}
		account, err := d.Status(command.Context(), args[0])
		var access client.Access
		if err == nil && *source != "" {
			access, err = d.Access(command.Context(), args[0], *source, *device)
		}
		if err != nil {
			return about(args[0], err)
		}
		if *device != "" && !slices.ContainsFunc(account.Devices, func(f client.FamiliarSource) bool { return f.Source == *device }) {
			return fmt.Errorf(`%s is none of this user's devices; "factorlock status" lists them`, printable(*device))
		}
		out, refused := command.OutOrStdout(), *source == "" && account.Locked || *source != "" && !access.Allowed
		switch {
		case d.json && *source != "":
			err = printJSON(out, access)
		case d.json:
			err = printJSON(out, account)
		case *source != "":
			say(out, "%s", printable(voice(account).Answer(*source, *device, access.Stops)))
			printWayIn(out, args[0], words.WayIn(access.Stops, words.Asked{Source: *source, Shared: access.Shared, Page: account.SelfService}, account.Exposed != ""))
			printDiagnosis(out, account.Diagnosis)
			printStops(out, voice(account), access.Stops)
		default:
			printAccount(out, args[0], account)
		}
		if err == nil && refused && *exitCode {
			return &exitError{code: exitLocked}
		}
		return err
	})
}

func printAccount(out io.Writer, typedName string, account client.Account) {
	v, stops := voice(account), stopsOf(account)
	say(out, "%s", printable(v.Headline(stops)))
	notes := v.Notes(stops, len(account.Familiar)+len(account.Devices), account.PasswordChanged)
	for _, method := range slices.Sorted(maps.Keys(account.BackoffUntil)) {
		notes = append(notes, v.Pause(method, account.BackoffUntil[method], stops)...)
	}
	for _, note := range notes {
		say(out, "%s", printable(note))
	}
	printWayIn(out, typedName, words.WayIn(stops, words.Asked{Page: account.SelfService}, account.Exposed != ""))
	printDiagnosis(out, account.Diagnosis)
	printFacts(out, account, stops)
	printStops(out, v, stops)
	for _, section := range findings.UserSections(account.Directory) {
		printSection(out, section)
	}
	printBudgets(out, account)
	if len(account.History) > 0 {
		printHistory(out, account.History)
	} else if len(account.RecentFailures) > 0 {
		printRecent(out, account.RecentFailures)
	}
	printFamiliar(out, "FAMILIAR SOURCE", account.Familiar)
	printFamiliar(out, "DEVICE", account.Devices)
}

func printFacts(out io.Writer, account client.Account, stops []client.Stop) {
	facts := table{{}}
	facts.row("DN:", account.DN)
	for _, stop := range stops {
		if stop.By != "" {
			facts.row("Locked by:", stop.By)
		}
		if stop.Note != "" {
			facts.row("Note:", stop.Note)
		}
	}
	if account.PasswordChanged != nil {
		facts.row("Password:", "changed "+clock(account.PasswordChanged, ""))
	}
	if counted := account.Directory.Failures; counted != nil && *counted > 0 {
		facts.row("Directory:", "has counted "+words.Count(*counted, "failure")+" itself")
	}
	if account.Counters == nil {
		facts.row("Counters:", "unsupported on this directory")
	}
	facts.print(out)
}

// printBudgets puts the place last, where a long one moves no other column.
func printBudgets(out io.Writer, account client.Account) {
	if len(account.Budgets) == 0 {
		return
	}
	list := table{{}, {"METHOD", "FAILURES", "MORE UNTIL A LOCK", "IN 30 DAYS", "COUNTED AT"}}
	for _, b := range account.Budgets {
		month := "-"
		if b.Guesses > 0 {
			month = fmt.Sprintf("%d of %d", b.Guesses, account.GuessesPerMonth)
		}
		list.row(b.Method, strconv.Itoa(b.Failures), strconv.Itoa(b.Remaining), month, words.Place(b, account.Strangers != nil))
	}
	if account.GuessesPerMonth == 0 {
		for i := 1; i < len(list); i++ {
			list[i] = slices.Delete(list[i], 3, 4)
		}
	}
	list.print(out)
	if note := words.OwnBudgets(account.Budgets); note != "" {
		say(out, "%s", note)
	}
}

func printFamiliar(out io.Writer, heading string, sources []client.FamiliarSource) {
	if len(sources) == 0 {
		return
	}
	list := table{{}, {heading, "LAST USED", "DAYS", "ADDED BY"}}
	for _, familiar := range sources {
		by := "a sign-in"
		if familiar.Allowed {
			by = "the help desk"
		}
		if familiar.LearnedAt != "" {
			by += "; learned at " + familiar.LearnedAt
		}
		list.row(familiar.Source, clock(&familiar.Last, ""), strconv.Itoa(familiar.Days), by)
	}
	list.print(out)
}

func printRecent(out io.Writer, recent []client.RecentFailure) {
	failures := table{{}, {"LAST FAILURES", "METHOD", "THROUGH", "FROM"}}
	for _, failure := range recent {
		failures.row(clock(&failure.At, ""), failure.Method, cmp.Or(failure.By, "-"), cmp.Or(failure.Source, "-"))
	}
	failures.print(out)
}
