package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/run/storage"
	"github.com/factorlock/factorlock/ldapstore"
	"github.com/factorlock/factorlock/lockout"
)

// checkServer says how a server is, and what a failover to it would meet. The plan is nil if there is none.
func checkServer(ctx context.Context, server directory.ServerStatus, cfg *config.Config, plan *storage.Plan) (state string, warnings []string) {
	switch {
	case server.Err != nil:
		return unusable(server.Err)
	case server.Active || plan == nil:
		return "up", nil
	}
	alone := cfg.Directory
	alone.URLs = []string{server.URL}
	client, err := Connect(ctx, alone)
	if err != nil {
		return unusable(fmt.Errorf("on %s, %w", server.URL, err))
	}
	defer client.Close()
	if plan.Mode != capability.Directory {
		return "up", nil
	}
	report, err := capability.Inspect(ctx, client, cfg.Store.Attribute)
	if err != nil {
		return unusable(err)
	}
	if report.Store == nil || report.Problem != nil {
		return "up, but can't hold records", []string{fmt.Sprintf(
			"%s can't hold records, so after a failover to it sign-ins are refused as unavailable (503), at the latest from a user's first wrong password on: %v, or use a side-car",
			server.URL, cmp.Or(report.Problem, fmt.Errorf("its schema has no %s; extend it there too", cfg.Store.Attribute)))}
	}
	// Access rules are each server's own.
	for _, warning := range report.Warnings {
		if !slices.Contains(plan.Warnings, warning) {
			warnings = append(warnings, "on "+server.URL+", "+warning)
		}
	}
	if holdsRecords(ctx, plan.Report.Store) && !holdsRecords(ctx, report.Store) {
		return "up, but has no records", append(warnings, fmt.Sprintf(
			"%s shows none of the records, so a failover to it drops every count and lock; let the account that replicates read %s", server.URL, cfg.Store.Attribute))
	}
	return "up", warnings
}

func unusable(err error) (state string, warnings []string) {
	if errors.Is(err, directory.ErrUnreachable) {
		return "down", []string{err.Error()}
	}
	return "not usable as it is set up", []string{err.Error()}
}

func holdsRecords(ctx context.Context, store *ldapstore.Store) bool {
	found := errors.New("found one")
	return errors.Is(store.Scan(ctx, func(lockout.User, []byte) error { return found }), found)
}
