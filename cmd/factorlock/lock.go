package main

import "github.com/spf13/cobra"

func lockCommand() *cobra.Command {
	command := &cobra.Command{Use: "lock USER", Short: "Lock an account until an administrator unlocks it", Args: takes("one user", cobra.ExactArgs(1))}
	note := command.Flags().String("note", "", "why; shown in the status and the audit log")
	return deskCommand(command, func(command *cobra.Command, d desk, args []string) error {
		account, err := d.Lock(command.Context(), args[0], *note)
		if err != nil {
			return about(args[0], err)
		}
		return d.report(command, account, "%s is locked.", printable(account.Name))
	})
}
