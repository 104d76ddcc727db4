package main

import (
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/internal/run/demo"
	"github.com/factorlock/factorlock/testenv"
)

func demoCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "demo", Short: "Try factorlock on an embedded directory", Args: cobra.NoArgs,
		Long: "Try factorlock on an embedded directory. It plays three attacks, a sign-in and some lockouts, shows their report, then keeps serving on loopback. Nothing is kept.",
	}
	profile := choiceFlag(command, "profile", string(testenv.ProfileOpenLDAP), "the server to imitate",
		string(testenv.ProfileOpenLDAP), string(testenv.ProfileMSAD), string(testenv.ProfileGlauth), string(testenv.ProfileFreeIPA))
	once := command.Flags().Bool("once", false, "exit when the play is over")
	port := command.Flags().Uint16("port", 0, "listen on this `port` and the next three, instead of 8389, 8390, 8391 and 1389")
	command.RunE = action(func(command *cobra.Command, _ []string) error {
		signal.Ignore(syscall.SIGPIPE) // It would leave the files behind.
		return demo.Run(command.Context(), demo.Options{
			Profile: testenv.Profile(profile.value), Once: *once, Port: int(*port), Version: currentVersion(), Out: command.OutOrStdout(), PrintReport: printReport,
		})
	})
	return command
}
