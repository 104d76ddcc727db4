package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/factorlock/factorlock/lockout"
)

var helpDesk = lockout.Origin{By: "help desk"}

// call is an owner who waits for the help desk, and will then try again.
type call struct {
	event
	// passwordBlocked is a cause that the account shows, and no stop.
	passwordBlocked bool
}

func (w *playing) callDesk(e event, a answer) {
	if !slices.ContainsFunc(w.calls, func(c call) bool { return c.user == e.user }) {
		e.at, e.typos = helpDeskActs(e.at), nil
		w.calls = append(w.calls, call{e, a.passwordBlocked()})
	}
}

// answerCall asks whether she can sign in from where she is, and takes the way in of each stop.
func (w *playing) answerCall() error {
	c := w.calls[0]
	w.calls = w.calls[1:]
	if err := w.advance(c.at, c.user); err != nil {
		return err
	}
	access, err := w.access(c.event)
	if c.passwordBlocked && access.Allowed {
		// A familiar source passes a block.
		access.Stops = []lockout.Stop{{WayIn: lockout.WayAllow}}
	}
	for _, stop := range access.Stops {
		if !stop.Trial {
			err = errors.Join(err, w.takeWayIn(c.event, stop))
		}
	}
	w.triedPage = w.page != nil
	defer func() { w.triedPage = false }()
	if err = errors.Join(err, w.act(c.event)); err == nil && c.at >= countedFrom {
		if w.calledDesk++; !w.attempts[len(w.attempts)-1].accepted {
			w.leftOut++
		}
	}
	return err
}

func (w *playing) takeWayIn(e event, stop lockout.Stop) (err error) {
	switch stop.WayIn {
	case lockout.WayAllow:
		source := cmp.Or(stop.Source, e.source)
		_, err = w.engine.Allow(context.Background(), e.user, source, helpDesk)
		w.known[userAt{e.user, source}] = true
	case lockout.WayUnlock:
		_, err = w.engine.Unlock(context.Background(), e.user, "", helpDesk)
		maps.DeleteFunc(w.sinceUnlock, func(side userAt, _ int) bool { return side.user == e.user })
	default:
		err = fmt.Errorf("nothing in a plan should need the way in %q", stop.WayIn)
	}
	return err
}
