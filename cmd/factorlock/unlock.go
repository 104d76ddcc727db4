package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/client"
)

func unlockCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "unlock {USER... | --all}", Short: "Lift every lock of the users, the directory's too, and clear their counters",
		Example: `  factorlock unlock alice --note 'ticket 7'
  factorlock unlock --all --method PASSWORD --since 2h --dry-run`,
	}
	var bulk client.BulkUnlock
	flags := command.Flags()
	all := flags.Bool("all", false, "unlock everyone whom failures have locked, except those whom an administrator has")
	flags.StringVar(&bulk.Note, "note", "", "why; written to the audit log")
	flags.StringVar(&bulk.Method, "method", "", "with --all: only the locks of the method with this `ID`")
	flags.Var(pastTime{&bulk.Since}, "since", "with --all: only the locks that began since then, such as 2h, 2026-01-02 or 2026-01-02T15:04:05Z")
	flags.BoolVar(&bulk.ExceptExposed, "except-exposed", false, "with --all: pass over those who need a new password first; without this flag, a terminal is asked")
	flags.BoolVar(&bulk.DryRun, "dry-run", false, "with --all: list the accounts, and change nothing")
	command.Args = func(_ *cobra.Command, users []string) error {
		if *all == (len(users) > 0) {
			return errors.New("unlock takes one or more users, or else --all")
		}
		for _, name := range []string{"method", "since", "except-exposed", "dry-run"} {
			if flags.Changed(name) && !*all {
				return fmt.Errorf("--%s works only with --all", name)
			}
		}
		// A script's unset variable must not widen the selection to every method.
		if flags.Changed("method") && bulk.Method == "" {
			return errors.New("--method is empty")
		}
		return nil
	}
	return deskCommand(command, func(command *cobra.Command, d desk, users []string) error {
		if !*all {
			return unlockUsers(command, d, users, bulk.Note)
		}
		if !flags.Changed("except-exposed") && !bulk.DryRun && !d.json {
			var err error
			if bulk.ExceptExposed, err = askAboutExposed(command, d, bulk); err != nil {
				return err
			}
		}
		return unlockAll(command, d, bulk)
	})
}

func unlockUsers(command *cobra.Command, d desk, users []string, note string) error {
	code := 0
	for _, user := range users {
		account, err := d.Unlock(command.Context(), user, note)
		switch client.CodeOf(err) {
		case client.CodeUnknownUser:
			if code == 0 {
				code = exitUnknownUser
			}
		case client.CodeUnavailable, client.CodeInvalidRequest, client.CodeNotFound, client.CodeUnlockNotAllowed:
			code = exitFailure
		default:
			if err != nil {
				return err // The others would fare no better.
			}
		}
		if _, refused := errors.AsType[*client.Error](err); refused {
			complain(command.ErrOrStderr(), about(user, err))
		} else if err := d.report(command, account, "%s is unlocked. %s", printable(account.Name), outcome(account, "")); err != nil {
			return err
		}
	}
	if code != 0 {
		return &exitError{code: code}
	}
	return nil
}
