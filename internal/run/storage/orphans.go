package storage

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/lockout"
)

const (
	sampleSize = 20
	// largestCopy bounds what is copied of a file that a daemon has open.
	largestCopy = 1 << 30
)

// CheckRecords warns if most of the side-car's records belong to no entry, as [Plan.Open] does. It changes no data.
func (p *Plan) CheckRecords(ctx context.Context) {
	if p.Mode != capability.Sidecar || p.sidecar.status.Records == 0 && !p.Busy {
		return
	}
	s := p.sidecar
	if p.Busy {
		folder, err := os.MkdirTemp("", "factorlock-")
		if err != nil {
			return
		}
		defer func() { _ = os.RemoveAll(folder) }()
		// A copy that a write has torn fails its verification; check says already that the file was not verified.
		if s.file, err = verifiedCopy(s.path, filepath.Join(folder, "copy.db")); err != nil {
			return
		}
	}
	if store, err := s.open(ctx, false); err == nil {
		p.warnOfOrphans(ctx, store)
		_ = store.Close()
	}
}

func verifiedCopy(from, to string) (fallback.BoltFile, error) {
	source, err := os.Open(from)
	if err != nil {
		return fallback.BoltFile{}, err
	}
	defer func() { _ = source.Close() }()
	target, err := os.Create(to)
	if err != nil {
		return fallback.BoltFile{}, err
	}
	_, err = io.Copy(target, io.LimitReader(source, largestCopy))
	if err := errors.Join(err, target.Close()); err != nil {
		return fallback.BoltFile{}, err
	}
	return fallback.VerifyBolt(to)
}

// warnOfOrphans goes by a sample. A few leavers are no reason to warn, unless their names now have other IDs.
func (p *Plan) warnOfOrphans(ctx context.Context, store lockout.Store) {
	var sample []lockout.User
	enough := errors.New("the sample is complete")
	_ = store.Scan(ctx, func(user lockout.User, _ []byte) error {
		if sample = append(sample, user); len(sample) == sampleSize {
			return enough
		}
		return nil
	})
	users, orphans, example := p.client.Users(nil), 0, ""
	for i, user := range sample {
		switch _, err := users.Refresh(ctx, user); {
		case err == nil && 2*(i+1-orphans) < len(sample):
			continue
		case !errors.Is(err, lockout.ErrUnknownUser):
			return
		}
		if orphans++; example == "" {
			if _, err := users.Find(ctx, user.Name, lockout.ScopeAll); err == nil {
				example = fmt.Sprintf("; %q is there, but with another ID", user.Name)
			}
		}
	}
	if 2*orphans > len(sample) && (example != "" || len(sample) == sampleSize) {
		p.Warnings = append(p.Warnings, fmt.Sprintf("most records match no entry (%d of the %d tried%s), so their locks and counts apply to nobody; "+
			"check directory.urls, or if the directory was rebuilt, restore it with its entries' IDs or lock those accounts again", orphans, len(sample), example))
	}
}
