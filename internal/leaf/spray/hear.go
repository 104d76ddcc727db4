package spray

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"
	"time"
)

// hear passes over what it can't read, which a later version may have written.
func (w *Watcher) hear(entry []byte, limits Limits) {
	lines, ours := bytes.CutPrefix(entry, w.sharing.heading)
	if !ours {
		return
	}
	var notes []note
	for line := range bytes.Lines(lines) {
		if n := (note{}); json.Unmarshal(line, &n) == nil {
			notes = append(notes, n)
		}
	}
	// Half an entry would show a block's failures without the block.
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, n := range notes {
		if n.Source != "" {
			w.apply(w.source(n.Source), n, limits)
		} else {
			w.apply(w.password(n.Password), n, limits)
		}
	}
}

// apply does what another watcher did. What follows from it is left to settle.
func (w *Watcher) apply(s suspect, n note, limits Limits) {
	if n.What == noteLift {
		s.lift(n)
		return
	}
	h, now := w.sharing, w.now()
	// A clock that is ahead must not age this watcher's tallies.
	at := time.UnixMilli(min(n.At, now.UnixMilli())).UTC()
	m := mark{at: secondOf(at), name: n.Name, password: n.Bits, suspect: n.Suspect, nobody: n.Nobody}
	var heard *block
	s.edit(s.key, at, limits, func(t *tally) {
		switch n.What {
		case noteFailure:
			if w.trail.note(n.User, s.key, at); t.block.inForce(at) {
				return
			}
			guess := t.isGuess(m) && now.Sub(at) < freshFor
			if t.failed = t.failed.with(m); guess && t.overLimit(limits) {
				h.touch(s, t).heardGuess = true
			} else if len(t.known().passes) > 0 || slices.ContainsFunc(h.held, func(p heldPass) bool { return p.password == s }) {
				h.touch(s, t)
			}
		case noteSignIn:
			t.signIn(m, at, limits)
		case notePass, noteSourcePass:
			t.noted().label = cmp.Or(t.known().label, n.Label)
			t.addPass(pass{Pass: n.Pass, account: n.Name, named: n.Named, settled: n.Settled})
			h.touch(s, t)
		case noteBlock:
			heard = t.join(s, n, at)
			h.touch(s, t).heardGuess = false
		}
	})
	if heard != nil && s.blocked.Contains(s.key) {
		for _, name := range n.Names {
			s.addName(heard, name)
		}
		heard.Accounts = max(heard.Accounts, n.Accounts)
	}
}

// join makes one block of another watcher's and this one's. An announced block keeps its ID, and of two such the older.
func (t *tally) join(s suspect, n note, at time.Time) *block {
	since, until := time.UnixMilli(n.Since).UTC(), time.UnixMilli(n.Until).UTC()
	if b := t.block; b == nil || b.ID != n.ID && !b.inForce(since) {
		t.begin(Block{ID: n.ID, Kind: s.kind, Source: s.source, Accounts: len(t.failed), Since: since})
	} else if b.ID != n.ID && !until.After(b.Since) {
		return nil // It had ended before this one began.
	}
	b := t.block
	if b.unannounced != nil || cmp.Or(since.Compare(b.Since), cmp.Compare(n.ID, b.ID)) < 0 {
		b.Since, b.unannounced = since, nil
		t.identify(n.ID)
	}
	b.Stopped += n.Stopped
	b.Last, b.Until = later(b.Last, at), later(b.Until, until)
	return b
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// lift spares a block that began after it.
func (s suspect) lift(n note) {
	if t, _ := s.blocked.Peek(s.key); t != nil && (t.block.ID == n.ID || t.block.Since.UnixMilli() < n.At) {
		s.blocked.Remove(s.key)
	}
}
