package rules

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	// A few failures or repeats are what people do; from these numbers on they look like a program's.
	staleRepeats    = 2
	guessingFails   = 3
	beyondTypingFor = 20
)

// Cause says why an account fails or is locked.
type Cause string

// The causes.
const (
	CauseStalePassword   Cause = "stale_password"
	CauseGuessing        Cause = "guessing"
	CausePasswordKnown   Cause = "password_known"
	CauseSprayedPassword Cause = "sprayed_password"
	CauseBlocked         Cause = "blocked"
	CauseTyping          Cause = "typing"
	CauseAdmin           Cause = "admin"
	CauseDirectory       Cause = "directory"
)

// Diagnosis is a cause, in words for the help desk. Text quotes sources, which callers choose.
type Diagnosis struct {
	Cause Cause
	Text  string
}

// diagnose claims only what the record shows, and returns nil where that is no cause. lock is the widest, enforced or not.
func (l *ledger) diagnose(h history, lock *Lock) *Diagnosis {
	native, changed := l.entry.Native, l.entry.provenChange()
	if native.shut() {
		return &Diagnosis{CauseAdmin, "An administrator shut the account in the directory. No unlock lifts that, so ask whoever manages accounts there."}
	}
	d := l.exposureCause()
	switch {
	case d != nil && l.AdminLock != nil:
		d.Text += " An administrator has locked the account."
	case d != nil:
	case l.AdminLock != nil:
		d = &Diagnosis{CauseAdmin, "An administrator locked the account on " + day(l.AdminLock.Since) + ". Find out why before you unlock it."}
	case native.Lock != nil:
		d = h.directoryLock(l.policy, cmp.Or(native.Lock.Since, l.now))
	default:
		// Repeats that ended before the password last changed say nothing about today.
		h = slices.DeleteFunc(slices.Clone(h), func(line historyLine) bool { return line.Kind == HistoryRepeat && changedAfter(changed, line.Last) })
		d = h.causeOfFailures(lock, l.policy.Smart.tellsStrangers())
	}
	if blocked, last := l.blockedCause(h); blocked != nil {
		latest := lock == nil && l.exposed() == "" && !slices.ContainsFunc(h, func(line historyLine) bool {
			return line.Kind == HistoryFailure && line.Last.After(last)
		})
		if latest {
			d, blocked = blocked, d
		}
		d = d.and(blocked)
	}
	d = d.and(l.directoryCountCause())
	if d != nil && l.policy.Trial && lock != nil && l.AdminLock == nil && native.Lock == nil {
		d.Text += " This is a trial run, so factorlock refuses nobody for that yet."
	}
	if lock != nil && !lock.Since.IsZero() && changedAfter(changed, lock.Since) && d != nil {
		d.Text += " The password was changed on " + day(changed) + ", after the lock began."
	}
	return d
}

// and adds a lesser cause's text. Either may be nil.
func (d *Diagnosis) and(lesser *Diagnosis) *Diagnosis {
	if d == nil || lesser == nil {
		return cmp.Or(d, lesser)
	}
	return &Diagnosis{d.Cause, d.Text + " " + lesser.Text}
}

func (l *ledger) exposureCause() *Diagnosis {
	const oldPassword = " Active Directory takes the old one for up to an hour."
	cause := l.exposed()
	var lines history
	for _, e := range l.Exposed {
		if e.Cause == cause {
			lines = append(lines, e.historyLine)
		}
	}
	switch e := lines.sum(func(historyLine) bool { return true }); cause {
	case CausePasswordKnown:
		return &Diagnosis{cause, fmt.Sprintf("Someone at %s gave the right password and then failed %s %s. "+
			"Unless the user says that it was them, give them a new password now.", e.where(), e.credential(), e.howOften()) + oldPassword}
	case CauseSprayedPassword:
		return &Diagnosis{cause, fmt.Sprintf("The user's password is one that is being tried on many accounts, and someone at %s gave it %s. "+
			"Give the user a new password now, and if that was not them, end their sessions and forget that source.", e.where(), e.howOften()) + oldPassword}
	}
	return nil
}

// blockedCause explains the last kind of block that stopped a try, leaving out the sources that have become familiar since.
func (l *ledger) blockedCause(h history) (_ *Diagnosis, last time.Time) {
	var kind BlockKind
	stopped := func(line historyLine) bool {
		return line.Reason == ReasonBlocked && lineOf(l.Familiar, line.Source) == nil &&
			(line.Block == BlockSource || !changedAfter(l.entry.provenChange(), line.Last))
	}
	for _, line := range h {
		if stopped(line) {
			kind = line.Block
		}
	}
	e := h.sum(func(line historyLine) bool { return stopped(line) && line.Block == kind })
	switch kind {
	case BlockSource:
		return &Diagnosis{CauseBlocked, fmt.Sprintf("Tries from %s were stopped %s, because that source has failed on many accounts. "+
			"If the user is there, allow that source for them.", e.where(), e.howOften())}, e.Last
	case BlockPassword:
		return &Diagnosis{CauseBlocked, fmt.Sprintf("Tries from %s were stopped %s, because their password was wrong for many accounts. "+
			"If they were the user's, give the user a new password, as that one is being sprayed.", e.where(), e.howOften())}, e.Last
	}
	return nil, last
}

