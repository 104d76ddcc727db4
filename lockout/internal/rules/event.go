package rules

import (
	"errors"
	"time"
)

// Origin says who made a call.
type Origin struct {
	// By names the caller: a token, the proxy, a member of the help desk.
	By string
	// Source is where the person is, as far as the caller knows.
	Source string
	// Device is a secret that the person's browser keeps, such as a random cookie. No event or record holds it.
	Device string
	// UserID is the caller's own [User.ID], if the caller is a user.
	UserID string
	// Login is whom the caller claims to act for, such as the login name behind a command. Nothing checks it.
	Login string
}

// EventKind says what an [Event] reports.
type EventKind string

// The kinds of event.
const (
	EventAttempt EventKind = "attempt"
	EventLock    EventKind = "lock"
	EventUnlock  EventKind = "unlock"
	// EventWouldRefuse is an attempt that only a trial run admitted.
	EventWouldRefuse EventKind = "would_refuse"
	// EventUnreadable is a record that is damaged or from a newer version.
	EventUnreadable EventKind = "unreadable"
	// EventBlock and EventUnblock are the start of a block, and an administrator's lifting it. They name no user.
	EventBlock   EventKind = "block"
	EventUnblock EventKind = "unblock"
	// EventSprayedPassword is a password that proved right in a spray: its user needs a new one. Its block has no ID
	// and no times if the password is not blocked yet.
	EventSprayedPassword EventKind = "sprayed_password_used"
	// EventForget and EventAllow are a familiar source that an administrator removed or added; Note holds it.
	// The Reason of an EventForget is [CauseSprayedPassword] where rule 11 removed it.
	EventForget EventKind = "forget"
	EventAllow  EventKind = "allow"
	// EventErase is the erasing of someone whose entry is gone.
	EventErase EventKind = "erase"
	// EventWait is the start of a wait on the directory's count. Its Lock says who waits, and until when.
	EventWait EventKind = "wait"
	// EventClear follows a try at clearing the directory's count, which has failed if there is an Err.
	EventClear EventKind = "clear"
	// EventSignIn is a completed login flow. A [Success] that is not InFlow is a sign-in by itself, and has none.
	EventSignIn EventKind = "sign_in"
	// EventSpray follows a stranger's failure with a password that is half way to its block, and stands for the
	// earlier failures too, then without their origin. Its block has no ID and no times.
	EventSpray EventKind = "spray"
)

// The reasons of an [EventUnlock].
const (
	UnlockByAdmin  = "admin"
	UnlockBySelf   = "self"
	UnlockByExpiry = "expiry"
)

// ReasonUnknownUser marks the refusal of a name that resolves to nobody. The name itself is
// left out of the event: people type passwords into the wrong field.
const ReasonUnknownUser = "unknown_user"

// ReasonRepeatedPassword marks a [Failure] that added to no counter, as the password had been wrong before.
const ReasonRepeatedPassword = "repeated_password"

// ReasonBlocked marks a try that a block stopped.
const ReasonBlocked = "blocked"

// ReasonDirectoryCount marks a password that rule 14 kept from the directory, and the lock that this can amount to.
const ReasonDirectoryCount = "directory_count"

// ReasonGuessesPerMonth marks a lock by rule 13.
const ReasonGuessesPerMonth = "guesses_per_month"

const (
	reasonOutsideBase = "outside_base_dn"
	reasonOtherDomain = "other_domain"
	reasonLocked      = "locked"
	reasonBackoff     = "backoff"
	reasonTimeout     = "attempt_timeout"
)

// Event is something that happened. One that reports a change follows the write that stored it.
type Event struct {
	Kind   EventKind
	Time   time.Time
	User   User
	Method Method
	Result Result
	Reason string
	Origin Origin
	Note   string
	// Comment is the person's note on an [EventAllow] or an [EventForget], whose Note is taken.
	Comment string
	// Lock is the lock that was set or lifted; nil for an unlock that only cleared counters.
	Lock *Lock
	// Block is the block that began, was lifted, stopped the attempt, or holds the sprayed password.
	Block *Block
	// Stranger marks an attempt on the strangers' side, or on a shared source's.
	Stranger bool
	// InFlow marks a [Success] whose flow has yet to complete.
	InFlow bool
	// NewPassword and SamePassword compare a refused password with the last few from its source on that name.
	// Neither is set where that is not known.
	NewPassword, SamePassword bool
	// Exposed marks a failure which shows that someone else may know the password.
	Exposed bool
	// GuessesSpent marks a lock at which its side has reached [Smart.GuessesPerMonth]. Its Reason is another if that lock lasts longer.
	GuessesSpent bool
	// Trial marks a lock or block that a trial run does not enforce.
	Trial bool
	// WouldRefuse is the reason for which enforcement would have refused a [Success] of a trial run.
	WouldRefuse string
	// NameTag tells names that match nobody apart, and is 0 for a user. It is a keyed digest of only 20 bits, so
	// it gives no name away. Engines with the same smart key agree on it.
	NameTag uint32
	// Causes lists, for the [EventBlock] of a password, the users on whom that password has lately failed.
	Causes *[]User
	// Err is the cause of an [Errored] attempt, an [EventUnreadable] or a failed [EventClear].
	Err error
}

func (a Attempt) event(result Result, reason string) Event {
	return Event{Kind: EventAttempt, Method: a.Method, Result: result, Reason: reason, Origin: a.Origin, Stranger: a.side.ofStrangers()}
}

// NamesNobody reports whether the event is the refusal of a name that resolves to no user.
func (e Event) NamesNobody() bool {
	return e.Reason == ReasonUnknownUser || e.Reason == reasonOutsideBase || e.Reason == reasonOtherDomain
}

// Refusal is the event of an attempt that the error refused. Its Reason is empty for any other error.
func Refusal(err error) Event {
	return Event{Kind: EventAttempt, Result: Refused, Reason: refusalReason(err), Stranger: errors.Is(err, errLockedForStrangers)}
}

func refusalReason(err error) string {
	switch {
	case errors.Is(err, ErrLocked):
		return reasonLocked
	case errors.Is(err, ErrOutsideBase):
		return reasonOutsideBase
	case errors.Is(err, ErrOtherDomain):
		return reasonOtherDomain
	case errors.Is(err, ErrUnknownUser):
		return ReasonUnknownUser
	case errors.Is(err, errDirectoryCount):
		return ReasonDirectoryCount
	case errors.Is(err, ErrBackoff):
		return reasonBackoff
	case errors.Is(err, ErrBlocked):
		return ReasonBlocked
	case errors.Is(err, ErrBusy):
		return "busy"
	case errors.Is(err, ErrUnlockNotAllowed):
		return "unlock_not_allowed"
	case errors.Is(err, ErrFlowExpired):
		return "flow_expired"
	}
	return ""
}
