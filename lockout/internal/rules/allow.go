package rules

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/address"
)

// This file has the help desk's say in what is familiar.

const (
	// barredFor outlasts the hour in which Active Directory still takes an old password.
	barredFor = oneDay
	// maxBarred has room for all that is familiar, each with a lock.
	maxBarred = 2 * (maxFamiliar + maxDevices)
)

// barredSource is a forgotten source or device, which no sign-in makes familiar for now.
type barredSource struct {
	Tag   string    `json:"tag"`
	Until time.Time `json:"until"`
}

func (r *record) isBarred(name string) bool {
	return name != "" && slices.ContainsFunc(r.Barred, func(b barredSource) bool { return b.Tag == tag(name) })
}

func (l *ledger) unbar(name string) {
	drop(l, &l.Barred, changed, func(b barredSource) bool { return b.Tag == tag(name) })
}

// allowSource makes a source familiar and clean. Every other lock stays, so the attacker gets nothing.
func (l *ledger) allowSource(a Action) error {
	source, err := l.meant(a.Source)
	if err != nil {
		return err
	}
	p := l.placeNamed(source)
	switch device := lineOf(l.Devices, source); {
	case !l.policy.Smart.tellsStrangers():
		return ErrInvalid
	case device != nil:
		p.device, l.state = source, changed
		l.use(&l.Devices, maxDevices, familiarSource{Source: source, Allowed: true})
	case IsDeviceName(source):
		return fmt.Errorf("%w: a device becomes familiar only by signing in", ErrUnknownSource)
	case p.shared:
		return ErrSharedSource
	case p.trusted:
		l.state = changed
	case isNetwork(source) && !strings.HasSuffix(source, "/64"):
		return fmt.Errorf("%w: a whole network can't be allowed; give the user's address", ErrInvalid)
	default:
		l.state = changed
		l.unbar(p.name)
		l.use(&l.Familiar, maxFamiliar, familiarSource{Source: p.name, Allowed: true})
	}
	event := Event{Kind: EventAllow, Origin: a.Origin, Note: cmp.Or(p.device, p.name), Comment: a.Note}
	if s := l.standingAt(p).password; s.Key != "" {
		event.Lock = cmp.Or(first(l.locksOn(s), byFailures).asLock(), l.endlessHold(s))
		event.Trial = l.policy.Trial && event.Lock != nil
		l.setCounter(s, l.policy.PasswordMethod, nil)
		drop(l, &l.Wrong, changed, func(w wrongPassword) bool { return w.side == s })
		l.markCount()
	}
	l.emit(event)
	l.note(historyLine{Kind: HistoryUnlock, Reason: string(EventAllow), By: a.Origin.By, Source: event.Note, Last: l.now})
	return nil
}

// meant reads a source that a person gave. Text that has failed here, or is listed, is no mistake however it looks.
func (l *ledger) meant(typed string) (string, error) {
	source, err := address.Typed(typed)
	known := l.policy.Smart != nil && slices.Contains(l.policy.Smart.SharedNames, typed) ||
		slices.ContainsFunc(l.History, func(h historyLine) bool { return h.Source == typed && h.Method != "" })
	if err != nil && !known {
		return "", fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	return source, nil
}

func isNetwork(source string) bool {
	_, err := netip.ParsePrefix(source)
	return err == nil
}

// placeNamed also takes an entry of the policy's lists, as a lock names it.
func (l *ledger) placeNamed(source string) place {
	smart := l.policy.Smart
	names := func(kind string, networks []netip.Prefix) bool {
		return source == otherEntries && l.Sources[kind+source] != nil ||
			slices.ContainsFunc(networks, func(network netip.Prefix) bool { return entryName(network) == source })
	}
	switch {
	case smart == nil:
	case names(trustedKey, smart.Trusted):
		return place{name: source, entry: source, trusted: true}
	case names(sharedKey, smart.Shared):
		return place{name: source, entry: source, shared: true}
	}
	return smart.placeOf(source)
}

// forget makes a source or a device a stranger's again.
func (l *ledger) forget(a Action) error {
	source, err := l.meant(a.Source)
	if lineOf(l.Familiar, a.Source) != nil {
		source, err = a.Source, nil
	}
	name, before := l.policy.Smart.placeOf(source).name, slices.Concat(l.Familiar, l.Devices)
	if err != nil || !l.unlearn(name) {
		return cmp.Or(err, ErrUnknownSource)
	}
	l.forgotten(a, name)
	l.holdLocks(before)
	l.note(historyLine{Kind: HistoryForget, Reason: UnlockByAdmin, By: a.Origin.By, Source: name, Last: l.now})
	return nil
}

func (l *ledger) forgetAll(a Action) {
	before := slices.Concat(l.Familiar, l.Devices)
	for _, f := range before {
		l.unlearn(f.Source)
		l.forgotten(a, f.Source)
	}
	if l.holdLocks(before); len(before) > 0 {
		l.note(historyLine{Kind: HistoryForget, Reason: UnlockByAdmin, By: a.Origin.By, Several: true, Last: l.now})
	}
}

func (l *ledger) forgotten(a Action, name string) {
	l.bar(name)
	l.emit(Event{Kind: EventForget, Origin: a.Origin, Note: name, Comment: a.Note})
}

// holdLocks keeps the locks of the lines that have just gone, for as long as they would have held. Otherwise
// forgetting a thief's source would give him the strangers' budget. A hold is stored as a bar on no source.
func (l *ledger) holdLocks(lines []familiarSource) {
	for _, f := range lines {
		if s := f.side(); l.orphaned(s) && l.counter(s, "").Lock != nil {
			l.barUntil(holdOf(s), f.Last.Add(l.policy.Smart.FamiliarFor))
		}
	}
}

func holdOf(s side) string { return "\x00lock of " + s.Key }

// isHeld reports whether the side was forgotten with a lock, and still has it.
func (r *record) isHeld(s side) bool { return r.counter(s, "").Lock != nil && r.isBarred(holdOf(s)) }

// heldAt is the side of such a lock that holds at a place which is not familiar.
func (r *record) heldAt(p place) (s side, found bool) {
	if len(r.Barred) == 0 {
		return s, false
	}
	if s = (side{Key: p.device}); p.device == "" || !r.isHeld(s) {
		s = side{Key: familiarKey + p.name}
		return s, p.personal() && r.isHeld(s)
	}
	return s, true
}

// unlearn also takes the devices that were learned at a source, and reports whether anything was familiar.
func (l *ledger) unlearn(name string) bool {
	source := drop(l, &l.Familiar, changed, func(f familiarSource) bool { return f.Source == name })
	devices := drop(l, &l.Devices, changed, func(f familiarSource) bool { return f.Source == name || f.LearnedAt == tag(name) })
	// What failed there may not have been the owner's typing after all.
	for i, line := range l.History {
		l.History[i].Unfamiliar = line.Unfamiliar || source && line.Kind == HistoryFailure && line.Source == name
	}
	return source || devices
}

func (l *ledger) bar(name string) { l.barUntil(name, l.now.Add(barredFor)) }

func (l *ledger) barUntil(name string, until time.Time) {
	l.unbar(name)
	l.addBar(barredSource{tag(name), until.Truncate(time.Second)})
	l.state = changed
}

// addBar makes room by dropping the one that ends first.
func (r *record) addBar(b barredSource) {
	at := len(r.Barred)
	for at > 0 && r.Barred[at-1].Until.After(b.Until) {
		at--
	}
	r.Barred = keepLast(slices.Insert(r.Barred, at, b), maxBarred)
}
