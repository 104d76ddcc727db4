package daemon

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/run/storage"
)

// Connect reaches the directory that a config names.
func Connect(ctx context.Context, cfg config.Directory) (*directory.Client, error) {
	return connectDirectory(ctx, cfg, directory.NewCredentials(cfg.BindPassword, cfg.Certificate), nil, nil)
}

func connectDirectory(ctx context.Context, cfg config.Directory, credentials *directory.Credentials, logger *slog.Logger, observe func(string, time.Duration)) (*directory.Client, error) {
	return directory.Connect(ctx, directory.Config{
		URLs: cfg.URLs, BindDN: cfg.BindDN, Credentials: credentials, BaseDN: cfg.BaseDN, MoreBaseDNs: cfg.MoreBaseDNs,
		UserFilter: cfg.UserFilter, StartTLS: cfg.StartTLS, RootCAs: cfg.RootCAs, Timeout: cfg.Timeout, FailbackDelay: cfg.FailbackDelay,
		DefaultPolicy: cfg.DefaultPolicy, Logger: logger, Observe: observe,
	})
}

// startup is what a daemon finds out before it serves. [Check] goes the same way, so it can't foretell another outcome.
type startup struct {
	client *directory.Client
	plan   *storage.Plan
	advice Advice
}

// find changes no data, except in withPlan. That comes before the index is used: a daemon opens the store there, and
// a check looks at the records while a scan doesn't yet mend their markers.
func (s *startup) find(ctx context.Context, cfg *config.Config, store config.Store, withPlan func() error) (err error) {
	if s.plan, err = storage.Decide(ctx, s.client, store); err != nil {
		return err
	}
	if s.advice, err = Advise(ctx, s.client, cfg); err != nil {
		return err
	}
	if err := withPlan(); err != nil {
		return err
	}
	if cfg.Policy.Smart != nil {
		s.plan.UseIndex(ctx)
	}
	return nil
}

// warnings leaves out those on the policy, which a reload can change.
func (s *startup) warnings() []string { return slices.Concat(s.plan.Warnings, s.advice.Warnings) }
