package main

import (
	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/words"
)

func allowCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "allow USER SOURCE", Short: "Let a user sign in from one source, and keep strangers locked out",
		Long: "Make a source familiar to a user, and clear what failed there. Every other lock stays, so an attacker gains nothing.\n" +
			"SOURCE is the address that the user gives you, or a source or device as status shows it.",
		Example: "  factorlock allow alice 198.51.100.4", Args: takes("a user and a source", cobra.ExactArgs(2)),
	}
	return deskCommand(command, func(command *cobra.Command, d desk, args []string) error {
		if args[1] == "" {
			return &exitError{exitUsage, errEmptySource}
		}
		account, err := d.Allow(command.Context(), args[0], args[1])
		if client.CodeOf(err) == client.CodeUnknownSource {
			return about(args[1], err)
		}
		if err != nil {
			return about(args[0], err)
		}
		return d.report(command, account, "%s is allowed for %s. %s", printable(args[1]), printable(account.Name), outcome(account, words.LastAllowed(account.History)))
	})
}
