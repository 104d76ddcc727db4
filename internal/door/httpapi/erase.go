package httpapi

import (
	"context"
	"fmt"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
)

// outOfReach may hold her data after any erasing.
var outOfReach = []string{
	"The audit log and the daemon's log, and whatever webhooks and mail have sent",
	"Backups, replicas and deleted files, the directory's deleted entries, and PostgreSQL's write-ahead log and statistics",
	"Notes on other accounts that mention her, and an address of hers where it was blocked or others used it",
}

func eraseUser(c call) (any, error) {
	var body noteBody
	if err := c.decode(&body); err != nil {
		return nil, err
	}
	// A caller who stops waiting must not leave it half done. Each step has a limit of its own.
	ctx := context.WithoutCancel(c.Context())
	request := lockout.Erasure{
		Name: c.PathValue("user"), Note: body.Note, Origin: c.person(), ActedAs: func(user lockout.User) string { return journal.ConsoleDoor + user.Name },
	}
	var err error
	if c.Journal != nil {
		if request.Known, err = c.Journal.Named(ctx, request.Name); err != nil {
			return nil, fmt.Errorf("nothing was erased: %w", err)
		}
	}
	erased, storeErr := c.Engine.Erase(ctx, request)
	var answer client.Erasure
	for _, user := range erased {
		if answer.Erased = append(answer.Erased, client.User(user.User)); c.Journal != nil {
			if err := c.Journal.EraseUser(ctx, user, c.Engine); err != nil {
				return nil, fmt.Errorf("her record is erased, but not her rows in the journal, so erase her again: %w", err)
			}
		}
	}
	if storeErr != nil {
		return nil, storeErr
	}
	if store, ok := c.Store.(interface{ Scrub(context.Context) error }); ok {
		if err := store.Scrub(ctx); err != nil {
			answer.Stays = append(answer.Stays, "Free space in the side-car's files: "+err.Error())
		}
	}
	if c.Journal != nil {
		if err := c.Journal.Scrub(ctx); err != nil {
			answer.Stays = append(answer.Stays, "Free space in the journal's files: "+err.Error())
		}
	}
	answer.Stays = append(answer.Stays, outOfReach...)
	return answer, nil
}
