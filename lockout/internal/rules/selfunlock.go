package rules

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// This file is rule 7: a user lifts what failures of the methods in unlock.reset have caused, by passing those in unlock.require.

// Each of these is an [ErrUnlockNotAllowed].
var (
	ErrNothingToLift = fmt.Errorf("%w: no method in unlock.reset has locked the account", ErrUnlockNotAllowed)
	ErrNoUnlockLeft  = fmt.Errorf("%w: it has been used unlock.max_unlocks times", ErrUnlockNotAllowed)
	ErrNoTryLeft     = fmt.Errorf("%w: too many codes were wrong", ErrUnlockNotAllowed)
	ErrMailIsTooWeak = fmt.Errorf("%w: someone else may know the password, so mail alone won't do", ErrUnlockNotAllowed)
)

// mayUnlock says whether an unlock flow may go on. One of the page's may even where it can lift nothing,
// since its user is told what keeps her out only once she has passed it.
func (l *ledger) mayUnlock(c Caller) error {
	switch self, f := l.policy.SelfService, c.Flow; {
	case self == nil || f.Page && !self.Page:
		return fmt.Errorf("%w: the config has no [unlock] table", ErrUnlockNotAllowed)
	case f.Page && l.Page.lastUnlock().After(f.After):
		return ErrFlowExpired
	case l.flow(f.Key).Done:
		return fmt.Errorf("%w: this flow has completed; start a new one", ErrUnlockNotAllowed)
	case l.entry.Native.shut(), f.Page && l.entry.Disabled:
		return ErrShut
	case l.AdminLock != nil:
		return fmt.Errorf("%w: an administrator locked the account", ErrUnlockNotAllowed)
	case f.Page:
		return nil
	case len(l.liftable(c)) == 0:
		return ErrNothingToLift
	case l.Unlocks >= self.MaxUnlocks:
		return fmt.Errorf("%w since the last sign-in", ErrNoUnlockLeft)
	}
	return nil
}

// liftable lists the stops that the caller's unlock is for, the widest first.
func (l *ledger) liftable(c Caller) (stops []Stop) {
	self, sides := l.policy.SelfService, l.sidesInUse()
	stops = l.locks(sides...)
	for _, s := range sides {
		for _, method := range self.Reset {
			if s.Key == "" || method == l.policy.PasswordMethod {
				stops = append(stops, l.waits(s, method)...)
			}
		}
	}
	source, _ := l.familiarLines(c.place)
	becomesFamiliar := l.policy.Smart.tellsStrangers() && c.place.personal() && source == nil && !l.isBarred(c.place.name)
	if c.Blocked && becomesFamiliar {
		stops = append(stops, Stop{Kind: StopBlocked, Scope: ForSource, Source: c.place.name, Trial: l.policy.Trial})
	}
	return slices.DeleteFunc(stops, func(s Stop) bool {
		switch {
		case s.Trial:
			return true
		case s.Kind == StopBlocked:
			return false
		case s.Kind == StopDirectory, s.Kind == StopDirectoryCount:
			return !l.resetsDirectory()
		case s.Kind == StopGuessesPerMonth && c.Flow.Page && (s.Scope != ForStrangers || !becomesFamiliar):
			// The month's tally stays. She only gets past the strangers'.
			return true
		}
		return !slices.Contains(self.Reset, s.Method)
	})
}

// resetsDirectory says whether an unlock resets the directory's own lockout. The strangers' new budget must not add
// to its count, or they could trip its lock on everyone. That lock itself is the user's to lift only if the policy says so.
func (l *ledger) resetsDirectory() bool {
	self, native := l.policy.SelfService, l.entry.Native
	switch {
	case !slices.Contains(self.Reset, l.policy.PasswordMethod):
		return false
	case native.Lock != nil:
		return self.Directory && !native.Lock.Shut
	}
	return l.policy.Smart != nil && native.Failures != nil && *native.Failures > 0
}

func ofDirectory(s Stop) bool { return s.Kind == StopDirectory || s.Kind == StopDirectoryCount }

// Unlock is an unlock flow that has passed all that it needs, and has used up one of the user's unlocks.
type Unlock struct {
	attempt Attempt
	passed  []Method
	stops   []Stop
}

