package rules

import (
	"fmt"
	"slices"
	"strings"
)

// Action is something that a person does to an account.
type Action struct {
	// Kind is [EventLock], [EventUnlock], [EventAllow] or [EventForget].
	Kind EventKind
	// Source is the one to allow or to forget. All forgets every source and device instead.
	Source string
	All    bool
	Note   string
	// Revision, if set, is the [Account.Revision] that the person saw. The action then gets [ErrChanged] if an
	// administrator's lock or an exposure has come since, or if the name now means someone else.
	Revision string
	Origin   Origin
}

// ErrChanged refuses an action that was decided on before something that bears on it.
var ErrChanged = fmt.Errorf("the account has changed since it was shown%.0w", ErrInvalid)

func (l *ledger) Act(a Action) error {
	if a.Kind == EventErase {
		l.eraseActor(a.Source)
		return nil
	}
	// The second of a double click meets the first one's lock.
	if lock := l.AdminLock; a.Kind == EventLock && a.Revision != "" && lock != nil && lock.By == clip(a.Origin.By, byRoom) && lock.Note == a.Note {
		return nil
	}
	if err := l.unchangedSince(a.Revision); err != nil {
		return err
	}
	switch {
	case a.Kind == EventLock:
		return l.lock(a)
	case a.Kind == EventAllow:
		return l.allowSource(a)
	case a.Kind == EventForget && a.All:
		l.forgetAll(a)
	case a.Kind == EventForget:
		return l.forget(a)
	}
	return nil
}

// mark is one thing that a person must have seen before acting, and what to say if they haven't.
type mark struct{ tag, news string }

// marks leaves out counts and sources, which an attacker could keep changing to keep the help desk from acting.
func (l *ledger) marks() []mark {
	marks := []mark{{tag(l.entry.ID), "that name now means another account"}}
	if lock := l.AdminLock; lock != nil {
		marks = append(marks, mark{tag(fmt.Sprint(lock.Since.UnixMilli(), lock.By, "\x00", lock.Note)), "an administrator has locked it"})
	}
	for _, cause := range []Cause{CausePasswordKnown, CauseSprayedPassword} {
		if since := l.exposedSince(cause); !since.IsZero() {
			marks = append(marks, mark{tag(fmt.Sprint(cause, since.Unix())), "someone else seems to know its password"})
		}
	}
	return marks
}

func (l *ledger) revision() string {
	var tags []string
	for _, m := range l.marks() {
		tags = append(tags, m.tag)
	}
	return strings.Join(tags, ".")
}

// unchangedSince minds only what has come, and not what has gone.
func (l *ledger) unchangedSince(revision string) error {
	for _, m := range l.marks() {
		if revision != "" && !slices.Contains(strings.Split(revision, "."), m.tag) {
			return fmt.Errorf("%w: %s", ErrChanged, m.news)
		}
	}
	return nil
}

// ErasedActor stands for a member of the help desk who has been erased.
const ErasedActor = "(erased)"

// eraseActor takes the name of someone who acted on this account out of it.
func (l *ledger) eraseActor(by string) {
	erase := func(name *string) {
		if *name == clip(by, byRoom) {
			*name, l.state = ErasedActor, changed
		}
	}
	if l.AdminLock != nil {
		erase(&l.AdminLock.By)
	}
	for i := range l.History {
		erase(&l.History[i].By)
	}
}
