package journal

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/lockout"
)

// Totals stands in for a journal where the config has none. It holds a month of one daemon's hourly totals in memory,
// and no names but those of the last exposed users.
type Totals struct {
	options Options

	mu     sync.Mutex
	counts map[totalKey]int
	// exposed has the latest first.
	exposed []exposure
	// today is the day on which old hours were last erased.
	today int64
}

const totalsDays = 31

// NewTotals uses only the options' Policy and Now.
func NewTotals(options Options) *Totals {
	if options.Now == nil {
		options.Now = time.Now
	}
	return &Totals{options: options, counts: map[totalKey]int{}}
}

// Observe takes an event of the engine. A success costs nothing, and is not counted.
func (t *Totals) Observe(event lockout.Event) {
	if event.Result == lockout.Success {
		return
	}
	var room [3]entry
	entries := appendEntries(room[:0], event, t.options.Policy())
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, e := range entries {
		if e.kind == kindExposed {
			others := slices.DeleteFunc(t.exposed, func(other exposure) bool { return other.id == e.user.ID })
			latest := exposure{client.ExposedUser{User: e.user.Name, DN: e.user.DN, Cause: client.Cause(e.reason), Last: event.Time}, e.user.ID}
			t.exposed = slices.Insert(others[:min(len(others), MaxListed-1)], 0, latest)
		}
		if t.counts[e.total()]++; e.at/day > t.today {
			t.today = e.at / day
			maps.DeleteFunc(t.counts, func(k totalKey, _ int) bool { return k.start/day < t.today-totalsDays })
		}
	}
}

// Exposed is as [Journal.Exposed].
func (t *Totals) Exposed(ctx context.Context, accounts Accounts) (List[client.ExposedUser], error) {
	t.mu.Lock()
	all := slices.Clone(t.exposed)
	t.mu.Unlock()
	return stillExposed(ctx, all, accounts, glance), nil
}

// Overview is as [Journal.Overview].
func (t *Totals) Overview(_ context.Context, slots int, step time.Duration) (Overview, error) {
	o, err := newOverview(t.options.Now(), slots, step)
	if err != nil {
		return o, err
	}
	t.mu.Lock()
	counts := maps.Clone(t.counts)
	t.mu.Unlock()
	for k, n := range counts {
		o.add(k, n, step)
	}
	return o, nil
}
