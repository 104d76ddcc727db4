package main

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/config"
)

func blocksCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "blocks", Short: "List the sources and passwords that are blocked for spraying", Args: takes(`no argument; to lift a block, run "factorlock blocks lift ID"`, cobra.NoArgs),
		Long: "List the sources and passwords that are blocked for spraying. Only daemons on one journal share their blocks.",
	}
	command.AddCommand(withNote(liftCommand()))
	return deskCommand(needs(config.RoleRead, command), func(command *cobra.Command, d desk, _ []string) error {
		blocks, err := d.Blocks(command.Context())
		out := command.OutOrStdout()
		switch {
		case err != nil:
			return err
		case d.json:
			return printJSON(out, struct {
				Blocks []client.Block `json:"blocks"`
			}{blocks})
		case len(blocks) == 0:
			say(out, "This daemon blocks nothing.")
		default:
			list := table{{"ID", "KIND", "ACCOUNTS", "STOPPED", "SINCE", "UNTIL", "SOURCE"}}
			for _, b := range blocks {
				list.row(b.ID, b.Kind, strconv.Itoa(b.Accounts), strconv.Itoa(b.Stopped), clock(&b.Since, ""), clock(&b.Until, ""), cmp.Or(b.Source, "-"))
			}
			list.print(out)
			say(command.ErrOrStderr(), `A block stops only strangers. "factorlock allow USER SOURCE" lets one user past it, and "factorlock blocks lift ID" everyone.`)
		}
		return nil
	})
}

func liftCommand() *cobra.Command {
	command := &cobra.Command{Use: "lift ID", Short: "Lift a block on this daemon, and on those that share its journal", Args: takes("the ID of one block", cobra.ExactArgs(1))}
	return deskCommand(command, func(command *cobra.Command, d desk, args []string) error {
		block, err := d.LiftBlock(command.Context(), args[0])
		if client.CodeOf(err) == client.CodeUnknownBlock {
			return fmt.Errorf(`%w; give an ID that "factorlock blocks" lists`, about(args[0], err))
		}
		if err != nil {
			return err
		}
		return d.report(command, block, "The block on %s is lifted.", printable(cmp.Or(block.Source, "that password")))
	})
}
