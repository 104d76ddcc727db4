package rules

import (
	"slices"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/spray"
)

// Ledger is one user's record under a policy, and all that the engine can do to it. Its methods do no I/O and read no clock.
// A method's error is a refusal, and doesn't keep the record from being stored.
type Ledger interface {
	// Advance brings the record up to now, and comes before all else. Work in the background has looked up no entry.
	Advance(entry Entry, lookedUp bool, now time.Time)

	// Attempt works out whose attempt it is. The method is empty for a step that checks nothing.
	Attempt(c Caller, method Method) Attempt
	// Start says whether a flow may begin.
	Start(c Caller) error
	// Admit says whether the engine may check a password now, and Conclude applies the verdict and returns the one to answer with.
	Admit(a Attempt, password, form string) (Admission, error)
	Conclude(a Admission, verdict Verdict) (Verdict, error)
	// Reserve admits an attempt that the caller checks, and Report closes it. The attempt that
	// Report returns has no method if it was closed before. Withdraw takes back one whose caller never learnt of it.
	Reserve(a Attempt, id string) (Admission, error)
	Report(c Caller, id string, result Result) (wasOpen Attempt, _ error)
	Withdraw(id string)
	// Complete ends a flow. FinishUnlock takes the unlock back if the directory's lockout stays and there is nothing else to lift.
	Complete(c Caller) (Completion, error)
	FinishUnlock(u Unlock, directoryStays bool) (lifted bool)
	// Cleared notes what came of clearing the directory's count after the attempt's failure.
	Cleared(a Attempt, err error)
	Sprayed(hit spray.Hit)

	// These are the help desk's. Act only checks an unlock, which follows the directory's own.
	Act(a Action) error
	Unlock(u Unlocking) error
	Selects(s Selection) Selected

	// Account is what a caller is shown, and Status what the help desk is.
	Account(c Caller, brief bool) Account
	Status(unstored Backlog, blockOn BlockFinder) Account
	Access(c Caller, blockOn BlockFinder) Access
	Visit(c Caller, unstored Backlog, blockOn BlockFinder) Visit
	Summary() Summary

	// Rewrite adds to the history, and has the record stored even if nothing else has changed.
	Rewrite(unstored Backlog)
	// Outcome says what has come of all that, and Seal returns the record to store, which is nil if nothing is left in it.
	Outcome() Outcome
	Seal(stamps []string) ([]byte, error)
	// Reuse reports whether the ledger can stand in for a new one of the same record. If so, it forgets its events.
	Reuse(p *Policy) bool
}

// Open reads a record, which is nil for a user who has none. A capacity of 0 stands for a store that keeps nothing.
func Open(data []byte, p *Policy, capacity int) (Ledger, error) {
	r, err := decodeRecord(data)
	if err != nil {
		return nil, err
	}
	return &ledger{record: r, policy: p, capacity: capacity, stateless: capacity == 0}, nil
}

// Outcome is how far a ledger has moved from the stored record.
type Outcome struct {
	// Events lack their user, and may be published once the record is stored.
	Events []Event
	// Due says that the record is worth storing. Unless that is Urgent, any later reader would work the same out again.
	Due, Urgent bool
	// Stamps are those of the record's last writes, the oldest first.
	Stamps []string
}

type ledger struct {
	*record
	policy *Policy
	now    time.Time
	entry  Entry
	// lookedUp is false where the entry is not known.
	lookedUp bool
	// stateless is set where nothing is stored, so nothing is counted.
	stateless bool
	// capacity is the store's, in bytes.
	capacity int

	// clearFailed is set while the rules work out who waits after a clear that failed.
	clearFailed bool

	events []Event
	// timeEvents counts those that only time brought about.
	timeEvents int
	state      state
}

// state says how far a ledger has moved from the stored record. At zero it has not.
type state int

const (
	// trimmed: time has dropped something that is not worth a write of its own.
	trimmed state = iota + 1
	// lapsed: time has made a change that is worth storing, but that any later reader would work out again.
	lapsed
	// changed: it must be stored before anyone is answered.
	changed
)

func (l *ledger) raise(to state) { l.state = max(l.state, to) }

// drop removes what is gone from one of the record's lists.
func drop[T any](l *ledger, list *[]T, to state, gone func(T) bool) (dropped bool) {
	before := len(*list)
	if *list = slices.DeleteFunc(*list, gone); len(*list) < before {
		l.raise(to)
	}
	return len(*list) < before
}

func (l *ledger) emit(event Event) {
	event.Time = l.now
	l.events = append(l.events, event)
}

func (l *ledger) Advance(entry Entry, lookedUp bool, now time.Time) {
	l.entry, l.lookedUp = entry, lookedUp
	state, events := l.state, len(l.events)
	l.replay(now)
	for _, p := range parts {
		p.expire(l)
	}
	// Time is no caller, even where it has counted a failure.
	l.state, l.timeEvents = max(state, min(l.state, lapsed)), l.timeEvents+len(l.events)-events
}

func (l *ledger) Outcome() Outcome {
	// A caller's events go out only together with those of time.
	urgent := l.state == changed || l.state == lapsed && len(l.events) > l.timeEvents
	return Outcome{Events: l.events, Due: l.state >= lapsed && !l.stateless, Urgent: urgent, Stamps: l.Writes}
}

func (l *ledger) Seal(stamps []string) ([]byte, error) {
	l.Writes, l.Quiet, l.Version = stamps, l.quiet(), formatIf(smartVersion, l.policy.Smart != nil)
	return l.encode(l.capacity, l.policy.Smart.tellsStrangers())
}

func (l *ledger) Reuse(p *Policy) bool {
	if l.state >= lapsed || l.policy != p {
		return false
	}
	l.events, l.timeEvents = nil, 0
	return true
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func keepLast[T any](list []T, n int) []T { return list[max(0, len(list)-n):] }
