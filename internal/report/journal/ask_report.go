package journal

import (
	"cmp"
	"context"
	"fmt"
	"time"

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
	Exposed List[client.ExposedUser]
	Stale   List[client.StaleDevice]
	// Crowds have no List yet.
	Crowds           List[client.Crowd]
	Attacks, Unclear List[client.Attack]
	// Addresses counts the Attacks that come from one.
	Addresses int
	Strangers StrangerNames
	Gaps      List[client.Gap]
	Directory DirectoryReport
}

// OwnerRefused has what its Finding rests on, and no Finding yet.
type OwnerRefused struct {
	client.OwnerRefused
	// Stranger is set if the source was not familiar, and Attacker if it is an attacker's own, or in his network.
	Stranger, Attacker bool
	// Sprayed is set if the password was being sprayed at the time.
	Sprayed bool
	// Trusted and Shared say how the policy lists the source now.
	Trusted, Shared bool
}

// Report takes seconds at a large site. A since in the future is a [lockout.ErrInvalid].
func (j *Journal) Report(ctx context.Context, since time.Time, accounts Accounts) (r Report, _ error) {
	policy := j.options.Policy()
	var exposed []exposure
	err := j.ask(ctx, j.long, since, func(ctx context.Context, q question) error {
		r.Since, r.Until, r.Trial = q.since, q.now, policy.Trial
		always := question{q.session, j.oldest(), q.now}
		var alarms map[visit]alarm
		var crowds []*crowd
		var in *inquiry
		for _, step := range []func() error{
			func() error { return q.sumUp(ctx, &r) },
			func() (err error) { alarms, err = always.alarms(ctx); return err },
			func() (err error) { crowds, err = q.crowds(ctx); return err },
			func() (err error) { in, err = q.inquire(ctx, policy, alarms, crowds); return err },
			func() error { return in.fill(ctx, &r, crowds) },
			func() (err error) { r.OwnersRefused, err = in.ownersRefused(ctx); return err },
			func() (err error) { r.Directory, err = q.directoryReport(ctx); return err },
			func() (err error) { r.Strangers, err = j.strangerNames(ctx, q); return err },
			func() (err error) { exposed, err = always.exposed(ctx); return err },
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
	r.Exposed = stillExposed(ctx, exposed, accounts, 10*glance)
	return r, ctx.Err()
}

// fill leaves attackers out of the crowds, since nobody should be told to list one.
func (in *inquiry) fill(ctx context.Context, r *Report, crowds []*crowd) error {
	for _, c := range crowds {
		if trusted, shared := c.from.listedIn(in.smart); !trusted && !shared && !in.hostile[c.from] {
			r.Crowds.add(c.Crowd)
		}
	}
	account := func(a attack) int64 { return a.account }
	withUser := func(a attack, user lockout.User) client.Attack {
		a.User, a.DN = user.Name, user.DN
		return a.Attack
	}
	r.Addresses = in.addresses
	var errs [3]error
	r.Attacks, errs[0] = named(ctx, in.session, &in.attacks, account, withUser)
	r.Unclear, errs[1] = named(ctx, in.session, &in.unclear, account, withUser)
	r.Stale, errs[2] = named(ctx, in.session, &in.stale, func(s staleDevice) int64 { return s.account }, func(s staleDevice, user lockout.User) client.StaleDevice {
		s.User, s.DN = user.Name, user.DN
		return s.StaleDevice
	})
	return cmp.Or(errs[:]...)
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

func (in *inquiry) ownersRefused(ctx context.Context) (list List[OwnerRefused], _ error) {
	// A sign-in with two factors has an event for each, and counts once.
	rows := fmt.Sprintf(`SELECT account, source, reason, MIN(door) AS door, MAX(events) AS events, MAX(last_at) AS last_at, MAX(stranger) AS stranger FROM (
			SELECT account, source, reason, MIN(door) AS door, SUM(events) AS events, MAX(last_at) AS last_at, MAX(stranger) AS stranger
			FROM %s WHERE %s AND kind = %d GROUP BY account, source, reason, method
		) m GROUP BY account, source, reason`, eventsTable, in.in(alarms), kindOwnerRefused)
	sprayedSince := map[int64]time.Time{}
	for v, a := range in.alarms {
		if known := sprayedSince[v.account]; !a.sprayed.IsZero() && (known.IsZero() || a.sprayed.Before(known)) {
			sprayedSince[v.account] = a.sprayed
		}
	}
	var o OwnerRefused
	var v visit
	err := in.each(ctx, withUsers("r.account, source, door, reason, events, last_at, stranger", rows, "events DESC, source"), nil,
		[]any{&o.User, &o.DN, &v.account, &v.source, &o.By, &o.Reason, &o.Count, seconds{&o.Last}, &o.Stranger}, func() {
			// A hit comes once for each user and password, and from another daemon a moment late.
			since := sprayedSince[v.account]
			o.Sprayed = !since.IsZero() && (o.Reason == lockout.ReasonBlocked && since.Sub(o.Last) < time.Minute || o.Stranger && !in.alarms[v].sprayed.IsZero())
			o.Source, o.Attacker = v.source.String(), in.hostile[v.source]
			o.Trusted, o.Shared = v.source.listedIn(in.smart)
			list.add(o)
		})
	return list, err
}
