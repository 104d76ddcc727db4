package capability

import (
	"fmt"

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
		remembers := "until the next right password"
		if policy.Window > 0 {
			remembers = "for " + policy.Window.String()
		}
		if ours := limits.FailureWindow; ours > 0 && (policy.Window == 0 || ours < policy.Window) {
			warn("failure_window (%v) resets our counter sooner than the directory, which remembers failures %s, so slow guesses can reach its threshold; lengthen or remove failure_window", ours, remembers)
		}
		if ours := limits.LockDuration; ours > 0 && (policy.Window == 0 || ours < policy.Window) {
			warn("lock_duration (%v) resets our counter sooner than the directory, which remembers failures %s, so a second budget can reach its threshold; lengthen or remove lock_duration", ours, remembers)
		}
	}
	return warnings
}
