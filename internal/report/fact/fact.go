// Package fact says what an event of the engine amounts to. The journal, the metrics, the audit log and the webhooks
// all go by it, so they can't disagree on what happened.
package fact

import "github.com/factorlock/factorlock/lockout"

// Fact is one thing that an event says.
type Fact struct {
	Kind Kind
	// Detail is one of a few fixed words. Each kind says which.
	Detail string
}

// Kind says what happened. Its number is never stored.
type Kind uint8

// The kinds of fact.
const (
	// Every attempt ends in just one of these. The detail is the event's reason.

	Succeeded Kind = iota
	Exempted
	Failed
	Repeated // a wrong password that was not counted again
	Refused  // by anything but a block
	Blocked
	Errored

	// An attempt may also be any of these.

	NamedNobody
	HeldBack      // for the directory's own count
	PasswordKnown // the detail is the cause of the exposure
	OwnerRefused  // a success that only a trial run let in; the detail is what would have refused it

	// A trial run has admitted an attempt, and if a block would have stopped it, that is a second fact.

	WouldRefuse
	WouldBlock

	// Failures have set a lock. The detail is its scope.

	Locked
	WouldLock    // in a trial run
	GuessesSpent // comes with either

	// An administrator has acted. The detail is the event's kind.

	AdminLocked
	Allowed
	Forgot // by rule 11 too
	Unblocked

	Unlocked    // even if only counters were cleared; the detail says by whom
	LockLifted  // an enforced lock has ended, by an unlock or an allow; the detail says by whom
	BlockBegan  // the detail is the block's kind
	SprayedUsed // the detail is the cause of the exposure
	WaitBegan   // on the directory's count; the detail is its scope
	CountCleared
	ClearFailed
	SignedIn // by a completed flow, or a success that needs none
	Spraying // a password has failed on one more of many names
	Unreadable
	Other // of a kind that is not known here, and is only in the audit log

	// Kinds is the length of a table with a row for each.
	Kinds
)

// IsTurnedAway reports whether an attempt that ends so let nobody in.
func (k Kind) IsTurnedAway() bool { return k >= Failed && k <= Errored }

// Of returns the facts of an event. There is always one, and the main one comes first.
func Of(event *lockout.Event) []Fact {
	return appendFacts(make([]Fact, 0, 4), event) // Inlined, this stays on the caller's stack.
}

func appendFacts(facts []Fact, event *lockout.Event) []Fact {
	add := func(kind Kind, detail string) { facts = append(facts, Fact{kind, detail}) }
	also := func(applies bool, kind Kind, detail string) {
		if applies {
			add(kind, detail)
		}
	}
	enforcedLock := event.Lock != nil && !event.Trial
	switch action := string(event.Kind); event.Kind {
	case lockout.EventAttempt:
		add(endOf(event), event.Reason)
		also(event.Result == lockout.Success && !event.InFlow, SignedIn, "")
		also(event.NamesNobody(), NamedNobody, "")
		also(event.Reason == lockout.ReasonDirectoryCount, HeldBack, "")
		also(event.Exposed, PasswordKnown, string(lockout.CausePasswordKnown))
		also(event.WouldRefuse != "", OwnerRefused, event.WouldRefuse)
	case lockout.EventWouldRefuse:
		add(WouldRefuse, "")
		also(event.Block != nil, WouldBlock, "")
	case lockout.EventLock:
		if event.Lock == nil || event.Lock.Reason != lockout.LockedByFailures {
			add(AdminLocked, action)
			break
		}
		scope := string(event.Lock.Scope())
		also(!event.Trial, Locked, scope)
		also(event.Trial, WouldLock, scope)
		also(event.GuessesSpent, GuessesSpent, scope)
	case lockout.EventUnlock:
		add(Unlocked, event.Reason)
		also(enforcedLock, LockLifted, event.Reason)
	case lockout.EventAllow:
		add(Allowed, action)
		also(enforcedLock, LockLifted, lockout.UnlockByAdmin)
	case lockout.EventForget:
		add(Forgot, action)
	case lockout.EventUnblock:
		add(Unblocked, action)
	case lockout.EventBlock:
		add(BlockBegan, string(event.Block.Kind))
	case lockout.EventSprayedPassword:
		add(SprayedUsed, string(lockout.CauseSprayedPassword))
	case lockout.EventWait:
		add(WaitBegan, string(event.Lock.Scope()))
	case lockout.EventClear:
		also(event.Err == nil, CountCleared, "")
		also(event.Err != nil, ClearFailed, "")
	case lockout.EventSignIn:
		add(SignedIn, "")
	case lockout.EventSpray:
		add(Spraying, "")
	case lockout.EventUnreadable:
		add(Unreadable, "")
	default:
		add(Other, action)
	}
	return facts
}

func endOf(attempt *lockout.Event) Kind {
	switch {
	case attempt.Result == lockout.Success:
		return Succeeded
	case attempt.Result == lockout.Exempt:
		return Exempted
	case attempt.Result == lockout.Errored:
		return Errored
	case attempt.Reason == lockout.ReasonRepeatedPassword:
		return Repeated
	case attempt.Result == lockout.Failure:
		return Failed
	case attempt.Block != nil:
		return Blocked
	}
	return Refused
}
