package rules

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// A stop is anything known that would refuse a right password now. Admission refuses by this list, and all else shows it.

// StopKind says what a [Stop] is.
type StopKind string

// The kinds of stop.
const (
	// StopShut is an account that is disabled or has expired in the directory.
	StopShut            StopKind = "shut"
	StopAdmin           StopKind = "admin"
	StopPasswordExpired StopKind = "password_expired"
	// StopDirectory is the directory's own lock.
	StopDirectory       StopKind = "directory"
	StopFailures        StopKind = "failures"
	StopGuessesPerMonth StopKind = ReasonGuessesPerMonth
	StopBackoff         StopKind = reasonBackoff
	// StopDirectoryCount keeps passwords from a directory that is close to locking the account.
	StopDirectoryCount StopKind = ReasonDirectoryCount
	// StopBlocked is a block on the source.
	StopBlocked StopKind = ReasonBlocked
)

// WayIn is the action that ends a [Stop] for the owner, and gives an attacker the least.
type WayIn string

// The ways in.
const (
	// WayAllow is to allow the stop's source, or where it has none, the one at which the user is.
	WayAllow       WayIn = "allow"
	WayUnlock      WayIn = "unlock"
	WayNewPassword WayIn = "new_password"
	// WayDirectory is to ask whoever manages accounts in the directory.
	WayDirectory WayIn = "directory"
	// WayLift is to lift the block, where the policy leaves no other way.
	WayLift WayIn = "lift"
)

// Stop is one thing that would refuse a right password now.
type Stop struct {
	Kind  StopKind
	Scope LockScope
	// Source and Shared are as for a [Lock].
	Source string
	Shared bool
	// Forgotten marks the lock of a source or device that the help desk has said is not the user's.
	Forgotten bool
	// Method is the one whose failures caused it.
	Method Method
	// Since is zero if it is not known, and Until if the stop doesn't end by itself.
	Since, Until time.Time
	// By and Note belong to an administrator's lock.
	By, Note string
	WayIn    WayIn
	// Trial marks a stop that a trial run does not enforce.
	Trial bool
}

// Access says whether a user's right password would be taken from one place.
type Access struct {
	User
	Allowed bool
	Stops   []Stop
	// Shared says that the source stands for many people, and so can't be allowed.
	Shared bool
}

// BlockFinder returns the block in force on a source, or nil.
type BlockFinder func(source string) *Block

// stops lists what refuses an attempt, in the order in which its caller is told.
func (l *ledger) stops(a Attempt) []Stop {
	stops := l.locks(a.password, a.side)
	if a.Flow.Kind != Login {
		// Rule 7: in an unlock flow, only a method whose own budget is spent can't be tried.
		stops = slices.DeleteFunc(stops, func(s Stop) bool { return s.Method != a.Method || s.Scope != ForEveryone && a.side == owners })
	}
	if a.began != a.side && l.monthLeft(a.began, a.Method) <= 0 {
		stops = append(stops, l.locksOn(a.began)...)
	}
	return append(stops, l.waits(a.side, a.Method)...)
}

// locks lists those that hold for one of the sides, enforced or not. The owner's hold for all.
func (l *ledger) locks(sides ...side) (stops []Stop) {
	native := l.entry.Native.Lock
	if l.entry.Native.shut() {
		stops = append(stops, Stop{Kind: StopShut, Scope: ForEveryone, Since: native.Since, Until: native.Until, WayIn: WayDirectory})
	}
	if admin := l.AdminLock; admin != nil {
		stops = append(stops, Stop{Kind: StopAdmin, Scope: ForEveryone, Since: admin.Since, By: admin.By, Note: admin.Note, WayIn: WayUnlock})
	}
	if stops = append(stops, l.locksOn(owners)...); native != nil && !native.Shut {
		stops = append(stops, Stop{Kind: StopDirectory, Scope: ForEveryone, Since: native.Since, Until: native.Until, WayIn: WayUnlock})
	}
	for i, s := range sides {
		if s != owners && !slices.Contains(sides[:i], s) {
			stops = append(stops, l.locksOn(s)...)
		}
	}
	return stops
}

// locksOn lists the locks that failures have set on one side: the longest first, and of equals the oldest.
func (l *ledger) locksOn(s side) (stops []Stop) {
	for _, t := range l.allTallies() {
		if t.side != s || t.Lock == nil {
			continue
		}
		kind := StopFailures
		if l.monthLeft(s, t.method) <= 0 {
			kind = StopGuessesPerMonth
		}
		stops = append(stops, l.stopOn(s, kind, t.method, t.Lock.Since, t.Lock.Until))
	}
	slices.SortStableFunc(stops, func(a, b Stop) int {
		never := time.UnixMilli(maxTime)
		return cmp.Or(cmp.Or(b.Until, never).Compare(cmp.Or(a.Until, never)), a.Since.Compare(b.Since))
	})
	return stops
}

// waits lists what holds a method back on one side without being a lock.
func (l *ledger) waits(s side, method Method) (stops []Stop) {
	c := l.counter(s, method)
	if until := c.Last.Add(l.policy.limits(method).Backoff.wait(c.Failures)); c.Lock == nil && until.After(latest(l.now, c.Last)) {
		stops = append(stops, l.stopOn(s, StopBackoff, method, c.Last, until))
	}
	if count := l.guardedCount(); count != nil && method == l.policy.PasswordMethod {
		stops = append(stops, l.countStops(s, l.holdsFrom(s, count.Threshold, false))...)
	}
	return stops
}

