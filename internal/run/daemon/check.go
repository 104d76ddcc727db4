package daemon

import (
	"context"
	"slices"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/run/service"
	"github.com/factorlock/factorlock/internal/run/storage"
)

// Checked is what a config and its directory lead to.
type Checked struct {
	Directory directory.Info
	Servers   []ServerState
	// Plan is nil, and what follows is empty, if a daemon would not get as far as a store.
	Plan     *storage.Plan
	Advice   Advice
	Warnings []string
}

// ServerState says in words how a server is.
type ServerState struct{ URL, State string }

// Check goes through a daemon's start-up, and changes no data. Its error is what would stop that daemon, or a protected
// group that doesn't exist. With it comes what was found until then, or nil if the directory was not reached.
func Check(ctx context.Context, cfg *config.Config) (*Checked, error) {
	client, err := Connect(ctx, cfg.Directory)
	if err != nil {
		return nil, err
	}
	defer client.Close()
	s, c := startup{client: client}, &Checked{Directory: client.Info()}
	var onServers []string
	checkServers := func() error {
		for _, server := range client.Servers() {
			state, warnings := checkServer(ctx, server, cfg, s.plan)
			c.Servers, onServers = append(c.Servers, ServerState{server.URL, state}), append(onServers, warnings...)
		}
		return nil
	}
	if err := s.find(ctx, cfg, cfg.Store, checkServers); err != nil {
		_ = checkServers() // Their states may explain the error.
		return c, err
	}
	s.plan.CheckRecords(ctx)
	c.Plan, c.Advice = s.plan, s.advice
	others, onOthers := checkMailAndRADIUS(ctx, cfg)
	c.Servers, onServers = append(c.Servers, others...), append(onServers, onOthers...)
	if s.advice.missingGroups != nil {
		return c, s.advice.missingGroups
	}

	taken, err := checkLocal(cfg)
	if err != nil {
		return c, err
	}
	var onFiles []string
	if s.plan.Busy {
		onFiles = []string{"a running factorlock has the side-car open, so the file was not verified; a second daemon needs store.postgres_url"}
	}
	if its := service.Of(cfg.Path); its != nil {
		more, err := its.Check(cfg, s.plan.Mode == capability.Sidecar && cfg.Store.PostgresURL == "")
		if onFiles = append(onFiles, more...); err != nil {
			return c, err
		}
	}
	c.Warnings = slices.Concat(onServers, onFiles, s.warnings(), s.advice.OnPolicy(cfg, s.plan), taken, JournalWarnings(ctx, cfg))
	return c, nil
}
