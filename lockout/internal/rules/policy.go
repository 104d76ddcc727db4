package rules

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"
)

// Bounds on a policy. They keep all that either side can put in a record under [MaxRecordSize].
const (
	MaxMethods = 20
	MaxCount   = 1_000_000
)

// Method identifies an authentication method, in upper case.
type Method string

var methodPattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,31}$`)

// ParseMethod checks the spelling of a method ID and folds its case.
func ParseMethod(id string) (Method, error) {
	if !methodPattern.MatchString(id) {
		return "", fmt.Errorf("%.40q is not a method ID: use 1 to 32 letters, digits, '_', '.' or '-', beginning with a letter or digit", id)
	}
	return Method(strings.ToUpper(id)), nil
}

func (m Method) valid() bool {
	parsed, err := ParseMethod(string(m))
	return err == nil && parsed == m
}

// Policy says when accounts lock and how they unlock.
type Policy struct {
	Methods map[Method]Limits
	// PasswordMethod counts the directory's password. It is one of Methods.
	PasswordMethod Method
	// AttemptTimeout is how long an attempt may go unreported before it counts as a failure.
	AttemptTimeout time.Duration
	FlowTimeout    time.Duration
	// WaitTimeout is how long an attempt waits in a queue that doesn't move.
	WaitTimeout time.Duration
	// Trial counts as usual but refuses nobody, except on an administrator's or the directory's lock.
	Trial bool
	// SelfService is nil where users can't unlock themselves.
	SelfService *SelfService
	// Smart is nil where the owner is not told from an attacker.
	Smart *Smart
}

// Limits is the policy of one method. A zero duration turns its feature off.
type Limits struct {
	// MaxFailures is how many failures are tolerated; the next one locks.
	MaxFailures int
	// MaxConsecutive is the failure that locks for good, however much time passed between failures.
	MaxConsecutive int
	LockDuration   time.Duration
	FailureWindow  time.Duration
	Backoff        Backoff
	// LockGrowth makes each further timed lock, with no success or unlock between, this many times
	// longer, up to MaxLockDuration. With 0 or 1, locks don't grow.
	LockGrowth      float64
	MaxLockDuration time.Duration
	// Mailed marks a code that is sent by mail. Passing it proves no source, and ends no exposure.
	Mailed bool
}

// Budget is the number of guesses that a clean account gets.
func (l Limits) Budget() int { return min(l.MaxFailures+1, l.MaxConsecutive) }

func (l Limits) locksGrow() bool { return l.LockGrowth > 1 && l.LockDuration > 0 }

// lockTime is the length of a timed lock that follows that many others.
func (l Limits) lockTime(earlier int) time.Duration {
	if !l.locksGrow() {
		return l.LockDuration
	}
	return Backoff{Base: l.LockDuration, Factor: l.LockGrowth, Max: l.MaxLockDuration}.wait(earlier + 1)
}

// Backoff makes a method wait Base * Factor^(n-1) after its nth failure, at most Max.
type Backoff struct {
	Base   time.Duration
	Factor float64
	Max    time.Duration
}

func (b Backoff) enabled() bool { return b.Base > 0 }

func (b Backoff) wait(failures int) time.Duration {
	if !b.enabled() || failures == 0 {
		return 0
	}
	// In floating point an overflow is +Inf, which the cap catches.
	wait := float64(b.Base) * math.Pow(b.Factor, float64(failures-1))
	if wait < float64(b.Max) {
		return time.Duration(wait)
	}
	return b.Max
}

// SelfService is the policy of unlock flows.
type SelfService struct {
	// Require lists the methods that must all succeed.
	Require []Method
	// Reset lists the methods whose locks the flow lifts.
	Reset []Method
	// MaxUnlocks is how often that may happen between two completed sign-ins.
	MaxUnlocks int
	// Directory lets the flow lift the directory's own lock too, if the password is among Reset.
	Directory bool
	// Page allows flows that begin with a mailed code, at most MaxUnlocks in 30 days. It needs a smart policy, and a
	// mailed method among Require. An engine without it drops what the records hold of such flows.
	Page bool
}

// limits also serves a method that a stored record names and the config no longer does:
// its counter and lock stay as they are.
func (p *Policy) limits(method Method) Limits {
	if limits, known := p.Methods[method]; known {
		return limits
	}
	return Limits{MaxFailures: MaxCount, MaxConsecutive: MaxCount}
}

// Validate reports the first setting under which the rules could not hold.
func (p *Policy) Validate() error {
	if _, known := p.Methods[p.PasswordMethod]; !known || len(p.Methods) > MaxMethods {
		return fmt.Errorf("a policy needs 1 to %d methods, the password method among them", MaxMethods)
	}
	if min(p.AttemptTimeout, p.FlowTimeout, p.WaitTimeout) <= 0 {
		return fmt.Errorf("the attempt, flow and wait timeouts must be positive")
	}
	for method, l := range p.Methods {
		if !method.valid() {
			return fmt.Errorf("%q is not a method ID in upper case", method)
		}
		if l.MaxFailures < 0 || l.MaxFailures >= MaxCount || l.MaxConsecutive < 1 || l.MaxConsecutive > MaxCount {
			return fmt.Errorf("method %s: MaxFailures must be 0 to %d, and MaxConsecutive 1 to %d", method, MaxCount-1, MaxCount)
		}
		b := l.Backoff
		if min(l.LockDuration, l.FailureWindow, b.Base) < 0 || b.enabled() && (!(b.Factor >= 1) || b.Max < b.Base) {
			return fmt.Errorf("method %s: no duration may be negative, and a back-off needs Factor >= 1 and Max >= Base", method)
		}
		if l.LockGrowth != 0 && !(l.LockGrowth >= 1) || l.locksGrow() && l.MaxLockDuration < l.LockDuration {
			return fmt.Errorf("method %s: locks that grow need LockGrowth >= 1 and MaxLockDuration >= LockDuration", method)
		}
	}
	if p.Smart != nil {
		if err := p.Smart.validate(); err != nil {
			return err
		}
	}
	s := p.SelfService
	if s == nil {
		return nil
	}
	if len(s.Require) == 0 || len(s.Reset) == 0 {
		return fmt.Errorf("self-service needs a method to require and one to reset")
	}
	if s.Page && (p.Smart == nil || s.MaxUnlocks > MaxPageUnlocks || !slices.ContainsFunc(s.Require, func(m Method) bool { return p.Methods[m].Mailed })) {
		return fmt.Errorf("the self-service page needs a smart policy, a mailed method to require, and at most %d unlocks", MaxPageUnlocks)
	}
	for _, method := range slices.Concat(s.Require, s.Reset) {
		if _, known := p.Methods[method]; !known {
			return fmt.Errorf("self-service names %q, which is not one of the methods", method)
		}
	}
	return nil
}
