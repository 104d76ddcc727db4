package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/leaf/mailer"
)

func sendTestMail(ctx context.Context, out io.Writer, mail *config.Mail, to string) error {
	if !mailer.IsAddress(to) {
		return &exitError{exitUsage, fmt.Errorf("--mail-to %q is not one address, like you@example.com", to)}
	}
	if mail == nil {
		return errors.New("--mail-to needs a mail server; add [mail] to the config")
	}
	if err := mail.Server.SendNow(ctx, to, "A test from factorlock", "Someone ran factorlock check --mail-to with your address. The mail gets through.\n"); err != nil {
		return err
	}
	say(out, "The mail server took a test mail for %s. See that it arrives, and not as spam.\n", to)
	return nil
}
