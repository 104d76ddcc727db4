package main

import (
	"cmp"
	"fmt"
	"time"
)

// This file plays the attacks that week_attacks.go plans.

// burst guesses for as long as guesses are checked. Those who wait for the owner stop one short of the lock.
func (w *playing) burst(e event) (err error) {
	// More than any side has, should nothing stop it.
	left := cmp.Or(e.tries, 20)
	if e.actor == waiting || e.actor == waitingAtMail {
		left, err = w.remaining(e)
		left--
	}
	for checked := true; checked && err == nil && left > 0; left-- {
		// No word is used twice, so none is blocked or taken for a repeat.
		e.password = fmt.Sprint("Guess-", sum(w.guesses))
		checked, err = w.attack(e)
	}
	return err
}

func (w *playing) fell(e event) {
	inWindow := func(last map[string]time.Duration) bool { return e.at-last[e.password] < w.written.Smart.Spray.Window }
	if !inWindow(w.lastTried) {
		w.openedFirst[e.user] = true
	} else if w.opened[e.user] = true; !inWindow(w.lastAsStranger) {
		w.openedAtHome[e.user] = true
	}
}

func (w *playing) attack(e event) (checked bool, _ error) {
	a, err := w.try(e, e.password)
	if w.guesses[e.actor]++; a.checked {
		w.checked[e.actor]++
		side := userAt{e.user, "strangers"}
		if w.known[userAt{e.user, e.source}] {
			side.place = e.source
		}
		w.checkedOn[side]++
		w.sinceUnlock[side]++
		w.mostBetweenUnlocks = max(w.mostBetweenUnlocks, w.sinceUnlock[side])
	}
	if a.accepted {
		w.fell(e)
	}
	if e.actor == ambushing {
		w.ambushed[e.user] = true
	}
	if w.plan.weak[e.password] {
		if w.lastTried[e.password] = e.at; !w.known[userAt{e.user, e.source}] {
			w.lastAsStranger[e.password] = e.at
		}
	}
	return a.checked, err
}
