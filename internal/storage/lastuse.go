package storage

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/internal/config"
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
	use := lastUse{Version: lastUseVersion, Store: "file"}
	if mode == capability.Directory {
		use.Store, use.Attribute = "directory", strings.ToLower(cfg.Attribute)
	} else if cfg.PostgresURL != "" {
		use.Store = "postgres"
	}
	return use
}

func readLastUse(cfg config.Store) (use lastUse, err error) {
	data, err := os.ReadFile(lastUsePath(cfg))
	if errors.Is(err, fs.ErrNotExist) {
		return lastUse{}, nil
	}
	if err != nil {
		return lastUse{}, err
	}
	if json.Unmarshal(data, &use) != nil || use.Version != lastUseVersion {
		return lastUse{}, fmt.Errorf("%s, which notes the store in use, is damaged or from a newer factorlock; make sure that [store] is right, and delete it", lastUsePath(cfg))
	}
	return use, nil
}

// followsLastUse refuses a plan that has lost sight of the store that was used before.
func (p *Plan) followsLastUse() error {
	last, err := readLastUse(p.config)
	if err != nil || last == (lastUse{}) {
		return err
	}
	var lost string
	switch configured := useOf(p.config, capability.Sidecar); {
	case last.Store == "directory":
		visible := p.Report.Store != nil && last == useOf(p.config, capability.Directory)
		if !visible && p.sidecar.status.State != fallback.InUse {
			lost = "the directory's attribute " + last.Attribute + ", which this config or this server doesn't have"
		}
	case last.Store == "postgres" && configured.Store == "file":
		lost = "PostgreSQL, and store.postgres_url is no longer set"
	case last == configured && p.sidecar.status.State == fallback.Unused:
		lost = p.sidecar.String() + ", which is now missing or new"
	}
	if lost != "" {
		return fmt.Errorf("the records were last kept in %s; bring that store back or, to drop every count and lock, delete %s", lost, lastUsePath(p.config))
	}
	return nil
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
