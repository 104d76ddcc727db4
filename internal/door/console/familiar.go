package console

import (
	"slices"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/lockout"
)

// Known lists the familiar sources, and then the devices.
func (p userPage) Known() []lockout.FamiliarSource { return slices.Concat(p.Familiar, p.Devices) }

// Allowable reports whether the page offers to allow sources. That lets nobody past a stop that holds everywhere.
func (p userPage) Allowable() bool {
	everywhere := func(s lockout.Stop) bool { return s.Scope == lockout.ForEveryone && !s.Trial }
	return p.MayChange && p.Strangers != nil && !p.Own && (p.Verdict.Takes(client.WayAllow) || !slices.ContainsFunc(p.Stops, everywhere))
}

// OffersAllow reports whether allowing a line's source would change anything. A forgotten one, or a failing device's, may be a thief's.
func (p userPage) OffersAllow(line lockout.HistoryLine) bool {
	return p.Allowable() && line.Source != "" && (line.Kind == lockout.HistoryFailure || line.Kind == lockout.HistoryRefused) &&
		!line.AfterPassword && !line.Shared &&
		!slices.ContainsFunc(p.History, func(other lockout.HistoryLine) bool {
			return (other.Device != "" || other.Kind == lockout.HistoryForget) && other.Source == line.Source
		}) &&
		!slices.ContainsFunc(p.Stops, func(s lockout.Stop) bool { return s.Forgotten && s.Source == line.Source }) &&
		!slices.ContainsFunc(p.Familiar, func(f lockout.FamiliarSource) bool { return f.Source == line.Source })
}
