package setup

import (
	"fmt"

	"github.com/factorlock/factorlock/directory"
)

const (
	usualFailures = 5
	// usualThreshold is the lowest under which the usual limit fits.
	usualThreshold = 2*(usualFailures+1) + 1
)

// A budget is max_failures, chosen so that the guesses of the owner and of strangers together, which are
// max_failures + 1 each, stay under the lowest threshold of the directory's own lockout.
type budget struct {
	maxFailures int
	threshold   int // 0 if none was found
	unreadable  bool
}

func fitBudget(policies []directory.NativePolicy) budget {
	b := budget{maxFailures: usualFailures}
	for _, policy := range policies {
		b.unreadable = b.unreadable || policy.Unreadable
		if policy.Threshold > 0 && (b.threshold == 0 || policy.Threshold < b.threshold) {
			b.threshold = policy.Threshold
		}
	}
	if most := (b.threshold-1)/2 - 1; most >= 0 {
		b.maxFailures = min(most, usualFailures)
	}
	return b
}

func (b budget) explain() (sentences []string) {
	say := func(format string, args ...any) { sentences = append(sentences, fmt.Sprintf(format, args...)) }
	each := b.maxFailures + 1
	switch {
	case b.threshold == 0:
		say("No lockout of the directory's own was found, so max_failures is the usual %d.", b.maxFailures)
	case 2*each >= b.threshold:
		say("No budget fits: the directory itself locks on failure %d, and the owner and strangers need at least one guess each.", b.threshold)
		say("So max_failures is the usual %d, and strangers can still lock people out of the directory until you raise its threshold to %d.", b.maxFailures, usualThreshold)
	default:
		say("The directory itself locks on failure %d, so max_failures is %d: guesses for the owner (%d) and for strangers (%d) stay under that together.",
			b.threshold, b.maxFailures, each, each)
	}
	if b.maxFailures < 2 {
		say("That is tight: wrong password number %d locks. Before you enforce, raise the directory's threshold to %d, and max_failures to %d.", each, usualThreshold, usualFailures)
	}
	if b.unreadable {
		say("The service account may not read all of the directory's lockout policies, so a lower threshold may have been missed.")
	}
	return sentences
}
