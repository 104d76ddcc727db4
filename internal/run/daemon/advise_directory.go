package daemon

import (
	"context"
	"fmt"
	"slices"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/run/storage"
	"github.com/factorlock/factorlock/lockout"
)

// OnPolicy has the warnings that a reload can change. It does no I/O.
func (a Advice) OnPolicy(cfg *config.Config, plan *storage.Plan) []string {
	policy := cfg.Policy
	if plan.Mode == capability.Unsupported {
		policy.Smart = nil // rule 14 needs a store
	}
	var warnings []string
	if policy.Smart != nil && policy.Smart.ClearDirectoryCount && a.cannotClear != "" {
		warnings = append(warnings, `smart.directory_count is "clear", but clearing doesn't work, so people wait on the directory's count: `+a.cannotClear)
		policy.Smart = new(*policy.Smart)
		policy.Smart.ClearDirectoryCount = false
	}
	warnings = append(warnings, capability.PolicyWarnings(a.Native, policy)...)
	if policy.Smart != nil && a.laterPDC != "" {
		warnings = append(warnings, "each domain controller has its own count of failures, and only the PDC emulator sees them all, "+
			"so factorlock can miss some and let the directory lock; put "+a.laterPDC+" first in directory.urls")
	}
	return slices.Concat(warnings, smartWarnings(cfg, plan), a.idleKeys(cfg, plan.Mode))
}

// Guard says what rule 14 does under each of the directory's lockout policies, or why it is off. It is empty without [smart].
func (a Advice) Guard(policy lockout.Policy, mode capability.Mode) (lines []string) {
	switch {
	case policy.Smart == nil:
		return nil
	case mode == capability.Unsupported:
		return []string{"off, as there is no store"}
	case a.nativeUnknown:
		return []string{"off, as the directory's threshold can't be read"}
	}
	for _, native := range a.Native {
		if native.Unreadable || native.Threshold > 0 {
			lines = append(lines, a.guardUnder(native, policy)+" ("+native.DN+")")
		}
	}
	if len(lines) == 0 {
		return []string{"not needed, as no lockout of the directory's own was found"}
	}
	return lines
}

func (a Advice) guardUnder(native directory.NativePolicy, policy lockout.Policy) string {
	switch {
	case native.Unreadable:
		return "off, as the threshold can't be read"
	case native.Threshold < lockout.MinGuardedThreshold:
		return fmt.Sprintf("off, as the threshold is under %d", lockout.MinGuardedThreshold)
	}
	state := "on:"
	if policy.Trial {
		state = "off in a trial run; once you enforce,"
	} else if a.rightsMissing {
		state = "on only where the service account can read the count:"
	}
	if policy.Smart.ClearDirectoryCount && a.cannotClear == "" {
		return fmt.Sprintf("%s a counted failure clears the directory's count once that is %d or more", state, native.Threshold/2)
	}
	if policy.Smart.FamiliarFor == 0 {
		return fmt.Sprintf("%s whoever has failed waits on the directory's count while it is %d", state, native.Threshold-1)
	}
	return fmt.Sprintf("%s strangers who have failed wait on the directory's count while it is %d or more, and familiar sources while it is %d",
		state, native.Threshold/2, native.Threshold-1)
}

func defaultPolicyWarnings(vendor directory.Vendor, policies []directory.NativePolicy, cfg *config.Config) []string {
	known := slices.ContainsFunc(policies, func(p directory.NativePolicy) bool { return p.Default })
	differ := slices.ContainsFunc(policies, func(p directory.NativePolicy) bool { return p.Threshold != policies[0].Threshold })
	switch named := cfg.Directory.DefaultPolicy; {
	case named != "" && (!known || vendor != directory.OpenLDAP):
		return []string{"directory.default_policy names " + named + ", which is no password policy of OpenLDAP that the service account can read; correct or remove it"}
	case !known && differ && vendor == directory.OpenLDAP && cfg.Policy.Smart != nil:
		return []string{"the directory's password policies differ, and it doesn't show which is the default, so factorlock holds everyone without " +
			"a pwdPolicySubentry to the strictest; set directory.default_policy to the DN in olcPPolicyDefault"}
	}
	return nil
}

// laterPDC names the PDC emulator if its count matters, and it is known not to be the first server.
func laterPDC(ctx context.Context, client *directory.Client, policies []directory.NativePolicy) string {
	locks := slices.ContainsFunc(policies, func(p directory.NativePolicy) bool { return p.Threshold >= lockout.MinGuardedThreshold })
	if !locks || client.Servers()[0].Err != nil {
		return ""
	}
	if pdc, _ := client.PDCEmulator(ctx); pdc != nil && !pdc.First {
		return pdc.Host
	}
	return ""
}
