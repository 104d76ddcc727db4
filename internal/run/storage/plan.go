// Package storage opens the store that the config and the directory call for, and moves records between stores.
package storage

import (
	"context"
	"errors"
	"fmt"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/lockout"
)

// IsOutage reports whether err may pass by itself.
func IsOutage(err error) bool {
	return errors.Is(err, directory.ErrUnreachable) || errors.Is(err, fallback.ErrUnreachable)
}

// Plan is the choice of a store, before anything is opened for writing.
type Plan struct {
	capability.Choice
	Report capability.Report
	// Busy is set if a running daemon holds the side-car's file.
	Busy bool

	client  *directory.Client
	config  config.Store
	sidecar sidecar
	found   []sidecar
}

// Decide changes no data.
func Decide(ctx context.Context, client *directory.Client, cfg config.Store) (*Plan, error) {
	p := &Plan{client: client, config: cfg}
	var err error
	if p.Report, err = capability.Inspect(ctx, client, cfg.Attribute); err != nil {
		return nil, err
	}
	wanted := capability.Mode(cfg.Mode)
	if wanted != capability.Unsupported {
		if err := p.inspect(ctx); err != nil {
			return nil, err
		}
	}
	if p.Choice, err = p.Report.Choose(ctx, wanted, capability.Mode(cfg.Fallback), p.sidecar.status); err != nil {
		return nil, err
	}
	if wanted != capability.Unsupported {
		err = p.followsLastUse(ctx)
	}
	if err == nil && p.Mode == capability.Sidecar && p.sidecar.url == "" {
		if err := CheckWritable(cfg.Path); err != nil {
			return p, fmt.Errorf("the side-car %s can't be written (%w); set store.path to a file in a folder that this user may write", cfg.Path, err)
		}
	}
	return p, err
}

func (p *Plan) inspect(ctx context.Context) (err error) {
	p.found, err = inspectSidecars(ctx, p.config)
	if p.Busy = errors.Is(err, fallback.ErrBusy) && p.config.PostgresURL == ""; p.Busy {
		p.found[0].status.State = fallback.InUse
	} else if err != nil {
		return err
	}
	p.sidecar = p.found[0]
	if file := p.found[len(p.found)-1]; p.sidecar.url != "" && file.status.Records > 0 && file.status.State != fallback.Retired {
		return fmt.Errorf("store.postgres_url is set, but %s still holds records; move them with: factorlock migrate --to sidecar --config FILE", file)
	}
	return nil
}

// UseIndex readies the store to find the locked accounts among a record for every user, and warns if it can't.
// It changes no data.
func (p *Plan) UseIndex(ctx context.Context) {
	var err error
	switch {
	case p.Mode == capability.Directory:
		err = p.Report.Store.UseMarkers(ctx)
	case p.Mode == capability.Sidecar && p.sidecar.url != "":
		err = fallback.CheckPostgresIndex(ctx, p.sidecar.url)
	}
	if err != nil {
		p.Warnings = append(p.Warnings, fmt.Sprintf("finding the locked accounts reads every user's record, since %v", err))
	}
}

// Where names the store for people.
func (p *Plan) Where() string { return where(p.config, p.Mode) }

func where(cfg config.Store, mode capability.Mode) string {
	switch mode {
	case capability.Directory:
		return "the attribute " + cfg.Attribute
	case capability.Sidecar:
		return configuredSidecar(cfg).String()
	}
	return "nowhere"
}

// Opened is a store in use, with the directory that goes with it.
type Opened struct {
	Store     lockout.Store
	Directory lockout.Directory
	Close     func() error
}

// Open carries the plan out. It may add to the plan's warnings.
func (p *Plan) Open(ctx context.Context) (Opened, error) {
	opened := Opened{Store: fallback.Unsupported{}, Directory: p.client.Users(nil), Close: func() error { return nil }}
	switch p.Mode {
	case capability.Directory:
		opened.Store, opened.Directory = p.Report.Store, p.Report.Store.Directory()
		// An empty side-car that stayed in use would take over again under mode = "auto".
		if p.sidecar.status.State == fallback.InUse {
			store, err := p.sidecar.openAs(ctx, fallback.Retired)
			if err != nil {
				return Opened{}, err
			}
			if err := store.Close(); err != nil {
				return Opened{}, err
			}
		}
	case capability.Sidecar:
		store, err := p.sidecar.openAs(ctx, fallback.InUse)
		if err != nil {
			return Opened{}, err
		}
		opened.Store, opened.Close = store, store.Close
		p.warnOfOrphans(ctx, store)
	default:
		return opened, nil
	}
	if err := noteUse(p.config, p.Mode); err != nil {
		p.Warnings = append(p.Warnings, fmt.Sprintf(
			"can't note which store is in use (%v), so a slip in the config could change it unnoticed; set store.path to a file in a folder that this user may write", err))
	}
	return opened, nil
}
