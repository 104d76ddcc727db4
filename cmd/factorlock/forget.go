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
		Use: "forget USER {SOURCE | --all}", Short: "Forget a user's familiar sources or devices, as after a stolen laptop or a lost phone",
	}
	all := command.Flags().Bool("all", false, "forget every source and device of the user")
	command.Args = func(command *cobra.Command, args []string) error {
		if *all {
			return takes("one user with --all", cobra.ExactArgs(1))(command, args)
		}
		return takes("a user and a source", cobra.ExactArgs(2))(command, args)
	}
	const after = "After a day, a sign-in makes it familiar again, so change a password that may be stolen."
	return deskCommand(withNote(command), func(command *cobra.Command, d desk, args []string) error {
		if *all {
			account, err := d.ForgetAll(command.Context(), args[0])
			if err != nil {
				return about(args[0], err)
			}
			return d.report(command, account, "No source or device is familiar to %s now, and each keeps any lock that it had. %s%s", printable(account.Name), after, d.oldPassword(command.Context()))
		}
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
		return d.report(command, account, "%s is no longer familiar to %s, nor is any device that was learned there. Any lock there stays. %s%s",
			printable(args[1]), printable(account.Name), after, d.oldPassword(command.Context()))
	})
}
