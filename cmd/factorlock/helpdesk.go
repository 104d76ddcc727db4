package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/user"
	"time"

	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/client"
)

const (
	defaultURL = "http://127.0.0.1:8389"
	// apiTimeout leaves room for listing a large store.
	apiTimeout = 2 * time.Minute
)

// desk is what the help-desk commands share.
type desk struct {
	*client.Client
	json bool
}

// report prints a sentence, or with --json the answer itself.
func (d desk) report(command *cobra.Command, answer any, format string, args ...any) error {
	if d.json {
		return printJSON(command.OutOrStdout(), answer)
	}
	say(command.OutOrStdout(), format, args...)
	return nil
}

func deskCommand(command *cobra.Command, do func(*cobra.Command, desk, []string) error) *cobra.Command {
	access := accessFlags(command)
	asJSON := command.Flags().Bool("json", false, "print JSON")
	command.ValidArgsFunction = cobra.NoFileCompletions
	command.RunE = action(func(command *cobra.Command, args []string) error {
		api, base, err := access.connect(command)
		if err != nil {
			return &exitError{exitUsage, err}
		}
		if err = do(command, desk{api.With(intentOf(command)), *asJSON}, args); err != nil && command.Context().Err() != nil {
			return errors.New("interrupted")
		}
		return explainCall(base, err)
	})
	return command
}

func withNote(command *cobra.Command) *cobra.Command {
	command.Flags().String("note", "", `why; shown by "factorlock actions", and in the audit log`)
	return command
}

// intentOf names whoever ran sudo, since everyone shares root.
func intentOf(command *cobra.Command) client.Intent {
	intent := client.Intent{Login: os.Getenv("SUDO_USER")}
	if current, err := user.Current(); err == nil && intent.Login == "" {
		intent.Login = current.Username
	}
	intent.Note, _ = command.Flags().GetString("note") // Only some commands have one.
	return intent
}

func explainCall(base string, err error) error {
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("the certificate of %s is not trusted (%w); pass its CA with --ca-file", base, errors.Unwrap(err))
	}
	if transport, ok := errors.AsType[*url.Error](err); ok {
		return fmt.Errorf("no answer from %s (%w); check that the daemon runs, and --url", base, transport.Err)
	}
	switch client.CodeOf(err) {
	case client.CodeUnknownUser:
		return &exitError{exitUnknownUser, err}
	case client.CodeUnauthenticated:
		return fmt.Errorf("%s does not know this token; check FACTORLOCK_TOKEN or --token-file, or reload the daemon if the token is new", base)
	}
	return err
}

// about says which argument a refusal concerns.
func about(argument string, err error) error {
	if code := client.CodeOf(err); code == "" || code == client.CodeUnauthenticated || code == client.CodeForbidden {
		return err
	}
	return fmt.Errorf("%s: %w", printable(argument), err)
}
