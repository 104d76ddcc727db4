package journal

import (
	"context"
	"slices"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/dclog"
)

const (
	// lockLag is how long after a lock its first sign can come.
	lockLag = 24 * time.Hour
	// sameMoment is how far apart Windows logs a lock and the failure that set it.
	sameMoment = time.Second / 4
)

// wrongBefore returns the wrong passwords and locks of a span that ends at some time.
func (s session) wrongBefore(ctx context.Context, account int64, end time.Time, span time.Duration) ([]try, error) {
	const enough = 200
	// The directory gives the time of a lock in whole seconds.
	return s.directoryTries(ctx, account, listOf(dclog.WrongPassword, dclog.Lock), end.Add(-span), end.Add(time.Second+sameTry), enough)
}

// lockedBy is the try that set a lock, no more than lag before the time at which that lock is known.
// How often a source failed tells nothing: the domain logs a user's recent passwords as wrong, and doesn't count them.
func (s session) lockedBy(ctx context.Context, account int64, known time.Time, lag time.Duration) (try, error) {
	tries, err := s.wrongBefore(ctx, account, known, lag)
	if len(tries) == 0 {
		return try{}, err
	}
	last := tries[len(tries)-1]
	for _, t := range slices.Backward(tries) {
		if t.kind == dclog.Lock && last.Last.Sub(t.Last) <= 2*sameTry {
			return callerOf(t, withoutEchoes(tries)), err
		}
	}
	// A locked account takes no passwords, so the last wrong one has locked it.
	tries = withoutEchoes(tries)
	return tries[len(tries)-1].unlessOwn(), err
}

// callerOf prefers the failure that set a lock to the lock's own event, which has only a name.
func callerOf(lock try, tries []try) try {
	best, bestDistance := lock, 3*sameTry
	for _, t := range tries {
		distance := t.Last.Sub(lock.Last).Abs()
		switch named := t.Source == lock.Source || t.Workstation == lock.Source; {
		case t.kind != dclog.WrongPassword || distance > sameTry || t.Source == "":
			continue
		case !lock.isDevice(), named:
		case t.Claimed || t.Workstation != "" || t.Controller || distance > sameMoment:
			continue
		default: // Kerberos logs only an address.
			distance += sameTry
		}
		if distance < bestDistance {
			best, bestDistance = t, distance
		}
	}
	return best.unlessOwn()
}

// failureAt is the wrong password of a time that a domain controller has noted. It logs a try after it has noted it.
func failureAt(tries []try, noted time.Time) (found try) {
	for _, t := range tries {
		if t.kind == dclog.WrongPassword && t.Last.Sub(noted).Abs() <= sameTry {
			if found = t; !t.Last.Before(noted.Truncate(time.Millisecond)) {
				break
			}
		}
	}
	return found.unlessOwn()
}

// unlessOwn names no device for one of factorlock's own binds.
func (t try) unlessOwn() try {
	if t.own {
		return try{}
	}
	return t
}

// busiest picks the source with the most of the last wrong passwords, or else the one that a lock names.
// A domain controller is picked only where no device is known. For factorlock's own binds the Device is empty.
func busiest(tries []try) (worst try) {
	const lastFew, pause = 10, time.Hour
	counts, wrong, most := map[string]int{}, 0, 0
	var later time.Time
	for _, t := range slices.Backward(tries) {
		if t.kind != dclog.WrongPassword && t.kind != dclog.Lock {
			continue
		}
		if wrong == lastFew || !later.IsZero() && later.Sub(t.Last) > pause {
			break
		}
		if later = t.Last; t.own {
			t = try{own: true}
		} else if t.Source == "" {
			continue
		}
		if t.kind != dclog.Lock {
			wrong, counts[t.Source] = wrong+1, counts[t.Source]+1
		}
		if score := 1 + counts[t.Source] + 2*lastFew*int(bit(!t.Controller)); score > most {
			worst, most = t, score
		}
	}
	return worst
}
