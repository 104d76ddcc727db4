package capability

import (
	"cmp"
	"fmt"
	"time"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/lockout"
)

// NativeWarnings says where guesses that the password method's limits let through could trip the directory's own lockout.
func NativeWarnings(policies []directory.NativePolicy, limits lockout.Limits) []string {
	return nativeWarnings(policies, limits, lockout.Smart{})
}

// PolicyWarnings is [NativeWarnings] for a whole policy, whose smart rules let more through.
func PolicyWarnings(policies []directory.NativePolicy, ours lockout.Policy) []string {
	return nativeWarnings(policies, ours.Methods[ours.PasswordMethod], *cmp.Or(ours.Smart, &lockout.Smart{}))
}

func nativeWarnings(policies []directory.NativePolicy, limits lockout.Limits, smart lockout.Smart) []string {
	sides, budget := 1, fmt.Sprintf("our budget is %d guesses", limits.Budget())
	if smart.FamiliarFor > 0 {
		sides, budget = 2, fmt.Sprintf("our two budgets, for strangers and for familiar sources, add up to %d guesses", 2*limits.Budget())
	}
	var warnings []string
	for _, policy := range policies {
		warn := func(format string, args ...any) {
			warnings = append(warnings, policy.DN+": "+fmt.Sprintf(format, args...))
		}
		if policy.Unreadable {
			warn("the service account may not read the lockout policy here, so it was not compared with ours; grant that right (the set-up page's step on unlocking)")
		}
		if policy.Threshold == 0 {
			continue
		}
		switch largest := (policy.Threshold - 1) / sides; {
		case policy.Threshold == 1:
			warn("the directory locks on the first failure, so no budget can stay below it; raise its threshold")
		case largest == 0:
			warn("the directory locks on failure %d, so two budgets, for strangers and for familiar sources, can't stay below it; raise its threshold", policy.Threshold)
		case limits.Budget() > largest:
			warn("the directory locks on failure %d, and %s, so guesses through factorlock can lock people out of the directory itself; set max_failures to %d or less, or raise its threshold",
				policy.Threshold, budget, largest-1)
		}
		if smart.Repeats > 0 && (policy.Window == 0 || policy.Window > time.Hour) {
			warn("a repeated wrong password reaches the directory once an hour, and it remembers failures for longer, so a device with an old password can still lock its owner there; have it forget failures after an hour or less")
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
	return warnings
}