// claimUnlock returns nil if the unlock is done. Otherwise the directory comes next, and then [Ledger.FinishUnlock].
// The unlock is used up before the directory is touched, so that no outage of the store gives more of them.
func (l *ledger) claimUnlock(a Attempt) (*Unlock, error) {
	self, u := l.policy.SelfService, Unlock{a, l.passedIn(a.Flow), l.liftable(a.Caller)}
	for _, method := range self.Require {
		if !slices.Contains(u.passed, method) {
			return nil, fmt.Errorf("%w: %s has not succeeded in this flow", ErrUnlockNotAllowed, method)
		}
	}
	switch {
	case len(u.stops) == 0:
		return nil, ErrNothingToLift
	case l.exposed() != "" && l.policy.onlyMailProves(u.passed):
		return nil, ErrMailIsTooWeak
	case !a.Flow.Page:
		l.Unlocks++
	case len(l.Page.Unlocks) >= self.MaxUnlocks:
		return nil, fmt.Errorf("%w in 30 days", ErrNoUnlockLeft)
	default:
		l.Page.addUnlock(l.now)
	}
	done := l.touchFlow(a.Flow)
	done.Passed, done.Done, l.state = nil, true, changed
	if l.resetsDirectory() {
		return &u, nil
	}
	l.lift(u)
	return nil, nil
}

func (l *ledger) FinishUnlock(u Unlock, directoryStays bool) (lifted bool) {
	if l.state = changed; !directoryStays {
		l.directoryCleared()
	} else {
		u.stops = slices.DeleteFunc(slices.Clone(u.stops), ofDirectory)
	}
	if len(u.stops) > 0 {
		l.lift(u)
		return true
	}
	// It has lifted nothing, so it is not used up, and can be tried again.
	if u.attempt.Flow.Page {
		l.Page.dropUnlock()
	} else {
		l.Unlocks = max(0, l.Unlocks-1)
	}
	state := l.touchFlow(u.attempt.Flow)
	state.Passed, state.Done = u.passed, false
	return false
}

// lift sets the counters in unlock.reset, and those of the methods that succeeded, to 0.
func (l *ledger) lift(u Unlock) {
	a := u.attempt
	for _, t := range l.allTallies() {
		if self := l.policy.SelfService; self != nil && slices.Contains(self.Reset, t.method) || slices.Contains(u.passed, t.method) {
			l.reset(t.side, t.method)
		}
	}
	// The event names a lock that has gone, or else a wait. One of the month's stays, unless it has ended by itself.
	left := l.locks(l.sidesInUse()...)
	gone := slices.DeleteFunc(slices.Clone(u.stops), func(s Stop) bool {
		stays := func(other Stop) bool { return byFailures(other) && other.Scope == s.Scope && other.Source == s.Source }
		return s.Kind == StopBlocked || s.Kind == StopBackoff || byFailures(s) && slices.ContainsFunc(left, stays)
	})
	lifted := cmp.Or(first(gone, func(s Stop) bool { return s.Kind != StopDirectoryCount }), first(gone, ofDirectory))
	if lifted == nil && a.Flow.Page {
		// Each of the page's unlocks is news. What stays for others has ended at her source.
		if lifted = new(u.stops[0]); lifted.Kind != StopBackoff && a.place.personal() {
			lifted.Scope, lifted.Source, lifted.Shared = ForSource, a.place.name, false
		}
	}
	l.unlocked(Event{Reason: UnlockBySelf, Origin: a.Origin, Lock: lifted.asLock(), Note: strings.Join(kindsOf(a.Flow, u.stops), ", ")})
	if a.Flow.Page && l.policy.onlyMailProves(u.passed) {
		l.lendPlace(a.place, u.passed)
		return
	}
	l.settleHistory(a, u.passed)
	l.learn(a.place, u.passed)
}

// kindsOf says what an unlock of the page's was for.
func kindsOf(f Flow, stops []Stop) (kinds []string) {
	for _, s := range stops {
		if f.Page && !slices.Contains(kinds, string(s.Kind)) {
			kinds = append(kinds, string(s.Kind))
		}
	}
	return kinds
}

// proves reports whether passing the method shows that it is the user, even to someone who knows her password.
// Mail doesn't, as that password may open her mailbox.
func (p *Policy) proves(method Method) bool {
	return method != p.PasswordMethod && !p.limits(method).Mailed
}

func (p *Policy) onlyMailProves(passed []Method) bool {
	return !slices.ContainsFunc(passed, p.proves) && slices.ContainsFunc(passed, func(m Method) bool { return p.limits(m).Mailed })
}
