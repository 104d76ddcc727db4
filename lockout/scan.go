package lockout

import (
	"context"
	"time"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// With a smart policy every active user has a record. Most are marked quiet, and a scan passes over those.

// fullScanInterval is how often the quiet records are read, to remove those that have run empty.
const fullScanInterval = 24 * time.Hour

// fullScan is the last survey of all records in which no quiet one hid a lock, as a new policy can make it do.
type fullScan struct {
	policy *Policy
	// due is when the next one is.
	due time.Time
}

// trustsQuiet reports whether a list may pass over the quiet records.
func (e *Engine) trustsQuiet() bool {
	last, policy := e.fullScan.Load(), e.policy.Load()
	return policy.Smart != nil && last != nil && last.policy == policy
}

// scan visits records as of now; the quiet ones only if full is set.
func (e *Engine) scan(ctx context.Context, full bool, visit func(User, rules.Ledger, error)) error {
	if e.stateless() {
		return nil
	}
	scan := e.store.Scan
	if indexed, ok := e.store.(WatchScanner); ok && !full {
		scan = indexed.ScanWatched
	}
	now := e.now()
	return scan(ctx, func(user User, data []byte) error {
		if !full && IsQuiet(data) {
			return nil
		}
		l, err := rules.Open(data, e.policy.Load(), e.capacity)
		if err == nil {
			l.Advance(Entry{}, false, now)
		}
		visit(user, l, err)
		return nil
	})
}
