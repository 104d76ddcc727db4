package journal

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/leaf/dclog"
	"github.com/factorlock/factorlock/lockout"
)

// maxTrail is how many of a user's last events are looked at, and maxTrailSources how many sources are listed.
const maxTrail, maxTrailSources = 20_000, 20

var (
	directoryTries = listOf(dclog.WrongPassword, dclog.LockedOut, dclog.Revoked, dclog.NoSuchUser)
	triesAndLocks  = listOf(dclog.WrongPassword, dclog.LockedOut, dclog.Revoked, dclog.NoSuchUser, dclog.Lock)
)

// Failing is one device's failures on a user.
type Failing struct {
	client.DirectorySource
	// Times has each, the oldest first. It is empty for a device that only a lock names.
	Times []time.Time
	// Partial is set where a flood has left some out.
	Partial bool
}

// Trail is what the domain controllers logged about a user, apart from factorlock's own binds.
type Trail struct {
	// Sources has the culprit first, then devices before domain controllers, and of each the latest first.
	Sources []Failing
	// Blamed is set if there is a culprit: the source that set the lock, or without a lock, that of most wrong passwords lately.
	Blamed bool
	tries  []try
}

// SourceAt finds the source of the wrong password that a domain controller noted at some time.
func (t Trail) SourceAt(noted time.Time) (Failing, bool) {
	found := failureAt(t.tries, noted)
	i := slices.IndexFunc(t.Sources, func(f Failing) bool {
		return found.Source != "" && keyOf(f.DirectorySource) == keyOf(found.DirectorySource)
	})
	if i < 0 {
		return Failing{}, false
	}
	return t.Sources[i], true
}

// DirectoryTrail takes the time at which the directory locked the user, or a zero time.
func (j *Journal) DirectoryTrail(ctx context.Context, user lockout.User, lock time.Time) (trail Trail, _ error) {
	err := j.ask(ctx, j.quick, time.Time{}, func(ctx context.Context, q question) error {
		tries, err := q.directoryTries(ctx, accountOf(user), directoryTries, q.since, q.now.Add(maxAhead), maxTrail)
		if err != nil {
			return err
		}
		var culprit try
		if lock.IsZero() {
			var lately []try
			lately, err = q.wrongBefore(ctx, accountOf(user), q.now, lockLag)
			culprit = busiest(withoutEchoes(lately))
		} else {
			// Until the failure of that moment is imported, no earlier one must be blamed.
			culprit, err = q.lockedBy(ctx, accountOf(user), lock, sameTry)
		}
		trail = trailOf(tries, culprit)
		return err
	})
	return trail, err
}

// device is what tells one [Failing] from another.
type device struct {
	source, protocol string
	claimed          bool
}

func keyOf(s client.DirectorySource) device { return device{s.Source, s.Protocol, s.Claimed} }

func trailOf(tries []try, culprit try) Trail {
	distinct, blamed := withoutEchoes(tries), keyOf(culprit.DirectorySource)
	byDevice := map[device]Failing{}
	if culprit.Source != "" {
		byDevice[blamed] = Failing{DirectorySource: culprit.DirectorySource}
	}
	for _, t := range distinct {
		if f := byDevice[keyOf(t.DirectorySource)]; !t.own {
			t.Count = f.Count + 1
			byDevice[keyOf(t.DirectorySource)] = Failing{t.DirectorySource, append(f.Times, t.Last), f.Partial || t.coarse || len(tries) == maxTrail}
		}
	}
	sources := slices.Collect(maps.Values(byDevice))
	rank := func(f Failing) int64 {
		return 2*bit(culprit.Source == "" || keyOf(f.DirectorySource) != blamed) + bit(f.Controller || f.Source == "")
	}
	slices.SortFunc(sources, func(a, b Failing) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), b.Last.Compare(a.Last), cmp.Compare(a.Source, b.Source), cmp.Compare(a.Protocol, b.Protocol))
	})
	return Trail{sources[:min(len(sources), maxTrailSources)], culprit.Source != "", distinct}
}
