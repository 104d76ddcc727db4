package main

import (
	"context"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/internal/run/setup"
)

// askAboutExposed reports whether to pass over the exposed accounts. It asks only where someone can see the
// question and answer it, so that scripts go on as ever.
func askAboutExposed(command *cobra.Command, d desk, bulk client.BulkUnlock) (except bool, _ error) {
	prompts := command.ErrOrStderr()
	dialog := newDialog(command.Context(), prompts, prompts)
	if file, ok := prompts.(*os.File); !ok || !dialog.interactive || !term.IsTerminal(int(file.Fd())) {
		return false, nil
	}
	exposed := 0
	bulk.DryRun, bulk.Limit = true, bulkPage
	for more := true; more; more = bulk.After != "" {
		page, err := d.UnlockAll(command.Context(), bulk)
		if err != nil {
			return false, err
		}
		d.warnOfExposed(command.Context(), prompts, page)
		exposed, bulk.After = exposed+len(page.Exposed), page.Next
	}
	if exposed == 0 {
		return false, nil
	}
	answer, err := dialog.Ask(setup.Question{Text: "Unlock " + words.Count(exposed, "exposed account") + " too? [y/N]"})
	return !strings.EqualFold(answer, "y") && !strings.EqualFold(answer, "yes"), err
}

func (d desk) warnOfExposed(ctx context.Context, out io.Writer, page client.BulkPage) {
	for _, user := range page.PasswordKnown {
		say(out, "!!! %s needs a new password: someone gave the right one, and then failed a later factor.", printable(user.Name))
	}
	for _, user := range page.Exposed {
		if !slices.Contains(page.PasswordKnown, user) {
			say(out, "!!! %s needs a new password: it is being tried on many accounts, and was given here.", printable(user.Name))
		}
	}
	for _, user := range page.PassedOver {
		say(out, "%s stays locked, and needs a new password first.", printable(user.Name))
	}
	if len(page.PasswordKnown)+len(page.Exposed)+len(page.PassedOver) > 0 {
		if advice := d.oldPassword(ctx); advice != "" {
			say(out, "%s", strings.TrimSpace(advice))
		}
	}
}
