// Package view puts what the engine says of an account into the API's types, which every screen is worded from.
package view

import (
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/lockout"
)

// Access is the answer for one place.
func Access(a lockout.Access) client.Access {
	return client.Access{Allowed: a.Allowed, Stops: Stops(a.Stops), Shared: a.Shared}
}

// Stops is never nil.
func Stops(list []lockout.Stop) []client.Stop {
	stops := make([]client.Stop, len(list))
	for i, s := range list {
		stops[i] = client.Stop{
			Kind: client.StopKind(s.Kind), Scope: client.Scope(s.Scope), Source: s.Source, Shared: s.Shared, Method: string(s.Method),
			Since: Time(s.Since), Until: Time(s.Until), By: s.By, Note: s.Note, WayIn: client.WayIn(s.WayIn), Trial: s.Trial, Forgotten: s.Forgotten,
		}
	}
	return stops
}

// Budgets keeps their order.
func Budgets(list []lockout.Budget) (budgets []client.Budget) {
	for _, b := range list {
		budgets = append(budgets, client.Budget{
			Scope: client.Scope(b.Scope), Source: b.Source, Shared: b.Shared, Method: string(b.Method),
			Failures: b.Failures, Limit: b.Limit, Remaining: b.Remaining, Guesses: b.Guesses,
		})
	}
	return budgets
}

// History keeps their order.
func History(list []lockout.HistoryLine) (lines []client.HistoryLine) {
	for _, h := range list {
		lines = append(lines, client.HistoryLine{
			Kind: string(h.Kind), Method: string(h.Method), Reason: h.Reason, Block: string(h.Block), By: h.By, Source: h.Source, SeveralSources: h.Several,
			Strangers: h.Strangers, OneSource: h.OneSource, Device: h.Device, AfterPassword: h.AfterPassword, Count: h.Count, First: h.First, Last: h.Last,
		})
	}
	return lines
}

// Time is nil for the zero time.
func Time(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return new(t.UTC())
}
