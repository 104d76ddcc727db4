package daemon

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/report/feed"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
)

func journalOptions(cfg *config.Journal) journal.Options {
	return journal.Options{Path: cfg.Path, PostgresURL: cfg.PostgresURL, Keep: cfg.Keep, KeepActions: cfg.KeepActions}
}

func (d *Daemon) startJournal() {
	policy := func() *lockout.Policy { return &d.current.Load().Policy }
	if cfg := d.started.Journal; cfg != nil {
		options := journalOptions(cfg)
		options.Logger, options.Policy, options.Now = d.logger, policy, d.now
		options.OwnAddresses = d.ownAddresses
		d.journal = journal.Start(options)
	} else if d.started.Console != nil {
		d.totals = journal.NewTotals(journal.Options{Policy: policy, Now: d.now})
	}
}

// ownAddresses is empty unless the directory's logs can be imported.
func (d *Daemon) ownAddresses() (own []netip.Addr) {
	if b := d.backend.Load(); b != nil && b.client.Info().Vendor == directory.ActiveDirectory {
		own, _ = b.client.Addresses()
	}
	return own
}

func (d *Daemon) newFeed(b *backend) *feed.Feed {
	return feed.New(feed.Options{Client: b.client, Journal: d.journal, NameTag: b.engine.NameTag, OnLock: func(lock journal.NewLock) {
		d.webhooks.DirectoryLock(lock.User, lock.At, lock.By.Source, lock.By.Protocol)
		d.notices.DirectoryLock(lock.User)
	}})
}

// JournalWarnings says what keeps the journal from working. That is never an error, since a daemon runs without it.
func JournalWarnings(ctx context.Context, cfg *config.Config) []string {
	if cfg.Journal == nil {
		return nil
	}
	if err := journal.Check(ctx, journalOptions(cfg.Journal)); err != nil {
		return []string{fmt.Sprintf("%v; sign-ins work without it", err)}
	}
	if path := cfg.Journal.FormerPath; path != "" && journal.HasFile(path) {
		return []string{"journal.postgres_url is set, but " + path + " still holds the earlier journal, which nothing reads or erases; move it with factorlock migrate, or delete it"}
	}
	return nil
}
