package storage

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/lockout"
)

// lastUse is a note beside store.path. A store that has vanished can't say that it was in use: a deleted
// file, a dropped database, a replica without the schema and an edited config all look like a first start.
type lastUse struct {
	Version   int    `json:"version"`
	Store     string `json:"store"`
	Attribute string `json:"attribute,omitempty"`
}

const lastUseVersion = 1

func lastUsePath(cfg config.Store) string { return cfg.Path + ".last" }

func useOf(cfg config.Store, mode capability.Mode) lastUse {
	if mode == capability.Directory {
		return lastUse{Version: lastUseVersion, Store: inDirectory, Attribute: strings.ToLower(cfg.Attribute)}
	}
	return lastUse{Version: lastUseVersion, Store: configuredSidecar(cfg).kind()}
}

func readLastUse(cfg config.Store) (use lastUse, err error) {
	data, err := os.ReadFile(lastUsePath(cfg))
	if errors.Is(err, fs.ErrNotExist) {
		return lastUse{}, nil
	}
	if err != nil {
		return lastUse{}, err
	}
	if json.Unmarshal(data, &use) != nil || use.Version != lastUseVersion || !slices.Contains([]string{inDirectory, inFile, inPostgres}, use.Store) {
		return lastUse{}, fmt.Errorf("%s, which notes the store in use, is damaged or from a newer factorlock; make sure that [store] is right, and delete it", lastUsePath(cfg))
	}
	return use, nil
}

// findLastUse fails if the store that was used last is out of sight.
func findLastUse(cfg config.Store, report capability.Report, found []sidecar) (lastUse, error) {
	last, err := readLastUse(cfg)
	var lost string
	switch i := slices.IndexFunc(found, func(s sidecar) bool { return s.kind() == last.Store }); {
	case last == lastUse{}:
	case last.Store == inDirectory:
		visible := report.Store != nil && last == useOf(cfg, capability.Directory)
		// A migration that ran on another machine leaves this note behind.
		if state := found[0].status.State; !visible && state != fallback.InUse && state != fallback.Migrating {
			lost = "the directory's attribute " + last.Attribute + ", which this config or this server doesn't have"
		}
	case i < 0:
		lost = "PostgreSQL, and store.postgres_url is no longer set"
	case found[i].status.State == fallback.Unused && last.Store == inFile:
		lost = "the file " + cfg.Path + ", which is now missing or new"
	case found[i].status.State == fallback.Unused:
		lost = "PostgreSQL, whose tables are now missing or new"
	}
	if lost != "" {
		return last, fmt.Errorf("the records were last kept in %s; bring that store back or, to drop every count and lock, delete %s", lost, lastUsePath(cfg))
	}
	return last, err
}

// followsLastUse refuses a plan that would leave the records of the last use behind.
func (p *Plan) followsLastUse(ctx context.Context) error {
	last, err := findLastUse(p.config, p.Report, p.found)
	if err != nil || last.Store != inDirectory || p.Mode != capability.Sidecar || p.Report.Store == nil {
		return err
	}
	// An old copy of a side-car still says that it is in use.
	return p.Report.Store.Scan(ctx, func(lockout.User, []byte) error {
		return fmt.Errorf("the records were last kept in the directory, and are still there, but %s says that it is in use; merge the two with factorlock migrate, in either direction", p.sidecar)
	})
}

func noteUse(cfg config.Store, mode capability.Mode) error {
	use := useOf(cfg, mode)
	if last, err := readLastUse(cfg); err == nil && last == use {
		return nil
	}
	file, err := os.CreateTemp(filepath.Dir(cfg.Path), filepath.Base(lastUsePath(cfg))+"*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	if err := errors.Join(json.NewEncoder(file).Encode(use), file.Chmod(0o644), file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), lastUsePath(cfg))
}
