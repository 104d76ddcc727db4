package journal

import (
	"context"
	"slices"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/leaf/dclog"
)

// sameTry is how far apart two logs can put one try.
const sameTry = 2 * time.Second

// try is a stored event about one user.
type try struct {
	// DirectorySource has the event's time as Last, and no Count.
	client.DirectorySource
	kind        dclog.Kind
	log         int64
	own, coarse bool
}

func (t try) isDevice() bool { return t.Source != "" && !t.Controller }

// directoryTries returns the last of a user's events, the oldest first.
func (s session) directoryTries(ctx context.Context, account int64, kinds string, from, until time.Time, limit int) (tries []try, _ error) {
	var t try
	var device source
	err := s.each(ctx, `SELECT at_ms, kind, log, protocol, source, workstation, process, controller, coarse, `+ownBind+` FROM `+directoryTable+`
		WHERE account = ? AND kind IN `+kinds+` AND at_ms BETWEEN ? AND ? ORDER BY at_ms DESC, id LIMIT ?`, []any{account, from.UnixMilli(), until.UnixMilli(), limit},
		[]any{millis{&t.Last}, &t.kind, &t.log, &t.Protocol, &device, &t.Workstation, &t.Process, &t.Controller, &t.coarse, &t.own}, func() {
			if t.Source, t.Claimed = device.String(), device.isText(); t.Claimed {
				t.Workstation = ""
			}
			tries = append(tries, t)
		})
	slices.Reverse(tries)
	return tries, err
}

// withoutEchoes keeps the most telling event of each try. Windows logs one try under several IDs, and again at the
// PDC emulator, there with the domain controller that passed it on as its source.
func withoutEchoes(tries []try) (kept []try) {
	type moment struct {
		name   string
		second int64
	}
	const anyDevice = ""
	logs := map[moment]int64{}
	seen := func(name string, t try, inAnyLog bool) bool {
		for second := t.Last.Add(-sameTry).Unix(); second <= t.Last.Add(sameTry).Unix(); second++ {
			if log, found := logs[moment{name, second}]; found && (inAnyLog || log != t.log) {
				return true
			}
		}
		return false
	}
	rank := func(t try) int64 {
		return 4*bit(!t.isDevice() && !t.own) + 2*bit(t.kind == dclog.Lock) + bit(t.Claimed)
	}
	for _, t := range slices.SortedStableFunc(slices.Values(tries), func(a, b try) int { return int(rank(a) - rank(b)) }) {
		known := t.isDevice() || t.own
		if t.Source != "" && seen(t.Source, t, false) || !known && seen(anyDevice, t, true) {
			continue
		}
		for _, name := range []string{t.Source, t.Workstation} {
			if name != "" {
				logs[moment{name, t.Last.Unix()}] = t.log
			}
		}
		if kept = append(kept, t); known {
			logs[moment{anyDevice, t.Last.Unix()}] = t.log
		}
	}
	slices.SortStableFunc(kept, func(a, b try) int { return a.Last.Compare(b.Last) })
	return kept
}
