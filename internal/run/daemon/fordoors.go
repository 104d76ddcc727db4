package daemon

import (
	"context"

	"github.com/factorlock/factorlock/internal/door/factor"
	"github.com/factorlock/factorlock/lockout"
)

// What the pages are given. Each follows a reload.

func (d *Daemon) checker(b *backend) factor.Checker {
	return factor.Checker{Engine: b.engine, Servers: d.factors, OwnName: b.client.OwnName}
}

// protected is true with any error.
func (d *Daemon) protected(ctx context.Context, user lockout.User) (bool, error) {
	return d.backend.Load().client.Protected(ctx, user, d.current.Load().ProtectedGroups)
}

func (d *Daemon) addressesOf(ctx context.Context, user lockout.User) ([]string, error) {
	mail := d.current.Load().Mail
	if mail == nil {
		return nil, nil
	}
	return d.backend.Load().client.AddressesOf(ctx, user, mail.Attributes)
}
