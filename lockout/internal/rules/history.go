package rules

import (
	"cmp"
	"slices"
	"time"
)

const (
	historyAge      = month
	maxHistoryLines = 20
	// maxSourcesApart is how many lines may differ only in their source and caller. Further
	// ones are folded, so that an attack from many sources can't push out the rest.
	maxSourcesApart = 3
)

// HistoryKind says what a [HistoryLine] counts.
type HistoryKind string

// The kinds of line.
const (
	HistoryFailure HistoryKind = "failure"
	HistoryRepeat  HistoryKind = "repeat"
	HistoryRefused HistoryKind = "refused"
	HistoryLock    HistoryKind = "lock"
	HistoryUnlock  HistoryKind = "unlock"
	// HistoryForget is a source that the help desk forgot, or with Several, more than one.
	HistoryForget HistoryKind = "forget"
)

// HistoryLine stands for Count like events.
type HistoryLine struct {
	Kind   HistoryKind
	Method Method
	// Reason says who unlocked, or is "allow" for a source that the help desk allowed. For a lock it is "admin", [ReasonGuessesPerMonth],
	// [ReasonDirectoryCount] or empty. For a refusal it is [ReasonBlocked], [ReasonDirectoryCount], "backoff", or empty where a lock held.
	Reason string
	// Block says what kind of block stopped the tries.
	Block      BlockKind
	By, Source string
	// Several marks a line for several sources, which then names none.
	Several bool
	// Strangers marks what happened on the strangers' side.
	Strangers bool
	// OneSource marks what happened on the side of a single source or device, shared or not.
	OneSource bool
	// Device is set where that was a device.
	Device string
	// Shared marks a Source that stands for many people, and so can't be allowed.
	Shared bool
	// AfterPassword marks a later factor in a flow whose password had succeeded.
	AfterPassword bool
	Count         int
	First, Last   time.Time
}

type historyLine struct {
	Kind    HistoryKind `json:"kind,omitempty"`
	Method  Method      `json:"method,omitempty"`
	Reason  string      `json:"reason,omitempty"`
	Block   BlockKind   `json:"block,omitempty"` // (3)
	By      string      `json:"by,omitempty"`
	Source  string      `json:"source,omitempty"`
	Several bool        `json:"several,omitempty"`
	side
	AfterPassword bool `json:"after_password,omitempty"`
	// Unfamiliar marks failures from a source that was not familiar, and has not passed that method in a completed flow since.
	Unfamiliar bool      `json:"unfamiliar,omitempty"`
	Count      int       `json:"count"`
	First      time.Time `json:"first,omitzero"`
	Last       time.Time `json:"last"`
}

func (a Attempt) historyLine(kind HistoryKind, at time.Time) historyLine {
	line := historyLine{Kind: kind, Method: a.Method, By: a.Origin.By, Source: a.place.name, side: a.side, Last: at}
	if kind == HistoryFailure {
		line.AfterPassword, line.Unfamiliar = a.afterPassword, a.unfamiliar
	}
	return line
}

// first is stored only where it differs from Last.
func (h historyLine) first() time.Time { return cmp.Or(h.First, h.Last) }

func (h historyLine) view() HistoryLine {
	return HistoryLine{
		Kind: h.Kind, Method: h.Method, Reason: h.Reason, Block: h.Block, By: h.By, Source: h.Source, Several: h.Several,
		Strangers: h.ofStrangers(), OneSource: h.Key != "", Device: h.device(), AfterPassword: h.AfterPassword, Count: h.Count, First: h.first(), Last: h.Last,
	}
}

func (h historyLine) sameEvent(other historyLine) bool {
	return h.Kind == other.Kind && h.Method == other.Method && h.Reason == other.Reason && h.Block == other.Block && h.side == other.side &&
		h.AfterPassword == other.AfterPassword && h.Unfamiliar == other.Unfamiliar
}

func (h historyLine) plus(other historyLine) historyLine {
	first := h.first()
	if other.first().Before(first) {
		first = other.first()
	}
	if h.By != other.By {
		h.By = ""
	}
	if h.Source != other.Source || other.Several {
		h.Source, h.Several = "", true
	}
	h.Count, h.First, h.Last = min(h.Count+other.Count, 1<<30), first, latest(h.Last, other.Last)
	return h
}

// history is ordered by the time of each line's last event, oldest first.
type history []historyLine

