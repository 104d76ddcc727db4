package spray

import (
	"slices"
	"strings"
	"time"
)

const (
	// failedPerSignIn is how many names may fail at a source for each that signs in. Applications try a few for each user.
	failedPerSignIn = 4
	// maxFailed holds for one tally. A source at which maxSignedIn names sign in is never blocked.
	maxFailed   = 4096
	maxSignedIn = maxFailed / failedPerSignIn
	// maxNamesOfBlock is where a block stops counting accounts.
	maxNamesOfBlock = 50_000
	partsOfWindow   = 8
	// MaxSourceBlocks is how many times its length a source's block lasts at most, because honest people who are new there prolong it too.
	// That costs nothing: by pausing, an attacker gets a name checked sooner.
	MaxSourceBlocks = 4
)

// tally is what one source or password did within the window.
type tally struct {
	failed, signedIn marks
	// block outlasts its end by a window at most.
	block *block
	// rare is nil for most, which a flood has many of.
	rare *rare
}

// rare is what a tally has only once its password is being sprayed, or someone has passed with its password or at its source.
type rare struct {
	passes []pass
	// label is a random name for a password that is being sprayed, and spreading says that this window's failures were told of.
	label     string
	spreading bool
}

// known is for reading, and noted for writing.
func (t *tally) known() rare {
	if t.rare == nil {
		return rare{}
	}
	return *t.rare
}

func (t *tally) noted() *rare {
	if t.rare == nil {
		t.rare = &rare{}
	}
	return t.rare
}

type name uint32

// second is a time since 1970, rounded up. It keeps a mark small.
type second uint32

func secondOf(t time.Time) second { return second(t.Add(time.Second - 1).Unix()) }

// marks holds each name once, the oldest first.
type marks []mark

type mark struct {
	at   second
	name name
	// password is a few bits of its hash, or 0 for none.
	password        uint16
	suspect, nobody bool
}

type block struct {
	Block
	// names is sorted, and holds those that the block has stopped or that brought it about.
	names []name
	// unannounced is nil once a watcher has had the block in its news.
	unannounced *Origin
}

func (b *block) inForce(now time.Time) bool { return b != nil && now.Before(b.Until) }

func (m marks) index(name name) int {
	return slices.IndexFunc(m, func(k mark) bool { return k.name == name })
}

func (m marks) without(name name) marks {
	if i := m.index(name); i >= 0 {
		return slices.Delete(m, i, i+1)
	}
	return m
}

// with keeps the later mark of a name. Another watcher's can come late.
func (m marks) with(k mark) marks {
	if i := m.index(k.name); i >= 0 && m[i].at > k.at {
		return m
	} else if i >= 0 || len(m) == maxFailed {
		m = slices.Delete(m, max(i, 0), max(i, 0)+1)
	}
	at := len(m)
	for at > 0 && m[at-1].at > k.at {
		at--
	}
	return slices.Insert(m, at, k)
}

// outdated reports whether other watchers should hear of a mark: it is new, or replaces one from an earlier part of the window.
// So an old device costs a few notes in a window, however often it tries.
func (m marks) outdated(k mark, limits Limits) bool {
	i, part := m.index(k.name), second(max(limits.Window/partsOfWindow/time.Second, 1))
	return i < 0 && len(m) < maxSignedIn || m[max(i, 0)].at/part < k.at/part
}

func (m marks) after(start time.Time) marks {
	old := 0
	for old < len(m) && int64(m[old].at) <= start.Unix() {
		old++
	}
	// Cutting them off the front would hide their room from cap.
	m = slices.Delete(m, 0, old)
	if cap(m) > 2*len(m) {
		return append(marks(nil), m...)
	}
	return m
}

// isGuess tells a guess from an old device, which repeats one name and password and tells an attacker nothing.
// So does a name that is nobody's, such as a leaver's, once a block has stopped it.
func (t *tally) isGuess(failure mark) bool {
	if failure.nobody && t.block != nil {
		if _, known := slices.BinarySearch(t.block.names, failure.name); known {
			return false
		}
	}
	return failure.password == 0 || !slices.ContainsFunc(t.failed, func(m mark) bool { return m.name == failure.name && m.password == failure.password })
}

// size is the tally's memory, in marks. The names of its block are counted apart.
func (t *tally) size() int { return len(t.failed) + len(t.signedIn) + passWeight*len(t.known().passes) }

// threshold is the number of failed names that brings a block.
func (t *tally) threshold(limits Limits) int {
	return max(limits.Accounts, failedPerSignIn*len(t.signedIn)+1)
}

func (t *tally) overLimit(limits Limits) bool { return len(t.failed) >= t.threshold(limits) }

// signIn returns what others must hear, unless it changed only the time of a recent mark. That has the bits
// of the right password only where a failure has shown them already.
func (t *tally) signIn(own mark, now time.Time, limits Limits) (told mark, changed bool) {
	told = mark{name: own.name, at: own.at}
	t.failed = slices.DeleteFunc(t.failed, func(m mark) bool {
		misnamed := m.nobody && m.password != 0 && m.password == own.password
		if misnamed {
			told.password = own.password
		}
		changed = changed || misnamed || m.name == own.name
		return misnamed || m.name == own.name
	})
	// A full list is only kept fresh, since every sign-in through a busy application comes here.
	if n := len(t.signedIn); n < maxSignedIn || own.at > t.signedIn[n-1].at {
		changed = changed || t.signedIn.outdated(own, limits)
		if t.signedIn = t.signedIn.with(mark{name: own.name, at: own.at}); len(t.signedIn) > maxSignedIn {
			t.signedIn = slices.Delete(t.signedIn, 0, 1)
		}
	}
	return told, t.endIfOutweighed(now) || changed
}

func (t *tally) endIfOutweighed(now time.Time) bool {
	ends := t.block.inForce(now) && len(t.signedIn) > 0 && len(t.failed) <= failedPerSignIn*len(t.signedIn)
	if ends {
		t.block.Until = now
	}
	return ends
}

// age drops what lies before the window. Passes stay while anything of the spray does, so that nobody is named twice.
func (t *tally) age(now time.Time, limits Limits) {
	start := now.Add(-limits.Window)
	t.failed, t.signedIn = t.failed.after(start), t.signedIn.after(start)
	if t.block.inForce(now) {
		return
	}
	if len(t.failed) == 0 && t.rare != nil {
		t.rare.passes, t.rare.spreading = nil, false
	}
	if t.block != nil && (len(t.failed) == 0 || !t.block.Until.After(start)) {
		t.block = nil
	}
	if t.rare != nil {
		t.rare.passes = slices.DeleteFunc(t.rare.passes, func(p pass) bool { return !p.named && !p.At.After(start) })
	}
}

func (t *tally) impose(s suspect, origin Origin, now time.Time, limits Limits) {
	start := randomLabel()
	if s.kind == Password {
		start = t.labelled()
	}
	t.begin(Block{
		ID: start + randomLabel(), Kind: s.kind, Source: strings.Clone(s.source),
		Accounts: len(t.failed), Since: now, Last: now, Until: now.Add(limits.Block),
	})
	t.block.unannounced = &origin
}

func (t *tally) begin(b Block) {
	names := make([]name, len(t.failed))
	for i, m := range t.failed {
		names[i] = m.name
	}
	slices.Sort(names)
	t.block, t.failed = &block{Block: b, names: names}, append(make(marks, 0, len(t.failed)), t.failed...)
	t.identify(b.ID)
}
