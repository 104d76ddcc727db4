package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/factorlock/factorlock/lockout"
)

// The simulation plays a plan, such as the bad week or the ordinary month, on a clock that jumps from event to event.

type set map[string]bool

type userAt struct{ user, place string }

// attempt is one password that was sent, with the truth about it. Its actor says who really sent it.
type attempt struct {
	event
	answer
	// right says that it was the user's password then. A device's wrong one is the old one.
	right bool
}

type playing struct {
	*site
	*outcome
	// triedPage is set while an owner tries again, after the self-service page or the help desk.
	triedPage bool

	plan      *plan
	passwords map[string]string
	// attempts holds all so far, those of the week that isn't counted too.
	attempts []attempt
	// known holds each user with each address and device of her sign-ins.
	known map[userAt]bool
	// deviceNames holds the name that the account shows for each cookie.
	deviceNames map[string]string
	// ownWrong holds the wrong passwords that an owner and her devices have sent from a source since she last got in there.
	ownWrong map[userAt]set
	// lastTried is when an attacker last tried each sprayed password, and lastAsStranger where the user had never been.
	lastTried, lastAsStranger map[string]time.Duration
	calls                     []call
	// labels has the password that each of the report's names stands for.
	labels map[string]string
}

// simulate plays a plan at a site for each variant. Attackers read the config, so the plan is drawn for its site.
func (b *bench) simulate(people int, draw func(*site) *plan, variants ...variant) ([]*outcome, error) {
	if len(variants) == 0 {
		return nil, fmt.Errorf("-sites %q names no config at which this is played", b.sites)
	}
	// Every write is synced, which on a disk takes most of the time.
	b.scratch = "/dev/shm"
	defer func() { b.scratch = "" }()
	var sites []*site
	for _, v := range variants {
		sites = append(sites, b.site(v, people))
	}
	if b.err != nil {
		return nil, b.err
	}
	var outcomes []*outcome
	var group errgroup.Group
	for _, s := range sites {
		p := draw(s)
		slices.SortStableFunc(p.events, func(a, b event) int { return cmp.Compare(a.at, b.at) })
		w := &playing{
			site: s, outcome: newOutcome(s), plan: p, passwords: maps.Clone(p.passwords),
			known: map[userAt]bool{}, deviceNames: map[string]string{}, ownWrong: map[userAt]set{}, labels: map[string]string{},
			lastTried: map[string]time.Duration{}, lastAsStranger: map[string]time.Duration{},
		}
		outcomes = append(outcomes, w.outcome)
		group.Go(w.play)
	}
	err := group.Wait()
	return outcomes, errors.Join(err, b.stopAll())
}

func (w *playing) play() error {
	for user, password := range w.passwords {
		if err := w.server.setPassword(user, password, w.now()); err != nil {
			return err
		}
	}
	for _, e := range w.plan.events {
		for len(w.calls) > 0 && w.calls[0].at <= e.at {
			if err := w.answerCall(); err != nil {
				return err
			}
		}
		err := w.act(e)
		if err == nil && w.variant.during != nil {
			err = w.variant.during(w, e)
		}
		if err != nil {
			return fmt.Errorf("%s, %s at %v: %w", w.title, e.user, e.at, err)
		}
	}
	if err := w.countNotices(); err != nil {
		return err
	}
	w.lockedByDirectory = w.server.everLocked
	for user := range w.passwords {
		if _, named := w.named.Load(user); named {
			w.reported[user] = true
		}
	}
	if err := w.writeJournal(); err != nil || w.variant.after == nil {
		return err
	}
	return w.variant.after(w)
}

func (w *playing) act(e event) error {
	if err := w.advance(e.at, e.user); err != nil {
		return err
	}
	switch e.actor {
	case passwordChange:
		w.passwords[e.user] = e.password
		return w.server.setPassword(e.user, e.password, w.now())
	case person:
		for _, typo := range e.typos {
			if err := w.owner(e, typo); err != nil {
				return err
			}
		}
		return w.owner(e, w.passwords[e.user])
	case phone, tablet, mailProgram:
		return w.owner(e, e.password)
	case floodingPage:
		return w.floodPage(e, 3, 0)
	case readingMail:
		_, err := w.usePage(e.user, e.source, nil)
		return err
	}
	if e.password == "" {
		return w.burst(e)
	}
	_, err := w.attack(e)
	return err
}

// try is the way of every password.
func (w *playing) try(e event, password string) (answer, error) {
	a, err := w.send(e, password)
	if label := w.label.Swap(nil); label != nil {
		w.labels[*label] = password
	}
	e.password, e.typos = password, nil
	w.attempts = append(w.attempts, attempt{e, a, password == w.passwords[e.user]})
	return a, err
}

func (w *playing) access(e event) (lockout.Access, error) {
	return w.engine.Access(context.Background(), e.user, e.source, w.deviceNames[e.device])
}

// owner sends a password of hers, or of one of her devices.
func (w *playing) owner(e event, password string) (err error) {
	if here := (userAt{e.user, e.source}); password != w.passwords[e.user] {
		if w.ownWrong[here] == nil {
			w.ownWrong[here] = set{}
		}
		w.ownWrong[here][password] = true
		_, err := w.try(e, password)
		return err
	}
	if w.known[userAt{e.user, e.device}] && !w.known[userAt{e.user, e.source}] {
		if account, err := w.engine.Status(context.Background(), e.user); err == nil && account.Lock != nil {
			w.travelledLocked[e.user] = true
		}
	}
	var foretold lockout.Access
	if e.at >= countedFrom {
		if foretold, err = w.access(e); err != nil {
			return err
		}
	}
	before := w.writes.Load()
	a, err := w.try(e, password)
	if err != nil {
		return err
	}
	if e.at >= countedFrom {
		w.compare(foretold, a)
	}
	if a.accepted {
		w.signedIn(e, int(w.writes.Load()-before))
		return w.learn(e)
	}
	if e.at >= countedFrom && !w.triedPage {
		w.refused(e, password, a, foretold)
	}
	if e.actor == person {
		return w.helpHerself(e, a)
	}
	return nil
}

// learn notes where she got in, and what the account calls a new device.
func (w *playing) learn(e event) error {
	delete(w.ownWrong, userAt{e.user, e.source})
	w.known[userAt{e.user, e.source}], w.known[userAt{e.user, e.device}] = true, e.device != ""
	if e.device == "" || w.deviceNames[e.device] != "" || w.engine.Policy().Smart == nil {
		return nil
	}
	account, err := w.engine.Status(context.Background(), e.user)
	for _, device := range account.Devices {
		if !slices.Contains(slices.Collect(maps.Values(w.deviceNames)), device.Source) {
			w.deviceNames[e.device] = device.Source
		}
	}
	return err
}

// refused sorts a refusal of the owner's right password.
func (w *playing) refused(e event, password string, a answer, foretold lockout.Access) {
	wrong := len(w.ownWrong[userAt{e.user, e.source}])
	w.refusals = append(w.refusals, refusal{e, foretold.Stops, wrong, wrong <= w.written.Methods[w.written.PasswordMethod].MaxFailures})
	switch {
	case e.source == mailServer:
		w.atMail[e.user] = true
		return
	case w.known[userAt{e.user, e.source}]:
		w.atFamiliar[e.user] = true
	case w.known[userAt{e.user, e.device}]:
		w.withDevice[e.user] = true
	default:
		if w.atNew[e.user] = true; e.actor == person {
			w.typedAtNew[e.user] = true
		}
	}
	if _, attacked := w.lastTried[password]; !attacked && a.block != nil {
		w.blockedInnocent[e.user] = true
	}
}
