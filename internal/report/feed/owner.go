package feed

import (
	"context"
	"time"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

// Culprit is the device that the logs blame for the directory's lock or, without one, for most wrong passwords lately.
// It is nil if they blame none, or can't be read.
func (f *Feed) Culprit(ctx context.Context, account lockout.Account) *words.Failing {
	if f == nil || f.Journal == nil || f.Client.Info().Vendor != directory.ActiveDirectory {
		return nil
	}
	var since time.Time
	if lock := account.Native.Lock; lock != nil {
		since = lock.Since
	}
	ctx, cancel := context.WithTimeout(ctx, journalPatience)
	defer cancel()
	trail, err := f.Journal.DirectoryTrail(ctx, account.User, since)
	// A domain controller only passed the password on.
	if err != nil || !trail.Blamed || trail.Sources[0].Controller {
		return nil
	}
	s := trail.Sources[0]
	culprit := &words.Failing{Source: s.Source, Name: s.Workstation, Count: s.Count, Last: s.Last}
	if s.Claimed {
		culprit.Source, culprit.Name = "", s.Source
	}
	_, culprit.Stale = beganWithChange(s, account.PasswordChanged)
	return culprit
}