// directoryCountCause explains rule 14 while it holds back any side's passwords.
func (l *ledger) directoryCountCause() *Diagnosis {
	var waiting []string
	for _, s := range l.sidesInUse() {
		if stop := first(append(l.locks(s), l.waits(s, l.policy.PasswordMethod)...), enforced); stop != nil && stop.Kind == StopDirectoryCount {
			waiting = append(waiting, s.inWords())
		}
	}
	if len(waiting) == 0 {
		return nil
	}
	count, until := l.guardedCount(), "it forgets them, the user signs in from elsewhere,"
	if count.Forgotten[0].IsZero() {
		until = "the user signs in from elsewhere"
	}
	return &Diagnosis{CauseDirectory, fmt.Sprintf("The directory has counted %d failures, and locks at %d. So passwords from %s are held back until %s or you unlock the account.",
		len(count.Forgotten), count.Threshold, strings.Join(waiting, " and "), until)}
}

// directoryLock looks elsewhere only if no wrong password came through factorlock in the hour before the lock.
func (h history) directoryLock(policy *Policy, since time.Time) *Diagnosis {
	const locked = "The directory's own lockout has locked the account. "
	e := h.sum(func(line historyLine) bool {
		return (line.Kind == HistoryFailure || line.Kind == HistoryRepeat) && line.Method == policy.PasswordMethod && since.Sub(line.Last) < time.Hour
	})
	if e.Count == 0 {
		return &Diagnosis{CauseDirectory, locked + "Unlock it, and if that happens again, look in the directory's log for " +
			"sign-ins that don't pass through factorlock."}
	}
	advice := "Unlock it, and if that happens again, look at the warnings of factorlock check."
	if policy.Trial {
		advice = "A trial run passes every password on, so the directory locks as it would without factorlock. Unlock it."
	}
	return &Diagnosis{CauseDirectory, locked + fmt.Sprintf("Wrong passwords from %s came %s, and may have caused that. %s", e.where(), e.howOften(), advice)}
}

// causeOfFailures explains the lock if there is one, else what happened last.
func (h history) causeOfFailures(lock *Lock, knowsSources bool) *Diagnosis {
	failures := func(unfamiliar bool) evidence {
		return h.sum(func(line historyLine) bool {
			return line.Kind == HistoryFailure && line.Unfamiliar == unfamiliar &&
				(lock == nil || line.Method == lock.Method && line.Strangers == lock.Strangers && line.source() == lock.Source)
		})
	}
	foreign, own := failures(true), failures(false)
	var stale evidence
	for _, line := range slices.Backward(h) {
		if line.Kind == HistoryRepeat && line.Count >= staleRepeats && (stale.Count == 0 || stale.Several) {
			stale = evidence{line}
		}
	}
	guessing := foreign.Count >= guessingFails || lock != nil && foreign.Count > own.Count
	if !knowsSources {
		// The owner's typing looks unfamiliar too.
		guessing = foreign.Count >= beyondTypingFor
	}
	switch {
	case lock == nil && stale.Count > 0 && (!guessing || !stale.Last.Before(foreign.Last)):
		// History doesn't say which password a repeat was, and each that this source tried has counted once.
		counted := h.sum(func(line historyLine) bool {
			return line.Kind == HistoryFailure && line.Method == stale.Method && line.ofStrangers() == stale.ofStrangers() && line.Source == stale.Source
		})
		if counted.Count > 1 {
			return &Diagnosis{CauseStalePassword, fmt.Sprintf("Something at %s has repeated one or more wrong passwords %s. "+
				"If that device is the user's, have them update the password on it.", stale.where(), stale.howOften())}
		}
		return &Diagnosis{CauseStalePassword, fmt.Sprintf("Something at %s has tried the same wrong password %s. "+
			"That is most likely an old one, so have the user update it on that device.", stale.where(), stale.howOften())}
	case guessing:
		return &Diagnosis{CauseGuessing, fmt.Sprintf("Someone at %s has failed %s %s. %s",
			foreign.where(), foreign.credential(), foreign.howOften(), cmp.Or(narrowLockAdvice(lock), "Ask the user whether that was them."))}
	case own.Count >= beyondTypingFor && lock != nil:
		return &Diagnosis{CauseGuessing, fmt.Sprintf("Someone at %s has failed %s %s. That source is trusted or the user has signed in from it, but this is a lot for typing. %s",
			own.where(), own.credential(), own.howOften(), cmp.Or(narrowLockAdvice(lock), "Ask the user before you unlock the account."))}
	case own.Count > 0 && own.Count < beyondTypingFor && (lock == nil || own.Count >= foreign.Count):
		advice := "Check who is asking, and unlock the account if it is locked."
		if lock != nil && lock.Source != "" {
			advice = "If it is an application or a gateway that others use too, it may be someone guessing. The lock holds only there. Check who is asking, and allow that source."
		}
		return &Diagnosis{CauseTyping, fmt.Sprintf("Someone at %s has failed %s %s. That source is trusted or the user has "+
			"signed in from it, so this looks like typing mistakes. %s", own.where(), own.credential(), own.howOften(), advice)}
	case lock != nil && lock.Strangers && !lock.DirectoryCount:
		// The lock has outlived its history.
		return &Diagnosis{CauseGuessing, fmt.Sprintf("Someone at an unfamiliar source failed %s too often on %s. %s", lock.Method, day(lock.Since), narrowLockAdvice(lock))}
	}
	return nil
}

// narrowLockAdvice is for a lock that an attacker earned. An unlock would give him a new budget.
func narrowLockAdvice(lock *Lock) string {
	switch {
	case lock == nil || lock.Scope() == ForEveryone:
		return ""
	case lock.Strangers:
		return "The lock holds only for unfamiliar sources. If the user needs to sign in from one, allow that source: an unlock would let the guessing go on."
	}
	return "The lock holds only at " + quoted(lock.Source) + ", and the user can sign in from elsewhere. An unlock would let the guessing go on."
}
