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

// sidecar is a side-car that is not open yet.
type sidecar struct {
	path, url string
	status    fallback.Status
	file      fallback.BoltFile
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

// inspectSidecars returns the configured side-car, and after it the file if PostgreSQL has taken its place.
func inspectSidecars(ctx context.Context, cfg config.Store) ([]sidecar, error) {
	var found []sidecar
	if cfg.PostgresURL != "" {
		status, err := fallback.InspectPostgres(ctx, cfg.PostgresURL)
		if err != nil {
			return nil, err
		}
		found = append(found, sidecar{url: cfg.PostgresURL, status: status})
	}
	file, err := fallback.VerifyBolt(cfg.Path)
	return append(found, sidecar{path: cfg.Path, status: file.Status, file: file}), err
}

func (s sidecar) open(ctx context.Context, alone bool) (fallback.Sidecar, error) {
	switch {
	case s.url == "":
		return s.file.Open()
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
