package spray

import (
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// Bounds of each table.
const (
	// maxTallies holds for the tallies of one name, and again for those of several.
	maxTallies = 50_000
	maxBlocks  = 20_000
	// maxNames holds for all tallies together, and again for all blocks.
	maxNames = 400_000
	// maxNamesEach holds for each list of one tally. A source that signs in under this many names is never blocked.
	maxNamesEach = 4096
	// maxNamesOfBlock is where a block stops counting accounts.
	maxNamesOfBlock = 50_000
	// maxOwners is how many users of a blocked password are remembered.
	maxOwners = 32
)

// table watches the sources, or the passwords.
type table struct {
	kind Kind
	// A flood of one-off tries turns over only the tallies of one name.
	ofOne, ofSeveral        *simplelru.LRU[uint64, *tally]
	blocks                  *simplelru.LRU[uint64, *block]
	tallyNames, blocksNames int
	underWay                map[uint64]*underWay
}

type tally struct{ failed, signedIn marks }

// marks holds each name once, the oldest first.
type marks []mark

type mark struct {
	name uint64
	at   int64
}

type block struct {
	Block
	// names is sorted.
	names, owners []uint64
}

type underWay struct {
	tries int
	// freed, if anyone waits, is closed when a try ends.
	freed chan struct{}
}

func newTable(kind Kind) *table {
	t := &table{kind: kind, underWay: map[uint64]*underWay{}}
	forget := func(_ uint64, gone *tally) { t.tallyNames -= gone.size() }
	// NewLRU fails only for a size under 1.
	t.ofOne, _ = simplelru.NewLRU(maxTallies, forget)
	t.ofSeveral, _ = simplelru.NewLRU(maxTallies, forget)
	t.blocks, _ = simplelru.NewLRU(maxBlocks, func(_ uint64, gone *block) { t.blocksNames -= len(gone.names) })
	return t
}

func (m marks) without(name uint64) marks {
	if i := slices.IndexFunc(m, func(k mark) bool { return k.name == name }); i >= 0 {
		return slices.Delete(m, i, i+1)
	}
	return m
}

func (m marks) with(name uint64, now time.Time) marks {
	if m = m.without(name); len(m) == maxNamesEach {
		m = slices.Delete(m, 0, 1)
	}
	return append(m, mark{name, now.UnixMilli()})
}

func (m marks) after(start time.Time) marks {
	old := 0
	for old < len(m) && m[old].at <= start.UnixMilli() {
		old++
	}
	// Cutting them off the front would hide their room from cap.
	m = slices.Delete(m, 0, old)
	if cap(m) > 2*len(m) {
		return append(marks(nil), m...)
	}
	return m
}

func (t *tally) size() int { return len(t.failed) + len(t.signedIn) }

// threshold is the number of failed names that brings a block: the limit, and more than signed in.
func (t *tally) threshold(limits Limits) int { return max(limits.Accounts, len(t.signedIn)+1) }

// take removes a tally from the table and returns what of it lies within the window.
func (t *table) take(key uint64, now time.Time, limits Limits) *tally {
	for _, tallies := range []*simplelru.LRU[uint64, *tally]{t.ofSeveral, t.ofOne} {
		if found, ok := tallies.Peek(key); ok {
			tallies.Remove(key)
			start := now.Add(-limits.Window)
			found.failed, found.signedIn = found.failed.after(start), found.signedIn.after(start)
			return found
		}
	}
	return &tally{}
}

func (t *table) edit(key uint64, now time.Time, limits Limits, change func(*tally)) *tally {
	found := t.take(key, now, limits)
	change(found)
	switch t.tallyNames += found.size(); found.size() {
	case 0:
	case 1:
		t.ofOne.Add(key, found)
	default:
		t.ofSeveral.Add(key, found)
	}
	for t.tallyNames > maxNames {
		t.ofSeveral.RemoveOldest()
	}
	return found
}

func (t *table) blockOn(key uint64, now time.Time) *block {
	b, found := t.blocks.Peek(key)
	if found && !now.Before(b.Until) {
		t.blocks.Remove(key)
		return nil
	}
	return b
}

// impose turns a tally into a block.
func (t *table) impose(key uint64, b *block, cause *tally, now time.Time, limits Limits) {
	for oldest, _, found := t.blocks.GetOldest(); found && t.blockOn(oldest, now) == nil; {
		oldest, _, found = t.blocks.GetOldest()
	}
	t.blocks.Add(key, b)
	for _, failed := range cause.failed {
		t.prolong(key, b, failed.name, now, limits)
	}
	b.Accounts = len(cause.failed)
	t.edit(key, now, limits, func(t *tally) { t.failed = nil })
}

func (t *table) prolong(key uint64, b *block, name uint64, now time.Time, limits Limits) {
	t.blocks.Get(key) // Now it is the last to be pushed out.
	b.Last, b.Until = now, now.Add(limits.Block)
	if i, known := slices.BinarySearch(b.names, name); !known && t.blocksNames < maxNames && len(b.names) < maxNamesOfBlock {
		b.names = slices.Insert(b.names, i, name)
		b.Accounts++
		t.blocksNames++
	}
}

func (t *table) hasRoom(key uint64, now time.Time, limits Limits) bool {
	open := t.underWay[key]
	if open == nil {
		return true
	}
	found := t.edit(key, now, limits, func(*tally) {})
	return len(found.failed)+open.tries < found.threshold(limits)
}

func (t *table) enter(key uint64) {
	if t.underWay[key] == nil {
		t.underWay[key] = &underWay{}
	}
	t.underWay[key].tries++
}

func (t *table) leave(key uint64) {
	open := t.underWay[key]
	if open.freed != nil {
		close(open.freed)
		open.freed = nil
	}
	if open.tries--; open.tries == 0 {
		delete(t.underWay, key)
	}
}

func (t *table) freed(key uint64) <-chan struct{} {
	open := t.underWay[key]
	if open.freed == nil {
		open.freed = make(chan struct{})
	}
	return open.freed
}
