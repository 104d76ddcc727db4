package daemon

import (
	"context"
	"crypto/tls"
	"net/http"
	"time"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/door/selfservice"
	"github.com/factorlock/factorlock/internal/report/notice"
	"github.com/factorlock/factorlock/lockout"
)

const maxPageConnections = 1024

func (d *Daemon) listenSelfService(cfg config.SelfService) (err error) {
	starting := selfservice.Starting(cfg.Help)
	d.Addresses.SelfService, err = d.serveHTTP(httpDoor{
		table: "self_service", address: cfg.Listen, connections: maxPageConnections, forwarders: cfg.Forwarders,
		secure: d.serverTLS(func(c *config.Config) *tls.Certificate { return c.SelfService.Certificate }),
		handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if page := d.page.Load(); page != nil {
				page.ServeHTTP(w, r)
			} else {
				starting.ServeHTTP(w, r)
			}
		}),
	})
	return err
}

func (d *Daemon) pageURL() string {
	if page := d.started.SelfService; page != nil {
		return page.URL
	}
	return ""
}

// pageFor is empty unless the page would serve the account, and help.
func (d *Daemon) pageFor(ctx context.Context, account lockout.Account) string {
	if !account.PageHelps {
		return ""
	}
	if protected, err := d.protected(ctx, account.User); protected || err != nil {
		return ""
	}
	if addresses, err := d.addressesOf(ctx, account.User); len(addresses) == 0 || err != nil {
		return ""
	}
	return d.pageURL()
}

func (d *Daemon) newNotices() *notice.Sender {
	return notice.New(notice.Options{Config: d.current.Load, Mailer: d.mailer, Addresses: d.addressesOf, Protected: d.protected, Logger: d.logger})
}

// serveOwners starts the notices and the page, which need the directory.
func (d *Daemon) serveOwners(ctx context.Context, b *backend) {
	d.workers.Go(func() { d.notices.Run(ctx) })
	cfg, now := d.started.SelfService, d.now
	if cfg == nil {
		return
	}
	if now == nil {
		now = time.Now
	}
	if !b.engine.KeepsRecords() {
		d.logger.Error("the self-service page is off, as there is no store for its limits; see store.fallback")
	}
	page := selfservice.New(selfservice.Options{
		Config: *cfg, Engine: b.engine, Checker: d.checker(b), Mailer: d.mailer, Feed: b.feed, Addresses: d.addressesOf, Protected: d.protected,
		Observe: d.audit.Observe, Count: d.metrics.SelfService(), Now: now, Logger: d.logger,
	})
	d.page.Store(page)
	d.workers.Go(func() { page.Run(ctx) })
}

func applyPageCertificate(current, next *config.Config) {
	if page := current.SelfService; page != nil && page.Certificate != nil && next.SelfService != nil && next.SelfService.Certificate != nil {
		current.SelfService = new(*page)
		current.SelfService.Certificate = next.SelfService.Certificate
	}
}
