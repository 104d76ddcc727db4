package rules

import (
	"slices"
	"time"
)

const recentFailureAge = 15 * time.Minute

// Summary is what a scan of many records needs to know of each.
type Summary struct {
	// Lock and WouldLock are as in the help desk's [Account].
	Lock, WouldLock *Lock
	// Waits is set while a side waits on the directory's count, as far as the record shows.
	Waits          bool
	FailedRecently bool
	// WaitsForGood says that strangers wait on a count that the directory never forgets.
	WaitsForGood bool
	// Outdated says that time has made the record worth writing again, and FalselyQuiet that a scan must not pass over it.
	Outdated, FalselyQuiet bool
}

func (l *ledger) Summary() Summary {
	isQuiet := l.quiet()
	quiet := isQuiet && l.leastFormat() > 1
	return Summary{
		Lock: l.widestLock(), WouldLock: l.wouldLock(l.sidesInUse()...), FailedRecently: l.failedRecently(), FalselyQuiet: l.Quiet && !isQuiet,
		Waits: !l.waitEnds.IsZero(), WaitsForGood: l.endlessHold(strangers) != nil,
		Outdated: l.state >= lapsed || l.Quiet != quiet || l.state == trimmed && !quiet || l.Version >= smartVersion && l.policy.Smart == nil,
	}
}

// quiet reports whether the record holds nothing that a survey or a list looks for, now or as time passes.
func (l *ledger) quiet() bool {
	return l.policy.Smart != nil && len(l.Open) == 0 && l.AdminLock == nil && l.waitEnds.IsZero() && l.Page.IsZero() &&
		!slices.ContainsFunc(l.Flows, func(f flowState) bool { return !f.idle() }) &&
		len(l.failureLocks()) == 0 && !l.failedRecently()
}

func (l *ledger) failedRecently() bool {
	return slices.ContainsFunc(l.allTallies(), func(t tally) bool { return t.Consecutive > 0 && l.now.Sub(t.Last) < recentFailureAge })
}
