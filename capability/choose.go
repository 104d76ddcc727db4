package capability

import (
	"context"
	"errors"
	"fmt"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/lockout"
)

// Mode says where the records live.
type Mode string

// The modes. Auto is only ever asked for, never chosen.
const (
	Auto        Mode = "auto"
	Directory   Mode = "directory"
	Sidecar     Mode = "sidecar"
	Unsupported Mode = "unsupported"
)

// Choice is a mode with its reason.
type Choice struct {
	Mode     Mode
	Reason   string
	Warnings []string
}

// Choose picks the mode. It never picks one that would leave records behind in another store.
// otherwise is the mode for a schema that lacks the attribute.
func (r Report) Choose(ctx context.Context, wanted, otherwise Mode, sidecar fallback.Status) (Choice, error) {
	if sidecar.State == fallback.Migrating {
		return Choice{}, errors.New("a migration was interrupted, so the records may be in two stores; run factorlock migrate again, in either direction")
	}
	inUse := sidecar.State == fallback.InUse
	switch {
	case wanted == Unsupported:
		return r.unsupported(`store.mode is "unsupported"`), nil
	case wanted == Directory && inUse && sidecar.Records > 0:
		return Choice{}, errors.New(`store.mode is "directory", but the side-car still holds records; move them with: factorlock migrate --to directory --config FILE`)
	case wanted == Directory && r.Store == nil && r.Problem == nil:
		return Choice{}, fmt.Errorf("the records are to be in the directory, but %s; %s, or keep them in a side-car", r.lack(), r.remedy())
	case wanted == Sidecar && inUse:
		return Choice{Mode: Sidecar, Reason: `store.mode is "sidecar"`}, nil
	case wanted == Sidecar:
		return Choice{Mode: Sidecar, Reason: `store.mode is "sidecar"`}, r.leavesNothing(ctx)
	case wanted == Auto && inUse && r.Store != nil:
		return Choice{Mode: Sidecar, Reason: "the side-car is in use and stays so, although the schema has " + r.Attribute +
			"; to move the records, run: factorlock migrate --to directory --config FILE"}, nil
	case wanted == Auto && inUse && r.Problem != nil:
		return Choice{Mode: Sidecar, Reason: "the side-car is in use and stays so", Warnings: []string{r.Problem.Error()}}, nil
	case r.Problem != nil:
		return Choice{}, r.Problem
	case r.Store != nil:
		return Choice{Mode: Directory, Warnings: r.Warnings,
			Reason: "the schema has " + r.Attribute + ", the service account can write it, and compare-and-swap works"}, nil
	case sidecar.State == fallback.Retired:
		return Choice{}, fmt.Errorf("the records were moved out of the side-car, but %s; if they went to PostgreSQL, set store.postgres_url, and else check directory.urls and store.attribute", r.lack())
	case otherwise == Unsupported && !inUse:
		return r.unsupported(r.lack() + `, and store.fallback is "unsupported"`), nil
	}
	return Choice{Mode: Sidecar, Reason: r.lack() + ", so the records are kept in a side-car"}, nil
}

func (r Report) unsupported(reason string) Choice {
	return Choice{Mode: Unsupported, Reason: reason, Warnings: []string{
		`nothing is counted, and no lock that factorlock stored earlier applies: only the directory's own lockout stops guesses; to count, set store.mode = "auto" and store.fallback = "sidecar"`,
	}}
}

func (r Report) lack() string { return "the directory's schema has no " + r.Attribute }

func (r Report) remedy() string {
	switch r.Vendor {
	case directory.ActiveDirectory:
		return "load the output of factorlock schema msad"
	case directory.DS389:
		return "load the output of factorlock schema 389ds"
	}
	return "load the output of factorlock schema openldap-ldif"
}

var errHoldsRecords = errors.New(`store.mode is "sidecar", but the directory holds records; move them with: factorlock migrate --to sidecar --config FILE`)

func (r Report) leavesNothing(ctx context.Context) error {
	if r.Store == nil {
		return nil
	}
	return r.Store.Scan(ctx, func(lockout.User, []byte) error { return errHoldsRecords })
}
