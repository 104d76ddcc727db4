package main

import (
	"fmt"
	"time"

	"github.com/factorlock/factorlock/lockout"
)

// outcome is what a plan did to one site. It is seen from outside: factorlock's own counts play no part.
type outcome struct {
	pageOutcome
	hasPage   bool
	title     string
	asWritten bool
	// guessesPerMonth is init's.
	guessesPerMonth int
	// refusals holds those of the owners' right passwords.
	refusals []refusal
	// Right passwords that were refused though access had allowed them, for a blocked password and otherwise; and the reverse.
	passwordBlocked, refusedUnforeseen, acceptedUnforeseen int
	// leftOut counts the calls after which she was refused again.
	leftOut int
	// Owners whose right password was refused: at the mail server; at another address that they had signed in from;
	// at a new one with a device that they had; at a new one without. typedAtNew leaves out phones.
	atMail, atFamiliar, withDevice, atNew, typedAtNew set
	blockedInnocent, lockedByDirectory, ambushed      set
	// travelledLocked holds those who took a known device to a new place while the account had a lock.
	travelledLocked set
	// openedFirst holds the accounts that a password opened at its first try in a window, and opened the others.
	openedFirst, opened, reported set
	// openedAtHome holds those of the others for which it had been tried only at sources familiar to their users.
	openedAtHome           set
	calledDesk             int
	guesses, checked       [actors]int
	checkedOn, sinceUnlock map[userAt]int
	mostBetweenUnlocks     int
	// The owners' counted sign-ins, the writes that they took, and the days that each owner spent at each place.
	signIns, signInWrites int
	visits                map[visit]bool
}

type refusal struct {
	event
	stops []lockout.Stop
	// wrong counts her own different wrong passwords at the source, since she last got in there.
	wrong        int
	withinBudget bool
}

type visit struct {
	userAt
	day time.Duration
}

func newOutcome(s *site) *outcome {
	return &outcome{
		hasPage: s.variant.page, pageOutcome: pageOutcome{
			unlocks: map[string][]time.Time{}, strangersCodes: map[string][]time.Time{}, lockNotices: map[string][]time.Time{}, spent: set{},
		},
		title: fmt.Sprint(s.variant.name, " ", s.variant.threshold), asWritten: s.variant.change == nil, guessesPerMonth: s.written.Smart.GuessesPerMonth,
		atMail: set{}, atFamiliar: set{}, withDevice: set{}, atNew: set{}, typedAtNew: set{},
		blockedInnocent: set{}, openedFirst: set{}, opened: set{}, reported: set{}, ambushed: set{}, openedAtHome: set{}, travelledLocked: set{},
		checkedOn: map[userAt]int{}, sinceUnlock: map[userAt]int{}, visits: map[visit]bool{},
	}
}

func (o *outcome) signedIn(e event, writes int) {
	if e.at >= countedFrom {
		o.signIns, o.signInWrites, o.visits[visit{userAt{e.user, e.source}, e.at / day}] = o.signIns+1, o.signInWrites+writes, true
	}
}

func (o *outcome) compare(foretold lockout.Access, a answer) {
	switch {
	case foretold.Allowed == a.accepted:
	case a.accepted:
		o.acceptedUnforeseen++
	case a.passwordBlocked():
		o.passwordBlocked++
	default:
		o.refusedUnforeseen++
	}
}

func (o *outcome) mostOnOneSide() (most int) {
	for _, count := range o.checkedOn {
		most = max(most, count)
	}
	return most
}

func (s set) without(other set) set {
	rest := set{}
	for user := range s {
		if !other[user] {
			rest[user] = true
		}
	}
	return rest
}

func sum(counts [actors]int) (total int) {
	for _, count := range counts {
		total += count
	}
	return total
}

type measure struct {
	title       string
	count, most int
}

// accessPromises hold for every plan.
func (o *outcome) accessPromises() []measure {
	return []measure{
		{"refused though access allowed it, not by a blocked password", o.refusedUnforeseen, 0},
		{"accepted though access did not allow it", o.acceptedUnforeseen, 0},
		{"still refused after the help desk took the way in", o.leftOut, 0},
	}
}

// tabulate prints a column for each site, and judges those that run what init writes.
func tabulate(title string, outcomes []*outcome, promises, further func(*outcome) []measure) {
	rows := func(o *outcome) []measure { return append(promises(o), further(o)...) }
	fmt.Printf("\n%-62s", title)
	for _, o := range outcomes {
		fmt.Printf(" %8s", o.title)
	}
	for row, m := range rows(outcomes[0]) {
		fmt.Printf("\n  %-60s", m.title)
		for _, o := range outcomes {
			fmt.Printf(" %8d", rows(o)[row].count)
		}
	}
	fmt.Println()
	for _, o := range outcomes {
		for _, m := range promises(o) {
			if o.asWritten {
				judge(m.count <= m.most, "%s, %s: %d; the target is at most %d", o.title, m.title, m.count, m.most)
			}
		}
	}
}
