package main

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
)

type set map[string]bool

// outcome is what the bad week did to one site. It is seen from outside: factorlock's own counts play no part.
type outcome struct {
	name string
	// Owners whose right password was refused: at an address that they had signed in from before, and at another.
	atFamiliar, atNew set
	// typedAtNew leaves out those of whom only the phone was refused.
	typedAtNew, brokenInto set
	unlocks                int
	guesses, checked       [actors]int
}

func sum(counts [actors]int) (total int) {
	for _, count := range counts {
		total += count
	}
	return total
}

type playing struct {
	*site
	outcome
	passwords map[string]string
	// known holds each user and address of a sign-in.
	known set
	// calls are the owners who wait for the help desk, and will then try again.
	calls []event
}

func play(s *site, p *plan) (outcome, error) {
	w := &playing{site: s, passwords: maps.Clone(p.passwords), known: set{},
		outcome: outcome{name: s.name, atFamiliar: set{}, atNew: set{}, typedAtNew: set{}, brokenInto: set{}}}
	for user, password := range w.passwords {
		if err := s.setPassword(user, password); err != nil {
			return outcome{}, err
		}
	}
	for _, e := range p.events {
		for len(w.calls) > 0 && w.calls[0].at <= e.at {
			if err := w.answerCall(); err != nil {
				return outcome{}, err
			}
		}
		if err := w.act(e); err != nil {
			return outcome{}, fmt.Errorf("%s, %s at %v: %w", s.name, e.user, e.at, err)
		}
	}
	return w.outcome, nil
}

func (w *playing) answerCall() error {
	call := w.calls[0]
	w.calls = w.calls[1:]
	if call.at >= badWeekStart {
		w.unlocks++
	}
	return errors.Join(w.advance(call.at), w.unlock(call.user), w.act(call))
}

func (w *playing) act(e event) error {
	if err := w.advance(e.at); err != nil {
		return err
	}
	switch e.actor {
	case passwordChange:
		w.passwords[e.user] = e.password
		return w.setPassword(e.user, e.password)
	case person:
		for _, typo := range e.typos {
			if _, err := w.signIn(e.user, e.source, typo); err != nil {
				return err
			}
		}
		return w.owner(e, w.passwords[e.user])
	case phone:
		return w.owner(e, e.password)
	}
	return w.attack(e)
}

func (w *playing) owner(e event, password string) error {
	accepted, err := w.signIn(e.user, e.source, password)
	place := e.user + " " + e.source
	if accepted {
		w.known[place] = true
	}
	if accepted || password != w.passwords[e.user] {
		return err
	}
	if e.actor == person && !slices.ContainsFunc(w.calls, func(call event) bool { return call.user == e.user }) {
		w.calls = append(w.calls, event{at: helpDeskActs(e.at), actor: person, user: e.user, source: e.source})
	}
	switch {
	case e.at < badWeekStart:
	case w.known[place]:
		w.atFamiliar[e.user] = true
	default:
		if w.atNew[e.user] = true; e.actor == person {
			w.typedAtNew[e.user] = true
		}
	}
	return err
}

func (w *playing) attack(e event) error {
	before, beforeErr := w.lastFailure(e.user)
	accepted, err := w.signIn(e.user, e.source, e.password)
	after, afterErr := w.lastFailure(e.user)
	if w.guesses[e.actor]++; accepted || after != before {
		w.checked[e.actor]++
	}
	if accepted {
		w.brokenInto[e.user] = true
	}
	return errors.Join(beforeErr, err, afterErr)
}

// week returns the outcomes for ppolicy, plain factorlock and smart factorlock.
func (b *bench) week(seed uint64) (outcomes [3]outcome, _ error) {
	p := newPlan(seed, b.people)
	sites := []*site{b.ppolicySite(), b.factorlockSite("plain", ""), b.factorlockSite("smart", smart+"\n"+b.weekRules)}
	if b.err != nil {
		return outcomes, b.err
	}
	var group errgroup.Group
	for i, s := range sites {
		group.Go(func() (err error) {
			outcomes[i], err = play(s, p)
			return err
		})
	}
	err := group.Wait()
	return outcomes, errors.Join(err, b.stopAll())
}

func badWeeks(b *bench) error {
	for seed := range b.weeks {
		began := time.Now()
		outcomes, err := b.week(seed + 1)
		if err != nil {
			return err
		}
		plain, smart := outcomes[1], outcomes[2]
		fmt.Printf("\nA bad week for %d people, seed %d, played in %.0f s\n", b.people, seed+1, time.Since(began).Seconds())
		fmt.Printf("  %-52s %8s %8s %8s\n", "", outcomes[0].name, plain.name, smart.name)
		row := func(title string, of func(outcome) int) {
			fmt.Printf("  %-52s %8d %8d %8d\n", title, of(outcomes[0]), of(plain), of(smart))
		}
		row("owners locked out at a familiar source", func(o outcome) int { return len(o.atFamiliar) })
		row("owners refused at a new place", func(o outcome) int { return len(o.atNew) })
		row("  in person, and not only their phone", func(o outcome) int { return len(o.typedAtNew) })
		row("unlocks by the help desk", func(o outcome) int { return o.unlocks })
		row("accounts broken into", func(o outcome) int { return len(o.brokenInto) })
		row(fmt.Sprintf("guesses checked, of %d", sum(plain.guesses)), func(o outcome) int { return sum(o.checked) })
		for attack := patient; attack < actors; attack++ {
			row(fmt.Sprintf("  %s, of %d", attackNames[attack], plain.guesses[attack]), func(o outcome) int { return o.checked[attack] })
		}
		judge(len(smart.atFamiliar) == 0, "smart locks out %d owners at a familiar source; the target is none", len(smart.atFamiliar))
		judge(6*sum(smart.checked) <= sum(plain.checked), "smart lets %.3fx as many guesses be checked as plain; the target is at most 0.167x",
			float64(sum(smart.checked))/float64(sum(plain.checked)))
	}
	return nil
}
