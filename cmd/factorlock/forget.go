package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/client"
)

var errEmptySource = errors.New("the source is empty")

func forgetCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "forget USER SOURCE", Short: "Forget one of a user's familiar sources or devices, as after a stolen laptop",
		Args: takes("a user and a source", cobra.ExactArgs(2)),
	}
	return deskCommand(command, func(command *cobra.Command, d desk, args []string) error {
		if args[1] == "" {
			return &exitError{exitUsage, errEmptySource}
		}
		account, err := d.Forget(command.Context(), args[0], args[1])
		if client.CodeOf(err) == client.CodeUnknownSource {
			return fmt.Errorf(`%w; "factorlock status" lists those that are`, about(args[1], err))
		}
		if err != nil {
			return about(args[0], err)
		}
		return d.report(command, account, "%s is no longer familiar to %s, nor is any device that was learned there. After a day, a sign-in makes it familiar again, so change a password that may be stolen.%s",
			printable(args[1]), printable(account.Name), d.oldPassword(command.Context()))
	})
}
