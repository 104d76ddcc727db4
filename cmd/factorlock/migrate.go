package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/internal/run/daemon"
	"github.com/factorlock/factorlock/internal/run/storage"
)

func migrateCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "migrate --to directory|sidecar", Short: "Move all records to the other store", Args: cobra.NoArgs,
		Long: `Move all records to the other store. Stop every daemon first.
If journal.postgres_url is set, the journal's file moves there too.

No count is lowered and no lock is dropped. It is safe to interrupt, and to run again.`,
	}
	source := configFlag(command)
	to := choiceFlag(command, "to", "", "where the records go", string(capability.Directory), string(capability.Sidecar))
	_ = command.MarkFlagRequired("to")
	dryRun := command.Flags().Bool("dry-run", false, "check that every record can move, and change nothing")
	command.RunE = action(func(command *cobra.Command, _ []string) error {
		cfg, err := source.load()
		if err != nil {
			return err
		}
		if !*dryRun && daemon.IsRunning(cfg) {
			return fmt.Errorf("http.listen (%s) is in use, so a daemon seems to be running; stop every daemon first", cfg.HTTP.Listen)
		}
		client, err := daemon.Connect(command.Context(), cfg.Directory)
		if err != nil {
			return err
		}
		defer client.Close()
		migration := storage.Migration{To: capability.Mode(to.value), DryRun: *dryRun, Progress: func(step string, done, total int) {
			say(command.ErrOrStderr(), "%s: %d of %d", step, done, total)
		}}
		migration.Warn = func(warning string) { say(command.ErrOrStderr(), "Warning: %s", printable(warning)) }
		moved, err := migration.Run(command.Context(), client, cfg.Store)
		if err != nil {
			return err
		}
		out := command.OutOrStdout()
		if *dryRun {
			say(out, "Would move %s to %s. Nothing was changed.", words.Count(moved.Records, "record"), moved.Where)
		} else {
			say(out, "Moved %s to %s, and verified each.", words.Count(moved.Records, "record"), moved.Where)
		}
		if moved.Departed > 0 {
			say(out, "Left in the side-car: %s of users who are no longer in the directory.", words.Count(moved.Departed, "record"))
		}
		if mode := cfg.Store.Mode; mode != string(capability.Auto) && mode != to.value {
			say(out, `store.mode is %q: set it to "auto" before you start the daemons.`, mode)
		}
		news, err := migration.MoveJournal(command.Context(), cfg.Journal)
		if news != "" {
			say(out, "%s", printable(news))
		}
		return err
	})
	return command
}
