package rules

import (
	"time"
)

// Account is a user's state at one moment.
type Account struct {
	User
	// Lock is nil while the user can sign in. Of several locks it is the widest, and among those for everyone the
	// administrator's, else the method's that lasts longest, else the directory's. In a flow's answer it is what holds for that flow.
	Lock *Lock
	// WouldLock is the lock that a trial run does not enforce.
	WouldLock *Lock
	// Counters and Remaining hold every configured method. They are nil where counters are unsupported.
	// Counters are the sums of all sides. Remaining and Waits are the flow's, or for the help desk the owner's.
	Counters  map[Method]int
	Remaining map[Method]int
	// Waits says until when each method that is backing off is refused.
	Waits map[Method]time.Time
	// Recent holds the last failures, newest first.
	Recent []RecentFailure
	Native Native
	// Strangers is nil unless they have counters of their own.
	Strangers *Strangers

	// Revision is for the help desk only; see [Action.Revision].
	Revision string
	// Stops is for the help desk only. It holds all that hold anywhere, the widest first.
	Stops []Stop
	// Budgets is for the help desk only. It says at which places failures count, and how many more each takes.
	Budgets []Budget

	// The rest needs a smart policy, and is for the help desk only. Lists have the newest first.
	Familiar, Devices []FamiliarSource
	// SourceLocks holds every lock of a single source, also beneath a wider one. A trial run doesn't enforce them.
	SourceLocks []Lock
	History     []HistoryLine
	Diagnosis   *Diagnosis
	// Exposed is [CausePasswordKnown] or [CauseSprayedPassword] while the user needs a new password.
	Exposed Cause
	// PasswordChanged is zero where the directory doesn't show it.
	PasswordChanged time.Time
	// PageHelps says that the rules would let the self-service page lift one of the Stops.
	PageHelps bool
}

// Budget is one method's count at one place.
type Budget struct {
	// Scope, Source and Shared are those of the [Lock] that it leads to.
	Scope  LockScope
	Source string
	Shared bool
	Method Method
	// Limit is the failure that locks, and Remaining how many more it takes now.
	Failures, Limit, Remaining int
	// Guesses is as for [Strangers].
	Guesses int
}

// Strangers is the side of an account that unfamiliar sources use.
type Strangers struct {
	// Locked is set while they are refused, by their own lock or by everyone's.
	Locked   bool
	Counters map[Method]int
	// Guesses counts their wrong passwords of the last 30 days, where the policy limits those.
	Guesses int
}

// FamiliarSource is a source or a device from which the user has signed in. Last can lag by a day.
// A device's Source is "device:" and a digest.
type FamiliarSource struct {
	Source string
	Last   time.Time
	// LearnedAt is the source at which a device became familiar, while that source is familiar itself.
	LearnedAt string
	// Days counts those on which it was used.
	Days int
	// Locked is set while it is refused, by its own lock or by everyone's. Allowed marks one that the help desk added.
	Locked, Allowed bool
	// Guesses is as for [Strangers].
	Guesses int
}

// RecentFailure says when and from where an attempt failed.
type RecentFailure struct {
	Method Method
	At     time.Time
	By     string
	Source string
}

// LockReason says who locked an account.
type LockReason string

// The reasons for a lock.
const (
	LockedByFailures  LockReason = "failures"
	LockedByAdmin     LockReason = "admin"
	LockedByDirectory LockReason = "directory"
)

// Lock describes one lock. Since is zero where the directory doesn't say; Until is zero if it has no known end.
type Lock struct {
	Reason       LockReason
	Method       Method
	Since, Until time.Time
	// By and Note belong to an administrator's lock.
	By, Note string
	// Strangers marks a lock that doesn't hold for familiar sources.
	Strangers bool
	// Source is set for a lock that holds at one source alone: a familiar source or device, or an entry of the policy's lists.
	Source string
	// Shared marks a Source that stands for many people, and so can't be allowed.
	Shared bool
	// DirectoryCount marks a lock by rule 14. It lasts until a right password or an unlock resets the directory's own count.
	DirectoryCount bool
	// Shut marks a lock of the directory's that an administrator set there, as for a leaver. No unlock lifts it.
	Shut bool
}

// LockScope says whom a lock holds for.
type LockScope string

// The scopes of a lock, the widest first.
const (
	ForEveryone  LockScope = "everyone"
	ForStrangers LockScope = "strangers"
	ForSource    LockScope = "source"
)

// Scope says whom the lock holds for.
func (l Lock) Scope() LockScope {
	switch {
	case l.Source != "":
		return ForSource
	case l.Strangers:
		return ForStrangers
	}
	return ForEveryone
}
