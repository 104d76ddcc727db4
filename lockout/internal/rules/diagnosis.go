package rules

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// Cause is a guess at who made the failures.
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
	// Unsure says that the failures fit both the owner and an attacker, whichever Cause names.
	Unsure bool
}

// diagnose states what the record shows, and then whom that fits. It leaves to the stops what keeps the user out, and what
// lets them in. It returns nil where there is nothing to tell.
func (l *ledger) diagnose(h history, stops []Stop) *Diagnosis {
	if l.entry.Native.shut() {
		return &Diagnosis{Cause: CauseAdmin, Text: "An administrator did this in the directory, and no failure caused it."}
	}
	// Repeats that ended before the password last changed say nothing about today.
	h = slices.DeleteFunc(slices.Clone(h), func(line historyLine) bool {
		return line.Kind == HistoryRepeat && changedAfter(l.entry.provenChange(), line.Last)
	})
	lock := first(stops, byFailures)
	d := l.exposureCause()
	switch native := l.entry.Native.Lock; {
	case d != nil:
	case l.AdminLock != nil:
		d = &Diagnosis{Cause: CauseAdmin, Text: "An administrator did this on " + day(l.AdminLock.Since) + ", and no failure caused it."}
	case native != nil:
		d = l.causeOfDirectoryLock(h, cmp.Or(native.Since, l.now))
	default:
		d = l.causeOfDirectoryCount(h, stops).and(l.causeOfFailures(h, lock, slices.ContainsFunc(stops, isWait)))
	}
	blocked, last := l.blockedCause(h)
	failedSince := slices.ContainsFunc(h, func(line historyLine) bool { return line.Kind == HistoryFailure && line.Last.After(last) })
	if lock == nil && l.AdminLock == nil && l.entry.Native.Lock == nil && l.exposed() == "" && !failedSince {
		return blocked.and(d)
	}
	return d.and(blocked)
}

func isWait(s Stop) bool { return s.Kind == StopBackoff || s.Kind == StopDirectoryCount }

// and adds a lesser cause's text. Either may be nil.
func (d *Diagnosis) and(lesser *Diagnosis) *Diagnosis {
	if d == nil || lesser == nil {
		return cmp.Or(d, lesser)
	}
	return &Diagnosis{Cause: d.Cause, Text: d.Text + " " + lesser.Text, Unsure: d.Unsure}
}

func (l *ledger) exposureCause() *Diagnosis {
	cause := l.exposed()
	var lines history
	for _, e := range l.Exposed {
		if e.Cause == cause {
			lines = append(lines, e.historyLine)
		}
	}
	var text string
	switch e := lines.sum(func(historyLine) bool { return true }); cause {
	case CausePasswordKnown:
		text = fmt.Sprintf("Someone at %s gave the right password and then failed %s %s. That fits the user at a new place, and someone who has "+
			"the password. Unless the user says that it was them, give them a new password now.", e.where(), e.credential(), e.howOften())
	case CauseSprayedPassword:
		text = fmt.Sprintf("The user's password is being tried on many accounts, or by a source that tries many. Someone at %s gave it %s. "+
			"Give the user a new password now, and if that was not them, end their sessions and forget that source.", e.where(), e.howOften())
	default:
		return nil
	}
	if l.entry.provenChange().IsZero() {
		text += " If this warning stays after that, the directory doesn't show the change: unlock the account to end it."
	}
	return &Diagnosis{Cause: cause, Text: text}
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
		return &Diagnosis{Cause: CauseBlocked, Text: fmt.Sprintf("Tries from %s were stopped %s, because that source had failed on many accounts. "+
			"That fits an attacker, and the user behind the same address.", e.where(), e.howOften())}, e.Last
	case BlockPassword:
		return &Diagnosis{Cause: CauseBlocked, Text: fmt.Sprintf("Tries from %s were stopped %s, because their password was wrong for many accounts. "+
			"If they were the user's, give the user a new password, as that one is being sprayed.", e.where(), e.howOften())}, e.Last
	}
	return nil, last
}

const lookElsewhere = "Look in the directory's log for sign-ins that don't pass through factorlock."

func (l *ledger) wrongPassword(line historyLine) bool {
	return (line.Kind == HistoryFailure || line.Kind == HistoryRepeat) && line.Method == l.policy.PasswordMethod
}

// causeOfDirectoryCount tells of a wait that the failures through factorlock are too few to explain.
func (l *ledger) causeOfDirectoryCount(h history, stops []Stop) *Diagnosis {
	count, ours := l.entry.Native.Count, h.sum(l.wrongPassword).Count
	if count == nil || ours >= len(count.Forgotten) || first(stops, func(s Stop) bool { return s.Kind == StopDirectoryCount }) == nil {
		return nil
	}
	return &Diagnosis{Cause: CauseDirectory, Text: fmt.Sprintf("The directory has counted %d failures, and locks at %d, but factorlock has seen %d in 30 days. %s",
		len(count.Forgotten), count.Threshold, ours, lookElsewhere)}
}

