package setup

import (
	"fmt"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

const (
	usualFailures = 5
	// margin is how far max_failures stays under the threshold: the failure that locks is one more, and must not trip it.
	margin = 2
	// roomyThreshold lets strangers, who get half of it, make as many typing errors as the usual limit forgives.
	roomyThreshold = 2 * usualFailures
)

// A budget is max_failures. Unless the directory's count is cleared, it is chosen so that a side is locked before it
// reaches the lowest threshold of the directory's own lockout.
type budget struct {
	maxFailures        int
	threshold          int // 0 if none was found
	unreadable, clears bool
}

func fitBudget(policies []directory.NativePolicy, clears bool) budget {
	b := budget{maxFailures: usualFailures, clears: clears}
	for _, policy := range policies {
		b.unreadable = b.unreadable || policy.Unreadable
		if policy.Threshold > 0 && (b.threshold == 0 || policy.Threshold < b.threshold) {
			b.threshold = policy.Threshold
		}
	}
	if b.threshold >= lockout.MinGuardedThreshold && !clears {
		b.maxFailures = min(b.threshold-margin, usualFailures)
	}
	return b
}

func (b budget) explain() (sentences []string) {
	say := func(format string, args ...any) { sentences = append(sentences, fmt.Sprintf(format, args...)) }
	switch {
	case b.threshold == 0:
		say("No lockout of the directory's own was found, so max_failures is the usual %d.", b.maxFailures)
	case b.threshold < lockout.MinGuardedThreshold:
		say("No budget fits: the directory itself locks on failure %d, which leaves no room for a stranger's guess and the owner's.", b.threshold)
		say("So max_failures is the usual %d, and strangers can still lock people out of the directory until you raise its threshold; %d is enough.", b.maxFailures, roomyThreshold)
	case b.clears:
		say("The directory itself locks on failure %d. factorlock will clear that count before it gets there, so max_failures is the usual %d.", b.threshold, b.maxFailures)
	default:
		say("The directory itself locks on failure %d, so max_failures is %d: factorlock locks first, on failure %d.", b.threshold, b.maxFailures, b.maxFailures+1)
	}
	if !b.clears && b.threshold >= lockout.MinGuardedThreshold && b.threshold < roomyThreshold {
		say("That is tight: at a new place, the owner waits on the directory's count after %s.", words.Count(b.threshold/2, "typing error"))
		say("Before you enforce, raise the directory's threshold to %d, and max_failures to %d.", roomyThreshold, usualFailures)
	}
	if b.unreadable {
		say("The service account may not read all of the directory's lockout policies, so a lower threshold may have been missed.")
	}
	return sentences
}