func (h history) with(line historyLine) history {
	line.By, line.Count, line.Last = clip(line.By, byRoom), max(line.Count, 1), line.Last.Truncate(time.Second)
	h = h.absorb(line, func(other historyLine) bool {
		return other.Several == line.Several && (line.Several || other.By == line.By && other.Source == line.Source)
	})
	// The smallest line gives up its source, since the help desk looks for the source that keeps trying.
	// The newest stays too, as it may be that of the person who is calling.
	smallest, apart := -1, 0
	for i, other := range h {
		if other.sameEvent(line) && !other.Several {
			if apart++; (other.Source != line.Source || other.By != line.By) && (smallest < 0 || other.Count < h[smallest].Count) {
				smallest = i
			}
		}
	}
	if apart > maxSourcesApart {
		rest := h[smallest]
		rest.Source, rest.Several = "", true
		h = slices.Delete(h, smallest, smallest+1).absorb(rest, func(other historyLine) bool { return other.Several })
	}
	if len(h) > maxHistoryLines {
		return h.shed()
	}
	return h
}

func (h history) absorb(line historyLine, matches func(historyLine) bool) history {
	if i := slices.IndexFunc(h, func(other historyLine) bool { return other.sameEvent(line) && matches(other) }); i >= 0 {
		line = line.plus(h[i])
		h = slices.Delete(h, i, i+1)
	}
	at := len(h)
	for at > 0 && h[at-1].Last.After(line.Last) {
		at--
	}
	return slices.Insert(h, at, line)
}

// shed drops the oldest refusals by a lock, which the lock itself explains, else the oldest line.
func (h history) shed() history {
	i := max(0, slices.IndexFunc(h, func(line historyLine) bool { return line.Kind == HistoryRefused && line.Reason == "" }))
	return slices.Delete(h, i, i+1)
}

func (l *ledger) note(line historyLine) {
	if l.policy.Smart != nil && !l.stateless {
		// An old line must not take in a new one, and so outlive its age.
		historyPart{}.expire(l)
		l.History = l.History.with(line)
	}
}

// maxBacklogLines bounds a backlog; beyond it, the least telling line goes.
const maxBacklogLines = 8

// Backlog holds repeats and refusals that wait to go into the history. Anyone can cause them at will, so they don't each get a write.
type Backlog struct{ lines history }

// With returns a copy with the event, and whether that is one for a backlog.
func (b Backlog) With(p *Policy, event Event) (_ Backlog, noted bool) {
	line := historyLine{Kind: HistoryRefused, Method: event.Method, By: event.Origin.By, side: side{Strangers: event.Stranger}, Last: event.Time}
	switch event.Reason {
	case ReasonRepeatedPassword:
		line.Kind = HistoryRepeat
	case ReasonBlocked:
		line.Reason, line.Block = event.Reason, event.Block.Kind
	case reasonBackoff, ReasonDirectoryCount:
		line.Reason = event.Reason
	case reasonLocked:
	default:
		return b, false
	}
	line.Source = p.Smart.placeOf(event.Origin.Source).name
	if b.lines = slices.Clone(b.lines).with(line); len(b.lines) > maxBacklogLines {
		b.lines = b.lines.shed()
	}
	return b, true
}

func (l *ledger) Rewrite(unstored Backlog) {
	for _, line := range unstored.lines {
		l.note(line)
	}
	l.state = changed
}

// settleHistory takes the failures from a source for the owner's own, once that source has passed their method.
// A shared source stands for many people, so its failures stay as they are.
func (l *ledger) settleHistory(a Attempt, passed []Method) {
	if l.state < changed || a.place.shared {
		return
	}
	for {
		i := slices.IndexFunc(l.History, func(h historyLine) bool {
			return h.Unfamiliar && !h.Several && h.Source == a.place.name && slices.Contains(passed, h.Method)
		})
		if i < 0 {
			return
		}
		line := l.History[i]
		line.Unfamiliar = false
		l.History = slices.Delete(l.History, i, i+1).with(line)
	}
}

type historyPart struct{}

func (historyPart) format(r *record) int {
	newer := slices.ContainsFunc(r.History, func(h historyLine) bool { return h.Key != "" || h.Block != "" })
	return max(formatIf(2, len(r.History) > 0), formatIf(3, newer))
}

func (historyPart) check(*record) error { return nil }

func (historyPart) expire(l *ledger) {
	drop(l, (*[]historyLine)(&l.History), trimmed, func(h historyLine) bool { return l.policy.Smart == nil || l.now.Sub(h.Last) >= historyAge })
}

func (historyPart) merge(into, from *record) {
	if len(into.History) == 0 {
		into.History = from.History
	}
}