// causeOfDirectoryLock looks elsewhere only if no wrong password came through factorlock in the hour before the lock.
func (l *ledger) causeOfDirectoryLock(h history, since time.Time) *Diagnosis {
	before := func(line historyLine) bool { return l.wrongPassword(line) && since.Sub(line.Last) < time.Hour }
	e := h.sum(before)
	if e.Count == 0 {
		return &Diagnosis{Cause: CauseDirectory, Text: "No wrong password came through factorlock in the hour before the directory's lock. " + lookElsewhere}
	}
	advice := "That is to be expected if it was during a trial run, which passes every password on. If it wasn't, run factorlock check."
	if l.policy.Trial {
		advice = "A trial run passes every password on, so the directory locks as it would without factorlock."
	}
	if repeats, failures := h.oldPassword(); repeats.Count > 0 && before(repeats.historyLine) {
		return staleCause(repeats, failures).and(&Diagnosis{Text: "It may have caused the directory's lock. " + advice})
	}
	return &Diagnosis{Cause: CauseDirectory, Text: fmt.Sprintf("Wrong passwords from %s came %s, and may have caused the directory's lock. %s", e.where(), e.howOften(), advice)}
}

// causeOfFailures explains the lock if there is one, else what happened last.
func (l *ledger) causeOfFailures(h history, lock *Stop, waits bool) *Diagnosis {
	f := l.sortFailures(h, lock)
	f.stopped = lock != nil || waits
	attack, sure := l.attacker(f)
	if repeats, failures := h.oldPassword(); lock == nil && repeats.Count > 0 && (attack.Count == 0 || !repeats.Last.Before(attack.Last)) {
		return staleCause(repeats, failures)
	}
	if attack.Count > 0 {
		return &Diagnosis{Cause: CauseGuessing, Text: attack.failed() + " " + l.whomItFits(attack, sure), Unsure: !sure}
	}
	if own := f.owner(); own.Count > 0 {
		d := &Diagnosis{Cause: CauseTyping, Text: own.failed() + " That source is trusted or the user has signed in from it, so this looks like typing mistakes. " +
			"If others use it too, it may be one of them."}
		if d.Unsure = !f.locked && f.away.Count+f.blocked >= own.Count; d.Unsure {
			d.Text += " As many tries or more came from unfamiliar sources, and those may be an attacker's."
		}
		return d
	}
	if lock != nil && lock.Scope == ForStrangers {
		// The lock has outlived its history.
		return &Diagnosis{Cause: CauseGuessing, Text: fmt.Sprintf("Someone at an unfamiliar source failed %s too often on %s. %s", lock.Method, day(lock.Since), fitsBoth), Unsure: true}
	}
	return nil
}

func staleCause(repeats, failures evidence) *Diagnosis {
	who := "Something at " + repeats.where()
	if failures.device() != "" {
		who = "The user's device (" + failures.device() + ") at " + repeats.where()
	}
	// History doesn't say which password a repeat was, and each that this source tried has counted once.
	if failures.Count > 1 {
		return &Diagnosis{Cause: CauseStalePassword, Text: fmt.Sprintf("%s has repeated one or more wrong passwords %s. "+
			"If that device is the user's, have them update the password on it.", who, repeats.howOften())}
	}
	return &Diagnosis{Cause: CauseStalePassword, Text: fmt.Sprintf("%s has tried the same wrong password %s. "+
		"That is most likely an old one, so have the user update it on that device.", who, repeats.howOften())}
}

const fitsBoth = "That fits the user mistyping, and someone guessing. Ask the user whether it was them."

// whomItFits is for failures that may be an attacker's.
func (l *ledger) whomItFits(e evidence, sure bool) string {
	const stolen = "That fits the user mistyping while away, and someone who has stolen or copied the device. If it was not the user, forget the device."
	switch {
	case !l.away(e.historyLine):
		return "That source is trusted or the user has signed in from it, but this is a lot for typing. Ask the user whether it was them."
	case lineOf(l.Devices, e.device()) != nil:
		return "The address is not a familiar one. " + stolen
	case !e.Unfamiliar && e.Key == "" && len(l.Devices) > 0:
		return "The address is not a familiar one, so it was probably one of the user's devices. " + stolen
	case sure:
		return "That is too many for typing, or from too many places, so someone is most likely guessing."
	}
	return fitsBoth
}
