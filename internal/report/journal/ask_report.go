package journal

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/lockout"
)

// Report is what happened since some time. Each list has what matters most first.
type Report struct {
	// Since is the time that was asked for, or the oldest that is kept. Began is later if the journal is younger.
	Since, Began, Until time.Time
	// Watched is the time for which a daemon wrote.
	Watched time.Duration
	// Trial says whether this daemon is in a trial run now. TrialDays counts the days, in UTC, with a sign-in in one.
	Trial     bool
	TrialDays int
	Counts
	OwnersRefused List[OwnerRefused]
	// Exposed looks back as far as the journal does, since an exposure lasts.
	Exposed   List[client.ExposedUser]
	Stale     List[client.StaleDevice]
	Crowds    List[Crowd]
	Attackers List[client.Attacker]
	Strangers StrangerNames
	Gaps      List[client.Gap]
	Directory DirectoryReport
}

// OwnerRefused has what its Finding rests on, and no Finding yet.
type OwnerRefused struct {
	client.OwnerRefused
	// Stranger is set if the source was not familiar, and Attacker if it is among the report's attackers.
	// Then this was more likely a guessed password than the owner.
	Stranger, Attacker bool
	// Trusted and Shared say how the policy lists the source now.
	Trusted, Shared bool
}

// exposure has the ID by which the account is read.
type exposure struct {
	client.ExposedUser
	id string
}

// Accounts shows accounts as they are now. A [lockout.Engine] is one.
type Accounts interface {
	StatusOf(ctx context.Context, user lockout.User) (lockout.Account, error)
}

// Report takes seconds at a large site. A since in the future is a [lockout.ErrInvalid].
func (j *Journal) Report(ctx context.Context, since time.Time, accounts Accounts) (r Report, _ error) {
	policy := j.options.Policy()
	var exposed []exposure
	err := j.ask(ctx, j.long, since, func(ctx context.Context, q question) error {
		r.Since, r.Until, r.Trial = q.since, q.now, policy.Trial
		var attackers map[source]bool
		for _, step := range []func() error{
			func() error { return q.sumUp(ctx, &r) },
			func() (err error) { r.Attackers, attackers, err = q.attackers(ctx, policy.Smart); return err },
			func() (err error) { r.OwnersRefused, err = q.ownersRefused(ctx, policy.Smart, attackers); return err },
			func() (err error) { r.Stale, err = q.stale(ctx, attackers); return err },
			func() (err error) { r.Crowds, err = q.crowds(ctx, policy.Smart, attackers); return err },
			func() (err error) { r.Directory, err = q.directoryReport(ctx); return err },
			func() (err error) { r.Strangers, err = j.strangerNames(ctx, q); return err },
			func() (err error) { exposed, err = question{q.session, j.oldest(), q.now}.exposed(ctx); return err },
		} {
			if err := step(); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return Report{}, err
	}
	r.Exposed = stillExposed(ctx, exposed, accounts)
	return r, ctx.Err()
}

func (q question) sumUp(ctx context.Context, r *Report) error {
	gaps, covered, err := q.gaps(ctx)
	if err != nil {
		return err
	}
	r.Gaps, r.Began, r.Watched = gaps, covered.began, covered.watched
	var lastTrialDay int64
	return q.totals(ctx, func(t totalKey, n int) {
		if r.add(t.kind, lockout.LockScope(t.scope), n); t.kind == kindTrialSignIn && t.start/day != lastTrialDay {
			r.TrialDays, lastTrialDay = r.TrialDays+1, t.start/day
		}
	})
}

func (q question) ownersRefused(ctx context.Context, smart *lockout.Smart, attackers map[source]bool) (list List[OwnerRefused], _ error) {
	// A sign-in with two factors has an event for each, and counts once.
	rows := fmt.Sprintf(`SELECT account, source, reason, MIN(door) AS door, MAX(events) AS events, MAX(last_at) AS last_at, MAX(stranger) AS stranger FROM (
			SELECT account, source, reason, MIN(door) AS door, SUM(events) AS events, MAX(last_at) AS last_at, MIN(stranger) AS stranger
			FROM %s WHERE %s AND kind = %d GROUP BY account, source, reason, method
		) m GROUP BY account, source, reason`, eventsTable, q.in(alarms), kindOwnerRefused)
	var o OwnerRefused
	var from source
	err := q.each(ctx, withUsers("source, door, reason, events, last_at, stranger", rows, "events DESC"), nil,
		[]any{&o.User, &o.DN, &from, &o.By, &o.Reason, &o.Count, seconds{&o.Last}, &o.Stranger}, func() {
			o.Source, o.Attacker = from.String(), attackers[from]
			o.Trusted, o.Shared = from.listedIn(smart)
			list.add(o)
		})
	return list, err
}

// exposed has each user once, and there are no more of those than the directory has.
func (q question) exposed(ctx context.Context) (all []exposure, _ error) {
	rows := fmt.Sprintf(`SELECT account, MAX(reason) AS reason, MAX(last_at) AS last_at FROM %s WHERE %s AND kind = %d GROUP BY account`, eventsTable, q.in(alarms), kindExposed)
	var e exposure
	err := q.each(ctx, withUsers("u.id, reason, last_at", rows, "last_at DESC"), nil, []any{&e.User, &e.DN, &e.id, &e.Cause, seconds{&e.Last}}, func() { all = append(all, e) })
	return all, err
}

// stillExposed leaves out those whose exposure has ended. The accounts that it can't read in its time stay.
func stillExposed(ctx context.Context, all []exposure, accounts Accounts) (list List[client.ExposedUser]) {
	const atOnce, timeout = 4, 20 * time.Second
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var group errgroup.Group
	group.SetLimit(atOnce)
	for i := range all {
		e := &all[i]
		if e.Unchecked = true; ctx.Err() != nil {
			continue
		}
		group.Go(func() error {
			switch account, err := accounts.StatusOf(ctx, lockout.User{ID: e.id, Name: e.User, DN: e.DN}); {
			case errors.Is(err, lockout.ErrUnknownUser):
				e.Cause = ""
			case err != nil:
			case account.Counters != nil:
				e.User, e.DN, e.Cause, e.Unchecked = account.Name, account.DN, client.Cause(account.Exposed), false
			case account.PasswordChanged.After(e.Last): // The unsupported mode keeps no exposure.
				e.Cause = ""
			}
			return nil
		})
	}
	_ = group.Wait()
	for _, e := range all {
		if e.Cause != "" {
			list.add(e.ExposedUser)
		}
	}
	return list
}
