package e2e

import (
	"testing"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

func TestUnlockAllEndsATrialRunClean(t *testing.T) {
	on(t, []*site{slapd, stockSamba}, daemontest.Config{Policy: "enforce = false\nmax_failures = 0", Tables: smartTable(20)}, func(l *lab) {
		l.wantRefusal(l.user, wrong, elsewhere, client.CodeWrongPassword)
		if lock := l.status().WouldLock; lock == nil || lock.Scope != client.ScopeStrangers {
			l.Fatalf("got %+v", lock)
		}
		page, err := l.daemon.Admin.UnlockAll(l.Context(), client.BulkUnlock{})
		if err != nil || len(page.Unlocked) != 1 || page.Unlocked[0].Name != l.user || l.status().WouldLock != nil {
			l.Fatalf("got %+v, %v", page, err)
		}
		l.wantState(0, false)
	})
}
