package lockout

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
	// UserID is the caller's own [User.ID], if the caller is a user.
	UserID string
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

const reasonOutsideBase, reasonOtherDomain = "outside_base_dn", "other_domain"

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
	// Lock is the lock that was set or lifted; nil for an unlock that only cleared counters.
	Lock *Lock
	// Trial marks a lock that a trial run does not enforce.
	Trial bool
	// Err is the cause of an [Errored] attempt or an [EventUnreadable].
	Err error
}

// NamesNobody reports whether the event is the refusal of a name that resolves to no user.
func (e Event) NamesNobody() bool {
	return e.Reason == ReasonUnknownUser || e.Reason == reasonOutsideBase || e.Reason == reasonOtherDomain
}

func refusalReason(err error) string {
	switch {
	case errors.Is(err, ErrLocked):
		return "locked"
	case errors.Is(err, ErrOutsideBase):
		return reasonOutsideBase
	case errors.Is(err, ErrOtherDomain):
		return reasonOtherDomain
	case errors.Is(err, ErrUnknownUser):
		return ReasonUnknownUser
	case errors.Is(err, ErrBackoff):
		return "backoff"
	case errors.Is(err, ErrBusy):
		return "busy"
	case errors.Is(err, ErrUnlockNotAllowed):
		return "unlock_not_allowed"
	case errors.Is(err, ErrFlowExpired):
		return "flow_expired"
	}
	return ""
}
