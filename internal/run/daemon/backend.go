package daemon

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/door/console"
	"github.com/factorlock/factorlock/internal/door/httpapi"
	"github.com/factorlock/factorlock/internal/door/ldapproxy"
	"github.com/factorlock/factorlock/internal/report/feed"
	"github.com/factorlock/factorlock/internal/run/storage"
	"github.com/factorlock/factorlock/lockout"
)

const firstRetry, slowestRetry = 100 * time.Millisecond, 2 * time.Second

// backend is the part of the daemon that needs the directory's answer.
type backend struct {
	startup
	config  config.Store
	opened  storage.Opened
	engine  *lockout.Engine
	feed    *feed.Feed
	console atomic.Pointer[http.Handler]
	// finishSharing is set by run, which is one of the workers.
	finishSharing func()
}

func (b *backend) close() error {
	defer b.client.Close()
	if b.opened.Close == nil {
		return nil
	}
	return b.opened.Close()
}

// connect waits out an outage instead of guessing a mode. It waits out a refused password too: a daemon that
// stopped would be started again, and try it again, until the service account is locked.
func (d *Daemon) connect(ctx context.Context) {
	for wait := firstRetry; ; wait = min(2*wait, slowestRetry) {
		b, err := d.openBackend(ctx)
		switch {
		case err == nil:
			d.run(ctx, b)
			return
		case ctx.Err() != nil:
			return
		case !storage.IsOutage(err) && !errors.Is(err, directory.ErrServicePassword):
			d.fail(err)
			return
		case d.health.starting.set(err):
			d.logger.Error("not ready; trying again", "error", err)
		}
		if !sleep(ctx, wait, nil) {
			return
		}
	}
}

func (d *Daemon) openBackend(ctx context.Context) (_ *backend, err error) {
	cfg, b := d.started, &backend{config: d.current.Load().Store}
	b.client, err = connectDirectory(ctx, cfg.Directory, d.credentials, d.logger, d.metrics.ObserveDirectory)
	if d.health.earlyServers.Store(nil); err != nil {
		return nil, err
	}
	d.health.earlyServers.Store(new(b.client.Servers()))
	defer func() {
		if err != nil {
			err = errors.Join(err, b.close())
		}
	}()
	openStore := func() (err error) {
		b.opened, err = b.plan.Open(ctx)
		return err
	}
	if err = b.find(ctx, cfg, b.config, openStore); err != nil {
		return nil, err
	}
	b.engine, err = lockout.New(lockout.Options{
		Directory: b.opened.Directory, Policy: cfg.Policy, Observe: d.observe, Now: d.now, SprayLog: d.sprayLog(), Protected: d.protected,
		Store: d.metrics.Meter(b.opened.Store, func() { wake(d.storeFailed) }),
	})
	if err != nil {
		return nil, err
	}
	b.feed = d.newFeed(b)
	d.warnOf(b.warnings())
	d.logPolicy(b, cfg)
	return b, nil
}

func (d *Daemon) logPolicy(b *backend, cfg *config.Config) {
	d.warnOf(b.advice.OnPolicy(cfg, b.plan))
	for _, state := range b.advice.Guard(cfg.Policy, b.plan.Mode) {
		d.logger.Info("keeping the directory's count below its threshold", "state", state)
	}
}

func (d *Daemon) warnOf(warnings []string) {
	for _, warning := range warnings {
		d.logger.Warn("check the set-up", "warning", warning)
	}
}

// run opens the doors only after the first survey, so that the count of locked users is right from the start.
func (d *Daemon) run(ctx context.Context, b *backend) {
	d.reloading.Lock()
	_ = b.engine.SetPolicy(d.current.Load().Policy) // It may have been reloaded, and is valid.
	if cfg := d.current.Load().Console; cfg != nil {
		b.console.Store(new(d.newConsole(b, *cfg)))
	}
	d.backend.Store(b)
	d.reloading.Unlock()
	took := d.survey(ctx, b)
	b.finishSharing = d.shareSprays(ctx, b.engine)

	mode, vendor := b.plan.Mode, b.client.Info().Vendor
	d.api.SetBackend(httpapi.Backend{Engine: b.engine, Store: b.opened.Store, PageURL: d.pageURL(), PageFor: d.pageFor, Journal: d.journal, Feed: b.feed, People: b.client, OwnName: b.client.OwnName, Forwarders: d.started.HTTP.Forwarders, RememberFor: d.started.HTTP.RememberFor, Capabilities: client.Capabilities{
		Vendor: string(vendor), Product: b.client.Info().Product(),
		Mode: string(mode), PerMethodCounters: mode != capability.Unsupported, Reason: b.plan.Reason,
	}})
	if d.proxy != nil {
		d.proxy.SetBackend(ldapproxy.Backend{Engine: b.engine, Client: b.client})
	}
	d.serveOwners(ctx, b)
	d.health.starting.set(nil)
	d.logger.Info("ready", "vendor", vendor, "mode", mode, "store", b.plan.Where(), "reason", b.plan.Reason)
	close(d.ready)

	d.workers.Go(func() { d.keepFlushing(ctx, b) })
	if mode != capability.Unsupported {
		d.workers.Go(func() { d.keepSurveying(ctx, b, took) })
		d.workers.Go(func() { d.keepChecking(ctx, b) })
		d.workers.Go(func() { d.followStoreURL(ctx, b) })
	}
}

func (d *Daemon) newConsole(b *backend, cfg config.Console) http.Handler {
	return console.New(console.Options{
		Engine: b.engine, Key: cfg.Key, SessionTimeout: cfg.SessionTimeout, Journal: d.journal, Totals: d.totals, Logger: d.logger,
		Require: cfg.Require, RequireNote: cfg.RequireNote, Factors: d.checker(b), PageFor: d.pageFor,
		Feed: b.feed, People: b.client, AdminGroup: cfg.AdminGroup, ReadGroup: cfg.ReadGroup, Forwarders: d.started.HTTP.Forwarders,
		Health: func() console.Health {
			return console.Health{
				Vendor: string(b.client.Info().Vendor), Mode: string(b.plan.Mode), Reason: b.plan.Reason,
				StoreErr: d.health.store.get(), Servers: b.client.Servers(),
			}
		},
	})
}

func (d *Daemon) serveAPIOrConsole(w http.ResponseWriter, r *http.Request) {
	b := d.backend.Load()
	switch path := r.URL.Path; {
	case path != "/" && path != "/console" && !strings.HasPrefix(path, "/console/"):
		d.api.ServeHTTP(w, r)
	case d.started.Console == nil:
		http.Error(w, "The console is off. To turn it on, add this to factorlock's config, with your help desk's group, and restart it:\n\n"+
			"[console]\nadmin_group = \"cn=helpdesk,ou=groups,dc=example,dc=com\"", http.StatusNotFound)
	case path == "/":
		http.Redirect(w, r, "/console/", http.StatusFound)
	case b == nil:
		http.Error(w, "factorlock is waiting for its directory or its store. Try again shortly.", http.StatusServiceUnavailable)
	default:
		(*b.console.Load()).ServeHTTP(w, r)
	}
}
