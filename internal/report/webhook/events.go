package webhook

import (
	"github.com/factorlock/factorlock/internal/report/fact"
	"github.com/factorlock/factorlock/lockout"
)

// The types of message that are no kind of event in the engine.
const (
	typePasswordKnown = lockout.EventKind(lockout.CausePasswordKnown)
	typeGuessLimit    = lockout.EventKind(lockout.ReasonGuessesPerMonth)
	typeDirectoryLock = lockout.EventKind("directory_lock")
)

// typeOf gives the type of message for each fact that is news.
var typeOf = [fact.Kinds]lockout.EventKind{
	fact.Locked:        lockout.EventLock,
	fact.AdminLocked:   lockout.EventLock,
	fact.GuessesSpent:  typeGuessLimit,
	fact.LockLifted:    lockout.EventUnlock,
	fact.Allowed:       lockout.EventAllow,
	fact.WaitBegan:     lockout.EventWait,
	fact.BlockBegan:    lockout.EventBlock,
	fact.SprayedUsed:   lockout.EventSprayedPassword,
	fact.PasswordKnown: typePasswordKnown,
}

// newsIn gives an event once for each type of message that it amounts to. It leaves out what a trial run only
// pretends, as a receiver would act on it.
func newsIn(event lockout.Event) (news []lockout.Event) {
	for _, f := range fact.Of(&event) {
		if typeOf[f.Kind] == "" || event.Trial && f.Kind != fact.Allowed {
			continue
		}
		one := event
		switch one.Kind = typeOf[f.Kind]; {
		case f.Kind == fact.GuessesSpent:
			one.Reason = lockout.ReasonGuessesPerMonth
		case f.Kind == fact.LockLifted && event.Kind == lockout.EventAllow:
			one.Reason, one.Note = f.Detail, event.Comment // The note is the allowed source.
		}
		news = append(news, one)
	}
	return news
}
