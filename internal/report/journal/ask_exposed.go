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

// exposure has the ID by which the account is read.
type exposure struct {
	client.ExposedUser
	id string
}

// Accounts shows accounts as they are now. A [lockout.Engine] is one.
type Accounts interface {
	StatusOf(ctx context.Context, user lockout.User) (lockout.Account, error)
}

// Exposed lists who needs a new password, the latest first. It reads accounts for a short time only, as a page waits for it.
func (j *Journal) Exposed(ctx context.Context, accounts Accounts) (List[client.ExposedUser], error) {
	var all []exposure
	err := j.ask(ctx, j.quick, time.Time{}, func(ctx context.Context, q question) (err error) {
		all, err = q.exposed(ctx)
		return err
	})
	return stillExposed(ctx, all, accounts, glance), err
}

const glance = 2 * time.Second

// exposed has each user once, and there are no more of those than the directory has.
func (q question) exposed(ctx context.Context) (all []exposure, _ error) {
	rows := fmt.Sprintf(`SELECT account, MAX(reason) AS reason, MAX(last_at) AS last_at FROM %s WHERE %s AND kind = %d GROUP BY account`, eventsTable, q.in(alarms), kindExposed)
	var e exposure
	err := q.each(ctx, withUsers("u.id, reason, last_at", rows, "last_at DESC"), nil, []any{&e.User, &e.DN, &e.id, &e.Cause, seconds{&e.Last}}, func() { all = append(all, e) })
	return all, err
}

// stillExposed leaves out those whose exposure has ended. The accounts that it can't read in its time stay.
func stillExposed(ctx context.Context, all []exposure, accounts Accounts, timeout time.Duration) (list List[client.ExposedUser]) {
	const atOnce = 4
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
