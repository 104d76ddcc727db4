package storage

import (
	"context"
	"fmt"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/internal/report/words"
)

// MoveJournal takes the journal's file to PostgreSQL if the config asks for that, and says what became of it, if that is news.
func (m *Migration) MoveJournal(ctx context.Context, cfg *config.Journal) (string, error) {
	switch {
	case cfg == nil:
		return "", nil
	case cfg.PostgresURL == "" && m.toPostgres:
		return "The journal stays in " + cfg.Path + ". To move it too, set journal.postgres_url, leave journal.path, and run this again.", nil
	case cfg.PostgresURL == "":
		return "", nil
	case !journal.HasFile(cfg.FormerPath):
		return "There is no journal to move at " + cfg.FormerPath + ". If it is elsewhere, name it in journal.path, and run this again.", nil
	}
	rows, err := journal.Move(ctx, cfg.FormerPath, cfg.PostgresURL, m.DryRun)
	if err != nil {
		return "", fmt.Errorf("%w; the journal is still in %s, so run this again", err, cfg.FormerPath)
	}
	if m.DryRun {
		return fmt.Sprintf("Would move the journal's %s to PostgreSQL, and delete %s.", words.Count(rows, "row"), cfg.FormerPath), nil
	}
	return fmt.Sprintf("Moved the journal's %s to PostgreSQL, and deleted %s.", words.Count(rows, "row"), cfg.FormerPath), nil
}
