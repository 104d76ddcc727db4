package capability

import (
	"fmt"
	"time"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/lockout"
)

// NativeWarnings says where guesses that the password method's limits let through could trip the directory's own lockout.
func NativeWarnings(policies []directory.NativePolicy, limits lockout.Limits) []string {
	return nativeWarnings(policies, limits, nil)
}

// PolicyWarnings is [NativeWarnings] for a whole policy, as it works with a store and outside a trial run.
// A smart one follows the directory's own count (rule 14), and so leaves less to warn of.
func PolicyWarnings(policies []directory.NativePolicy, ours lockout.Policy) []string {
	return nativeWarnings(policies, ours.Methods[ours.PasswordMethod], ours.Smart)
}

type warnFunc func(format string, args ...any)

func nativeWarnings(policies []directory.NativePolicy, limits lockout.Limits, smart *lockout.Smart) (warnings []string) {
	for _, policy := range policies {
		warn := func(format string, args ...any) {
			warnings = append(warnings, policy.DN+": "+fmt.Sprintf(format, args...))
		}
		if policy.Unreadable {
			warn("the service account may not read the lockout policy here, so it was not compared with ours; grant that right with the script of factorlock prepare")
		}
		switch {
		case policy.Threshold == 0:
		case policy.Threshold == 1:
			warn("the directory locks on the first failure, so no budget can stay below it; raise its threshold")
		case smart == nil:
			warnOfBudget(policy, limits, warn)
		case policy.Threshold < lockout.MinGuardedThreshold:
			warn("the directory locks on failure %d, which leaves no room for a stranger's guess and the owner's, so strangers can lock people out of it; raise its threshold", policy.Threshold)
		case !smart.ClearDirectoryCount:
			warnOfWaits(policy, limits, warn)
		}
	}
	return warnings
}

// warnOfWaits is for a policy that rule 14 keeps from being tripped, at the price of making people wait.
func warnOfWaits(policy directory.NativePolicy, limits lockout.Limits, warn warnFunc) {
	if limits.Budget() >= policy.Threshold {
		warn("the directory locks on failure %d, so people wait on the directory's count before our own lock on failure %d is reached; set max_failures to %d or less, or raise its threshold",
			policy.Threshold, limits.Budget(), policy.Threshold-2)
	}
	if policy.Window == 0 {
		warn("the directory never forgets a failure, so after %d of them an owner at a new place waits on the directory's count, until she signs in at a familiar one or the help desk unlocks her; "+
			"give it an interval, such as 30 minutes (pwdFailureCountInterval on OpenLDAP)", policy.Threshold/2)
	}
}

func warnOfBudget(policy directory.NativePolicy, limits lockout.Limits, warn warnFunc) {
	if limits.Budget() >= policy.Threshold {
		warn("the directory locks on failure %d, and our budget is %d guesses, so guesses through factorlock can lock people out of the directory itself; set max_failures to %d or less, or raise its threshold",
			policy.Threshold, limits.Budget(), policy.Threshold-2)
	}
	for _, ours := range []struct {
		key   string
		after time.Duration
	}{{"failure_window", limits.FailureWindow}, {"lock_duration", limits.LockDuration}} {
		const sooner = "%s (%v) resets our counter sooner than the directory resets its own, so a second budget can reach its threshold; "
		switch {
		case ours.after == 0:
		case policy.Window == 0:
			warn(sooner+"it remembers failures until the next right password, so remove that key, or give the directory a shorter memory", ours.key, ours.after)
		case ours.after < policy.Window:
			warn(sooner+"remove that key, or make it at least %v", ours.key, ours.after, policy.Window)
		}
	}
}
