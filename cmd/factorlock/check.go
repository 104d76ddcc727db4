package main

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/run/daemon"
	"github.com/factorlock/factorlock/lockout"
)

func checkCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "check", Short: "Say what the config and the directory lead to, and what to fix", Args: cobra.NoArgs,
		Long: "Say what the config and the directory lead to, and what to fix. It changes no data, and exits with 1 if serve would not work, or a protected group is missing.",
	}
	source := configFlag(command)
	mailTo := command.Flags().String("mail-to", "", "also send a test mail to this `ADDRESS`")
	command.RunE = action(func(command *cobra.Command, _ []string) error {
		cfg, err := source.load()
		if err == nil && command.Flags().Changed("mail-to") {
			err = sendTestMail(command.Context(), command.OutOrStdout(), cfg.Mail, *mailTo)
		}
		if err != nil {
			return err
		}
		return check(command.Context(), command.OutOrStdout(), cfg)
	})
	return command
}

func check(ctx context.Context, out io.Writer, cfg *config.Config) error {
	checked, err := daemon.Check(ctx, cfg)
	if checked == nil {
		return err
	}
	factsTable(checked).print(out)
	if checked.Plan == nil {
		return err
	}
	if checked.Plan.Mode != capability.Unsupported {
		say(out, "")
		methodTable(cfg.Policy).print(out)
	}
	if cfg.Policy.Smart != nil {
		say(out, "")
		smartTable(cfg, checked.Plan.Mode, checked.Advice).print(out)
	}
	say(out, "")
	if err != nil {
		return err
	}
	for _, warning := range checked.Warnings {
		say(out, "Warning: %s", printable(warning))
	}
	if len(checked.Warnings) > 0 {
		say(out, "OK, with the above in mind: factorlock serve will work.")
	} else {
		say(out, "OK: factorlock serve will work.")
	}
	return nil
}

func factsTable(checked *daemon.Checked) *table {
	var t table
	vendor := string(checked.Directory.Vendor)
	if checked.Directory.FreeIPA {
		vendor += " (FreeIPA)"
	}
	t.row("Directory:", vendor+", users under "+checked.Directory.BaseDN)
	for _, server := range checked.Servers {
		t.row("Server:", server.URL+" is "+server.State)
	}
	if plan := checked.Plan; plan != nil {
		t.row("Mode:", string(plan.Mode))
		t.row("Because:", plan.Reason)
		t.row("Records:", plan.Where())
		for _, line := range nativeLockout(checked.Advice.Native) {
			t.row("Own lockout:", line)
		}
	}
	return &t
}

func nativeLockout(policies []directory.NativePolicy) []string {
	var lines []string
	for _, policy := range policies {
		if policy.Unreadable {
			lines = append(lines, "unknown ("+policy.DN+")")
		} else if policy.Threshold > 0 {
			lines = append(lines, fmt.Sprintf("the directory locks on failure %d (%s)", policy.Threshold, policy.DN))
		}
	}
	if len(lines) == 0 {
		return []string{"none found"}
	}
	return lines
}

func methodTable(policy lockout.Policy) *table {
	var t table
	t.row("METHOD", "LOCKS ON", "FOR", "ALSO")
	for _, method := range slices.Sorted(maps.Keys(policy.Methods)) {
		limits := policy.Methods[method]
		lasts := "until unlocked"
		if daemon.LocksEnd(limits) {
			lasts = limits.LockDuration.String()
		}
		var also []string
		if daemon.LocksEnd(limits) && limits.LockGrowth > 1 {
			also = append(also, fmt.Sprintf("each further lock lasts %v times as long, at most %v", limits.LockGrowth, limits.MaxLockDuration))
		}
		if limits.FailureWindow > 0 {
			also = append(also, "forgets failures after "+limits.FailureWindow.String())
		}
		if limits.FailureWindow > 0 || limits.LockDuration > 0 {
			also = append(also, fmt.Sprintf("locks for good on failure %d in a row", limits.MaxConsecutive))
		}
		if backoff := limits.Backoff; backoff.Base > 0 {
			also = append(also, fmt.Sprintf("backs off %v, times %v for each further failure, at most %v", backoff.Base, backoff.Factor, backoff.Max))
		}
		if method == policy.PasswordMethod {
			also = append(also, "counts the directory's password")
		}
		t.row(string(method), fmt.Sprint("failure ", limits.Budget()), lasts, strings.Join(also, "; "))
	}
	return &t
}
