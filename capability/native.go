package capability

import (
	"fmt"
	"time"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/lockout"
)

// NativeWarnings says where guesses that the password method's limits let through could trip the directory's own lockout.
func NativeWarnings(policies []directory.NativePolicy, limits lockout.Limits) []string {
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
		if budget := limits.Budget(); budget >= policy.Threshold && policy.Threshold == 1 {
			warn("the directory locks on the first failure, so no budget can stay below it; raise its threshold")
		} else if budget >= policy.Threshold {
			warn("the directory locks on failure %d, and our budget is %d guesses, so guesses through factorlock can lock people out of the directory itself; set max_failures to %d or less, or raise its threshold",
				policy.Threshold, budget, policy.Threshold-2)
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
