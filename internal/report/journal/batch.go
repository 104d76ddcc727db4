package journal

import (
	"cmp"
	"time"

	"github.com/factorlock/factorlock/lockout"
)

// grain says how much a row still tells.
type grain int64

const (
	whole grain = iota
	// coarse has lost its source, or for a name that matches nobody, its tag.
	coarse
	// bare is only in the totals.
	bare
)

// limit is a number of whole rows. Half as many coarse ones can follow.
type limit struct {
	// stored is for the whole site in one of the class's periods, and inMemory for one batch.
	stored, inMemory int
}

var limits = [classCount]limit{
	signIns: {24 * 30_000, 40_000}, troubles: {10_000, 10_000}, nobodies: {2_000, 2_000}, alarms: {2_000, 2_000},
}

// maxTotals lets a batch hold the totals of about a week.
const maxTotals = 4096

func (g grain) share(rows int) int { return rows >> g }

func (k key) coarser() key {
	if k.class == nobodies {
		k.account = 0
	} else {
		k.source = manySources
	}
	return k
}

// tally is a number of events, with the times of the first and the last.
type tally struct{ count, first, last int64 }

func (t tally) plus(other tally) tally {
	return tally{t.count + other.count, min(cmp.Or(t.first, other.first), other.first), max(t.last, other.last)}
}

type totalKey struct {
	start         int64
	kind          kind
	method, scope string
}

func (e entry) total() totalKey {
	total := totalKey{start: e.at - e.at%hour, kind: e.kind, method: e.method}
	if e.kind == kindLock || e.kind == kindWouldLock || e.kind == kindUnlock && e.reason == lockout.UnlockBySelf {
		total.scope = e.reason
	}
	return total
}

type gapKey struct {
	start int64
	cause string
}

// batch is what a daemon saw between two times.
type batch struct {
	from, until time.Time
	rows        [bare]map[key]tally
	held        [classCount][bare]int
	totals      map[totalKey]int64
	users       map[int64]lockout.User
	gaps        map[gapKey]tally
	actions     []action
}

func newBatch(from time.Time) *batch {
	return &batch{
		from: from, rows: [bare]map[key]tally{{}, {}},
		totals: map[totalKey]int64{}, users: map[int64]lockout.User{}, gaps: map[gapKey]tally{},
	}
}

type fate int

const (
	wasKept fate = iota
	wasFolded
	wasDropped
)

func (b *batch) add(e entry, limits *[classCount]limit) fate {
	one, total := tally{1, e.at, e.at}, e.total()
	if len(b.totals) >= maxTotals && b.totals[total] == 0 {
		lost := gapKey{b.from.Unix(), GapDropped}
		b.gaps[lost] = b.gaps[lost].plus(one)
		return wasDropped
	}
	if b.totals[total]++; e.kind == kindTrialSignIn || b.put(e.key, whole, e, limits) {
		return wasKept
	}
	b.put(e.coarser(), coarse, e, limits)
	folded := gapKey{total.start, GapFolded}
	b.gaps[folded] = b.gaps[folded].plus(one)
	return wasFolded
}

func (b *batch) put(k key, g grain, e entry, limits *[classCount]limit) bool {
	old, found := b.rows[g][k]
	if !found {
		if b.held[k.class][g] >= g.share(limits[k.class].inMemory) {
			return false
		}
		if b.held[k.class][g]++; k.account > 0 {
			b.users[k.account] = e.user
		}
	}
	b.rows[g][k] = old.plus(tally{1, e.at, e.at})
	return true
}
