package lockout

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

const (
	maxNamed = 10
	// maxTidied bounds the writes of one round; the next round takes the rest.
	maxTidied = 5000
	// The directory is asked this often about at most this many locked users, to see who was deleted.
	departureInterval = 10 * time.Minute
	maxDepartureCheck = 2000
)

// Survey is a count of what the store holds.
type Survey struct {
	// Locked leaves out the directory's own locks. StrangersLocked counts the accounts whose widest lock
	// holds for strangers, and SourceLocked those that are locked only at single sources.
	Locked          int
	StrangersLocked int
	SourceLocked    int
	WouldLock       int
	// Waiting counts the accounts on which failures have caused a wait on the directory's count that has an end, locked or not.
	Waiting int
	// RecentlyFailed counts the accounts whose last failure is under 15 minutes old.
	RecentlyFailed int
	// Unreadable counts the records that are damaged or from a newer version.
	Unreadable int
	// UnreadableUsers holds the first few of their users.
	UnreadableUsers []User

	toRewrite []User
	locked    []lockedUser
}

// Survey counts what the store holds, and changes nothing.
func (e *Engine) Survey(ctx context.Context) (Survey, error) {
	if e.stateless() {
		return Survey{}, ErrUnsupported
	}
	var survey Survey
	var hidden bool
	policy := e.policy.Load()
	full := !e.trustsQuiet() || !e.now().Before(e.fullScan.Load().due)
	err := e.scan(ctx, full, func(user User, l rules.Ledger, err error) {
		if err != nil {
			if survey.Unreadable++; survey.Unreadable <= maxNamed {
				survey.UnreadableUsers = append(survey.UnreadableUsers, user)
			}
			return
		}
		summary := l.Summary()
		hidden = hidden || summary.FalselyQuiet
		survey.add(user, summary)
	})
	if err != nil {
		return Survey{}, err
	}
	if full && !hidden {
		done := &fullScan{policy: policy}
		if len(survey.toRewrite) < maxTidied {
			done.due = e.now().Add(fullScanInterval)
		}
		e.fullScan.Store(done)
	}
	e.leaveOutDeparted(ctx, &survey)
	return survey, nil
}

func (s *Survey) add(user User, summary rules.Summary) {
	if lock := summary.Lock; lock != nil {
		if *s.countOf(lock)++; len(s.locked) < maxDepartureCheck {
			s.locked = append(s.locked, lockedUser{user, lock})
		}
	} else if summary.WouldLock != nil {
		s.WouldLock++
	}
	if summary.Waits {
		s.Waiting++
	}
	if summary.FailedRecently {
		s.RecentlyFailed++
	}
	if summary.Outdated && len(s.toRewrite) < maxTidied {
		s.toRewrite = append(s.toRewrite, user)
	}
}

func (s *Survey) countOf(lock *Lock) *int {
	return map[LockScope]*int{ForEveryone: &s.Locked, ForStrangers: &s.StrangersLocked, ForSource: &s.SourceLocked}[lock.Scope()]
}

// Tidy stores what time did to the records that a survey saw: it counts abandoned attempts, lifts
// timed locks, drops expired flows, and removes records that hold nothing else.
func (e *Engine) Tidy(ctx context.Context, survey Survey) error {
	return inRound(ctx, survey.toRewrite, func(user User) error {
		_, err := e.subject(user).apply(nil, func(l rules.Ledger) error { l.Rewrite(rules.Backlog{}); return nil })
		return err
	})
}

// departedUsers remembers the locked users who are no longer in the directory. A side-car keeps
// their records, as an entry can be restored, but they are nobody who can't sign in.
type departedUsers struct {
	mu      sync.Mutex
	ids     map[string]bool
	checked time.Time
}

func (e *Engine) leaveOutDeparted(ctx context.Context, survey *Survey) {
	d := &e.departed
	d.mu.Lock()
	defer d.mu.Unlock()
	if time.Since(d.checked) >= departureInterval {
		d.ids, d.checked = map[string]bool{}, time.Now()
		for _, user := range survey.locked {
			entry, err := e.directory.Refresh(ctx, user.User)
			if errors.Is(err, ErrUnknownUser) {
				d.ids[user.ID] = true
			} else if err != nil || entry.Stored != nil {
				// A record in the entry goes when the entry does.
				break
			}
		}
	}
	for _, user := range survey.locked {
		if d.ids[user.ID] {
			*survey.countOf(user.lock)--
		}
	}
}
