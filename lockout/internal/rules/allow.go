package rules

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// This file has the help desk's say in what is familiar.

const (
	// barredFor outlasts the hour in which Active Directory still takes an old password.
	barredFor = oneDay
	maxBarred = 8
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

// Allow makes a source familiar and clean. Every other lock stays, so the attacker gets nothing.
func (l *ledger) Allow(source string, origin Origin) error {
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
	event := Event{Kind: EventAllow, Origin: origin, Note: cmp.Or(p.device, p.name)}
	if s := l.standingAt(p).password; s.Key != "" {
		event.Lock = cmp.Or(first(l.locksOn(s), byFailures).asLock(), l.endlessHold(s))
		event.Trial = l.policy.Trial && event.Lock != nil
		l.setCounter(s, l.policy.PasswordMethod, nil)
		drop(l, &l.Wrong, changed, func(w wrongPassword) bool { return w.side == s })
		l.markCount()
	}
	l.emit(event)
	l.note(historyLine{Kind: HistoryUnlock, Reason: string(EventAllow), By: origin.By, Source: event.Note, Last: l.now})
	return nil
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

// Forget makes a source or a device a stranger's again.
func (l *ledger) Forget(source string, origin Origin) error {
	name := l.policy.Smart.placeOf(source).name
	if !l.unlearn(name) {
		return ErrUnknownSource
	}
	l.bar(name)
	l.emit(Event{Kind: EventForget, Origin: origin, Note: name})
	return nil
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

func (l *ledger) bar(name string) {
	l.unbar(name)
	l.Barred, l.state = keepLast(append(l.Barred, barredSource{tag(name), l.now.Add(barredFor).Truncate(time.Second)}), maxBarred), changed
}
