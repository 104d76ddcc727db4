package storage

import (
	"context"
	"errors"
	"fmt"

	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/internal/config"
)

// The kinds of store, as the note of the last use names them.
const (
	inDirectory = "directory"
	inFile      = "file"
	inPostgres  = "postgres"
)

// sidecarStates holds, by kind, the side-cars that the config leads to.
type sidecarStates map[string]fallback.State

// sidecar is a side-car that is not open yet.
type sidecar struct {
	path, url string
	status    fallback.Status
}

func configuredSidecar(cfg config.Store) sidecar {
	return sidecar{path: cfg.Path, url: cfg.PostgresURL}
}

func (s sidecar) kind() string {
	if s.url != "" {
		return inPostgres
	}
	return inFile
}

func (s sidecar) String() string {
	if s.url != "" {
		return "PostgreSQL"
	}
	return "the file " + s.path
}

func (s *sidecar) inspect(ctx context.Context) (err error) {
	if s.url != "" {
		s.status, err = fallback.InspectPostgres(ctx, s.url)
	} else {
		s.status, err = fallback.InspectBolt(s.path)
	}
	return err
}

func (s sidecar) open(ctx context.Context, alone bool) (fallback.Sidecar, error) {
	switch {
	case s.url == "":
		return fallback.OpenBolt(s.path)
	case alone:
		return fallback.OpenPostgresAlone(ctx, s.url)
	}
	return fallback.OpenPostgres(ctx, s.url)
}

func (s sidecar) openAs(ctx context.Context, state fallback.State) (fallback.Sidecar, error) {
	store, err := s.open(ctx, state == fallback.Retired)
	if err != nil {
		return nil, err
	}
	found := store.FoundState()
	if found != s.status.State && found != state {
		return nil, errors.Join(fmt.Errorf("%s became %s during the start, so a migration has run; start again", s, found), store.Close())
	}
	// On a full disk the daemon must still start, and refuse those who are locked.
	if found != state {
		if err := store.SetState(ctx, state); err != nil {
			return nil, errors.Join(err, store.Close())
		}
	}
	return store, nil
}
