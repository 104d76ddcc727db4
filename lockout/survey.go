package lockout

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	recentFailureAge = 15 * time.Minute
	maxNamed         = 10
	// maxTidied bounds the writes of one round; the next round takes the rest.
	maxTidied = 5000
	// maxTidyFailures ends a round while the store is down.
	maxTidyFailures = 8
	// The directory is asked this often about at most this many locked users, to see who was deleted.
	departureInterval = 10 * time.Minute
	maxDepartureCheck = 2000
)

// Survey is a count of what the store holds.
type Survey struct {
	// Locked leaves out the directory's own locks.
	Locked    int
	WouldLock int
	// RecentlyFailed counts the accounts whose last failure is under 15 minutes old.
	RecentlyFailed int
	// Unreadable counts the records that are damaged or from a newer version.
	Unreadable int
	// UnreadableUsers holds the first few of their users.
	UnreadableUsers []User

	untidy, locked []User
}

// scan visits every record as of now. untidy says that time has changed it since it was written.
func (e *Engine) scan(ctx context.Context, visit func(user User, l *ledger, untidy bool, err error)) error {
	if e.stateless() {
		return nil
	}
	policy, now := e.policy.Load(), e.now()
	return e.store.Scan(ctx, func(user User, data []byte) error {
		r, err := decodeRecord(data)
		if err != nil {
			visit(user, nil, false, err)
			return nil
		}
		l, flows := &ledger{record: r, policy: policy}, len(r.Flows)
		l.advance(now)
		visit(user, l, l.lapsed || len(r.Flows) < flows, nil)
		return nil
	})
}

// Survey reads every record and changes none.
func (e *Engine) Survey(ctx context.Context) (Survey, error) {
	if e.stateless() {
		return Survey{}, ErrUnsupported
	}
	var survey Survey
	err := e.scan(ctx, func(user User, l *ledger, untidy bool, err error) {
		if err != nil {
			if survey.Unreadable++; survey.Unreadable <= maxNamed {
				survey.UnreadableUsers = append(survey.UnreadableUsers, user)
			}
			return
		}
		if l.ownLock() != nil {
			if survey.Locked++; len(survey.locked) < maxDepartureCheck {
				survey.locked = append(survey.locked, user)
			}
		} else if l.wouldLock() != nil {
			survey.WouldLock++
		}
		for _, c := range l.Counters {
			if l.now.Sub(c.Last) < recentFailureAge {
				survey.RecentlyFailed++
				break
			}
		}
		if untidy && len(survey.untidy) < maxTidied {
			survey.untidy = append(survey.untidy, user)
		}
	})
	if err != nil {
		return Survey{}, err
	}
	survey.Locked -= e.countDeparted(ctx, survey.locked)
	return survey, nil
}

// Tidy stores what time did to the records that a survey saw: it counts abandoned attempts, lifts
// timed locks, drops expired flows, and removes records that hold nothing else.
func (e *Engine) Tidy(ctx context.Context, survey Survey) error {
	var lastErr error
	failures := 0
	for _, user := range survey.untidy {
		if ctx.Err() != nil || failures >= maxTidyFailures {
			break
		}
		_, err := e.subject(user).apply(func(l *ledger) error { l.changed = true; return nil })
		if err != nil && !IsRefusal(err) {
			failures, lastErr = failures+1, err
		}
	}
	return lastErr
}

// departedUsers remembers the locked users who are no longer in the directory. A side-car keeps
// their records, as an entry can be restored, but they are nobody who can't sign in.
type departedUsers struct {
	mu      sync.Mutex
	ids     map[string]bool
	checked time.Time
}

func (e *Engine) countDeparted(ctx context.Context, locked []User) int {
	d := &e.departed
	d.mu.Lock()
	defer d.mu.Unlock()
	if time.Since(d.checked) >= departureInterval {
		d.ids, d.checked = map[string]bool{}, time.Now()
		for _, user := range locked {
			entry, err := e.directory.Refresh(ctx, user)
			if errors.Is(err, ErrUnknownUser) {
				d.ids[user.ID] = true
			} else if err != nil || entry.Stored != nil {
				// A record in the entry goes when the entry does.
				break
			}
		}
	}
	n := 0
	for _, user := range locked {
		if d.ids[user.ID] {
			n++
		}
	}
	return n
}
