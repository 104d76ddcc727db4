package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/client"
)

func unlockCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "unlock USER...", Short: "Lift every lock of the users, the directory's too, and clear their counters", Args: takes("one or more users", cobra.MinimumNArgs(1)),
	}
	note := command.Flags().String("note", "", "why; written to the audit log")
	return deskCommand(command, func(command *cobra.Command, d desk, users []string) error {
		out, code := command.OutOrStdout(), 0
		for _, user := range users {
			account, err := d.Unlock(command.Context(), user, *note)
			switch client.CodeOf(err) {
			case client.CodeUnknownUser:
				if code == 0 {
					code = exitUnknownUser
				}
			case client.CodeUnavailable, client.CodeInvalidRequest, client.CodeNotFound:
				code = exitFailure
			default:
				if err != nil {
					return err // The others would fare no better.
				}
			}
			if _, refused := errors.AsType[*client.Error](err); refused {
				complain(command.ErrOrStderr(), aboutUser(user, err))
			} else if !d.json {
				say(out, "%s is unlocked.", printable(account.Name))
			} else if err := printJSON(out, account); err != nil {
				return err
			}
		}
		if code != 0 {
			return &exitError{code: code}
		}
		return nil
	})
}