func (l *ledger) stopOn(s side, kind StopKind, method Method, since, until time.Time) Stop {
	lock := (&methodLock{}).view(s, method)
	stop := Stop{
		Kind: kind, Scope: lock.Scope(), Source: lock.Source, Shared: lock.Shared, Method: method, Since: since, Until: until,
		WayIn: WayUnlock, Trial: l.policy.Trial, Forgotten: l.orphaned(s),
	}
	if s != owners && !stop.Shared && l.allowingHelps() {
		stop.WayIn = WayAllow
	}
	return stop
}

// allowingHelps is false where a source that is allowed would only come to wait on the owner's side.
func (l *ledger) allowingHelps() bool {
	return l.policy.Smart.locksBySource() || l.policy.Smart.tellsStrangers() && !l.stateless && len(l.waits(owners, l.policy.PasswordMethod)) == 0
}

// entryStops are those that the directory answers with itself.
func (l *ledger) entryStops() (stops []Stop) {
	if l.entry.Disabled && !l.entry.Native.shut() {
		stops = append(stops, Stop{Kind: StopShut, Scope: ForEveryone, WayIn: WayDirectory})
	}
	if l.entry.PasswordExpired {
		stops = append(stops, Stop{Kind: StopPasswordExpired, Scope: ForEveryone, WayIn: WayNewPassword})
	}
	return stops
}

// blockStops is empty unless the place is blocked, and is a stranger's.
func (l *ledger) blockStops(p place, blockOn BlockFinder) []Stop {
	source, device := l.familiarLines(p)
	if !l.policy.Smart.stopsSprays() || !p.personal() || source != nil || device != nil {
		return nil
	}
	block := blockOn(p.name)
	if block == nil {
		return nil
	}
	stop := Stop{Kind: StopBlocked, Scope: ForSource, Source: p.name, Since: block.Since, Until: block.Until, WayIn: WayLift, Trial: l.policy.Trial}
	if !l.stateless && l.allowingHelps() {
		stop.WayIn = WayAllow
	}
	return []Stop{stop}
}

func (l *ledger) Access(c Caller, blockOn BlockFinder) Access {
	a := l.Attempt(c, l.policy.PasswordMethod)
	stops := slices.Concat(l.entryStops(), l.stops(a), l.blockStops(a.place, blockOn))
	for i, stop := range stops {
		if stop.Scope == ForStrangers && !a.place.personal() {
			stops[i].WayIn = WayUnlock
		}
	}
	return Access{User: l.entry.User, Allowed: !slices.ContainsFunc(stops, enforced), Stops: stops, Shared: a.place.shared}
}

// stopsAnywhere has the widest first. Of the blocks, it has those that have stopped a try of this user's.
func (l *ledger) stopsAnywhere(h history, blockOn BlockFinder) []Stop {
	sides := l.sidesInUse()
	stops := append(l.entryStops(), l.locks(sides...)...)
	for _, s := range sides {
		// With rule 12, no sign-in begins on the owner's side.
		if s != owners || !l.policy.Smart.locksBySource() {
			stops = append(stops, l.waits(s, l.policy.PasswordMethod)...)
		}
	}
	for _, line := range slices.Backward(h) {
		listed := func(s Stop) bool { return s.Kind == StopBlocked && s.Source == line.Source }
		if line.Block == BlockSource && !slices.ContainsFunc(stops, listed) {
			stops = append(stops, l.blockStops(l.policy.Smart.placeOf(line.Source), blockOn)...)
		}
	}
	scopes := []LockScope{ForEveryone, ForStrangers, ForSource}
	slices.SortStableFunc(stops, func(a, b Stop) int { return slices.Index(scopes, a.Scope) - slices.Index(scopes, b.Scope) })
	return stops
}

func enforced(s Stop) bool { return !s.Trial }

func inTrial(s Stop) bool { return s.Trial }

func byFailures(s Stop) bool { return s.Kind == StopFailures || s.Kind == StopGuessesPerMonth }

// first is nil if no stop matches.
func first(stops []Stop, matches func(Stop) bool) *Stop {
	if i := slices.IndexFunc(stops, matches); i >= 0 {
		return &stops[i]
	}
	return nil
}

var (
	// ErrLockedByDirectory is the [ErrLocked] of the directory's own lockout.
	ErrLockedByDirectory = fmt.Errorf("%w by the directory's own lockout", ErrLocked)

	errLockedByAdmin      = fmt.Errorf("%w by an administrator", ErrLocked)
	errLockedForStrangers = fmt.Errorf("%w for unfamiliar sources", ErrLocked)
	errLockedAtSource     = fmt.Errorf("%w for this source", ErrLocked)
	errShut               = fmt.Errorf("%w: an administrator shut it in the directory", ErrLocked)
	errDirectoryCount     = fmt.Errorf("%w, as the directory is close to locking the account", ErrBackoff)
)

// endlessWait is how long a caller is told to wait where the directory never forgets.
const endlessWait = time.Hour

// refusal is what an attempt is answered, or nil if there is no stop.
func (l *ledger) refusal(s *Stop) error {
	switch {
	case s == nil:
		return nil
	case s.Kind == StopAdmin:
		return errLockedByAdmin
	case s.Kind == StopShut:
		return errShut
	case s.Kind == StopDirectory:
		return ErrLockedByDirectory
	case s.Kind == StopBackoff:
		return &WaitError{Err: ErrBackoff, RetryAfter: s.Until.Sub(l.now)}
	case s.Kind == StopDirectoryCount:
		return &WaitError{Err: errDirectoryCount, RetryAfter: cmp.Or(s.Until, l.now.Add(endlessWait)).Sub(l.now)}
	case s.Scope == ForSource:
		return fmt.Errorf("%w after too many %s failures", errLockedAtSource, s.Method)
	case s.Scope == ForStrangers:
		return fmt.Errorf("%w after too many %s failures", errLockedForStrangers, s.Method)
	}
	return fmt.Errorf("%w after too many %s failures", ErrLocked, s.Method)
}
