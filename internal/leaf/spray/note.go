package spray

import (
	"encoding/json"
	"time"
)

// note is one thing that a watcher tells the others. It is stored, so a field may be added, but never changed.
type note struct {
	What string `json:"what"`
	// At is in milliseconds since 1970.
	At int64 `json:"at"`
	// The note is about this source, or else the password with this digest.
	Source   string `json:"source,omitempty"`
	Password uint64 `json:"password,omitempty"`

	Name    name   `json:"name,omitempty"`
	Bits    uint16 `json:"bits,omitempty"`
	Suspect bool   `json:"suspect,omitempty"`
	Nobody  bool   `json:"nobody,omitempty"`
	User    User   `json:"user,omitzero"`

	Pass    Pass   `json:"pass,omitzero"`
	Named   bool   `json:"named,omitempty"`
	Settled bool   `json:"settled,omitempty"`
	Label   string `json:"label,omitempty"`

	ID       string `json:"id,omitempty"`
	Accounts int    `json:"accounts,omitempty"`
	Since    int64  `json:"since,omitempty"`
	Until    int64  `json:"until,omitempty"`
	// Stopped and Names are what the block has stopped at that watcher since its last note.
	Stopped int    `json:"stopped,omitempty"`
	Names   []name `json:"names,omitempty"`
}

// What a note tells of.
const (
	noteFailure = "failure"
	noteSignIn  = "sign-in"
	notePass    = "pass"
	noteBlock   = "block"
	noteLift    = "lift"
	// An older watcher would take a source's pass for a password's.
	noteSourcePass = "source-pass"
)

// class is a share of what a watcher may tell, so that a flood of one kind of note crowds out no other.
type class int

const (
	invented class = iota
	failures
	blocks
	stops
	// Only someone with a password, or an administrator, can cause the rest.
	signIns
	passes
	lifts
	classCount
)

const (
	megabyte = 1 << 20
	// maxUntold bounds the notes that wait while the log can't be written.
	maxUntold = 16 * megabyte
	// maxNamesOfNote is where a note stops listing what a block has stopped.
	maxNamesOfNote = 32
)

// bytesAnHour is each class's share.
var bytesAnHour = [classCount]int{
	invented: megabyte / 2, failures: 2 * megabyte, blocks: megabyte / 2, stops: megabyte,
	signIns: 8 * megabyte, passes: megabyte, lifts: megabyte,
}

// add notes down for the others what there is room for.
func (h *sharing) add(c class, s suspect, n note) {
	if hour := h.now().Unix() / 3600; hour != h.hour {
		h.hour, h.spent = hour, [classCount]int{}
	}
	if h.spent[c] >= bytesAnHour[c] || len(h.untold) >= maxUntold {
		h.dropped++
		return
	}
	if n.Source = s.source; s.kind == Password {
		n.Password = s.key
	}
	line, _ := json.Marshal(n) // Every field has an encoding.
	h.spent[c] += len(line) + 1
	h.untold = append(append(h.untold, line...), '\n')
}

func (h *sharing) failed(s suspect, m mark, user User, now time.Time) {
	if h == nil {
		return
	}
	c, n := failures, note{What: noteFailure, At: now.UnixMilli(), Name: m.name, Bits: m.password, Suspect: m.suspect, Nobody: m.nobody}
	if m.nobody {
		c = invented
	} else if s.kind == Password {
		n.User = user
	}
	h.add(c, s, n)
}

func (h *sharing) signedIn(s suspect, m mark, now time.Time) {
	if h != nil {
		h.add(signIns, s, note{What: noteSignIn, At: now.UnixMilli(), Name: m.name, Bits: m.password})
	}
}

func (h *sharing) passed(s suspect, t *tally, p pass) {
	if h == nil {
		return
	}
	n := note{What: notePass, At: p.At.UnixMilli(), Name: p.account, Pass: p.Pass, Named: p.named, Settled: p.settled, Label: t.known().label}
	if s.kind == Source {
		n.What = noteSourcePass
	}
	h.add(passes, s, n)
}

func noteOf(b *block) note {
	return note{What: noteBlock, At: b.Last.UnixMilli(), ID: b.ID, Accounts: b.Accounts, Since: b.Since.UnixMilli(), Until: b.Until.UnixMilli()}
}

func (h *sharing) imposed(s suspect, b *block) {
	if h != nil {
		h.add(blocks, s, noteOf(b))
	}
}

// stopped gathers a block's tries into one note for each entry.
func (h *sharing) stopped(s suspect, t *tally, name name, fresh bool) {
	if h == nil {
		return
	}
	c := h.touch(s, t)
	if c.stopped++; fresh && len(c.names) < maxNamesOfNote {
		c.names = append(c.names, name)
	}
}

func (h *sharing) lifted(s suspect, b *block, now time.Time) {
	if h == nil {
		return
	}
	if c := h.changes[s]; c != nil {
		c.stopped = 0
	}
	n := note{What: noteLift, At: now.UnixMilli(), ID: b.ID}
	h.add(lifts, s, n)
	h.lifts[s] = n
}
