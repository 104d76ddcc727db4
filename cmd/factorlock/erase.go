package main

import "github.com/spf13/cobra"

func eraseCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "erase USER", Short: "Erase someone whose entry is gone from the store and the journal", Args: takes("one user", cobra.ExactArgs(1)),
		Long: "Erase someone whose entry is gone from the store and the journal, and say what stays. It can't be undone.\n" +
			"USER is the account name, DN or ID that she had. Sign-ins may wait a moment while the files are rewritten.",
	}
	return deskCommand(withNote(command), func(command *cobra.Command, d desk, args []string) error {
		erasure, err := d.Erase(command.Context(), args[0])
		out := command.OutOrStdout()
		if err != nil {
			return about(args[0], err)
		} else if d.json {
			return printJSON(out, erasure)
		}
		for _, user := range erasure.Erased {
			say(out, "%s (%s) is erased.", printable(user.Name), printable(user.DN))
		}
		say(out, "These may still hold her data:")
		for _, place := range erasure.Stays {
			sayWrapped(out, "  - ", place)
		}
		return nil
	})
}
