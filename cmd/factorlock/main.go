// Command factorlock counts failed sign-ins per user and per method, and locks accounts.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
)

// Exit codes; docs/helpdesk.md lists them.
const (
	exitFailure     = 1
	exitUsage       = 2
	exitLocked      = 3
	exitUnknownUser = 4
)

// exitError ends the command with a code. Without a cause, all has been said.
type exitError struct {
	code  int
	cause error
}

func (e *exitError) Error() string { return fmt.Sprint(e.cause) }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal then ends the process at once.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	root := &cobra.Command{
		Use:   "factorlock",
		Short: "Count failed sign-ins per user and per method, and lock accounts, for LDAP and Active Directory",
		Example: `  factorlock demo
  factorlock prepare > prepare.sh
  factorlock init
  factorlock serve`,
		Version: currentVersion(), SilenceUsage: true, SilenceErrors: true,
	}
	root.AddCommand(
		demoCommand(), prepareCommand(), initCommand(), serveCommand(), checkCommand(), schemaCommand(), migrateCommand(),
		statusCommand(), lockedCommand(), lockCommand(), unlockCommand(), withNote(allowCommand()), forgetCommand(), blocksCommand(),
		actionsCommand(), eraseCommand(),
		importCommand(), reportCommand(), sourceCommand(), versionCommand(),
	)
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	exit, ok := errors.AsType[*exitError](err)
	if !ok {
		exit = &exitError{exitUsage, fmt.Errorf("%s\nSee: %s --help", strings.TrimSpace(err.Error()), command.CommandPath())}
	}
	if exit.cause != nil {
		complain(stderr, exit.cause)
	}
	return exit.code
}

// action marks errors as a command's own, apart from those of its flags and arguments.
func action(do func(command *cobra.Command, args []string) error) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, args []string) error {
		err := do(command, args)
		if _, coded := errors.AsType[*exitError](err); err == nil || coded {
			return err
		}
		return &exitError{exitFailure, err}
	}
}

// takes names what is missing, where cobra would only count.
func takes(what string, check cobra.PositionalArgs) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		if check(command, args) != nil {
			return fmt.Errorf("%s takes %s", command.Name(), what)
		}
		return nil
	}
}

// choiceFlag takes one of a few words, in any case.
func choiceFlag(command *cobra.Command, name, value, usage string, words ...string) *choice {
	c := &choice{value: value, words: words}
	command.Flags().Var(c, name, usage)
	_ = command.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
	return c
}

type choice struct {
	value string
	words []string
}

func (c *choice) String() string { return c.value }
func (c *choice) Type() string   { return strings.Join(c.words, "|") }

func (c *choice) Set(text string) error {
	for _, word := range c.words {
		if strings.EqualFold(word, text) {
			c.value = word
			return nil
		}
	}
	return fmt.Errorf("use one of %s", strings.Join(c.words, ", "))
}
