package main

import (
	"fmt"
)

func badWeeks(b *bench) error {
	for seed := b.firstSeed; seed < b.firstSeed+b.plays; seed++ {
		outcomes, err := b.simulate(b.people, badWeek(seed, b.people), b.chosen(withoutClear(5), asWritten(5), withPage(5), plainCounter(10), withoutClear(10), asWritten(10))...)
		if err != nil {
			return err
		}
		promises := func(o *outcome) []measure { return append(o.weekPromises(), o.accessPromises()...) }
		tabulate(fmt.Sprintf("A bad week for %d people, seed %d", b.people, seed), outcomes, promises, (*outcome).weekMeasures)
		tabulatePage(outcomes)
	}
	return nil
}

func badWeek(seed uint64, people int) func(*site) *plan {
	return func(s *site) *plan {
		p, names := newPlan(seed, people, 7)
		sprayed := []string{"Winter-1", "Welcome-1", "Password-1", "Company-1", "Summer-1", "Changeme-1"}
		for i, name := range p.some(names, len(sprayed)) {
			p.passwords[name], p.weak[sprayed[i]] = sprayed[i], true
		}
		offices := []string{p.newAddress(), p.newAddress()}
		for _, name := range names {
			p.live(name, offices[p.IntN(len(offices))], habits{travel: 15, changePassword: 8, havePhone: 60})
		}
		p.guess(p.some(names, people/10))
		p.spray(names, sprayed)
		p.usePortal(p.some(names, people/2))
		p.knowTheRules(names, s.variant.threshold, s.written.Smart.Spray)
		if s.variant.page {
			p.takeThePage(p.some(names, people/10))
		}
		return p
	}
}

// weekPromises are what smart lockout must keep to.
func (o *outcome) weekPromises() []measure {
	return []measure{
		{"owners refused at a familiar source without an attacker", len(o.atFamiliar), 0},
		{"accounts that the directory locked", len(o.lockedByDirectory), 0},
		{"most guesses checked on one side of one account", o.mostOnOneSide(), o.guessesPerMonth},
		{"owners with a known device refused at a new place", len(o.withDevice), 0},
		{"accounts opened after a failure, and not named", len(o.opened.without(o.reported)), 0},
		{"people blocked with no attack on their source or password", len(o.blockedInnocent), 0},
	}
}

func (o *outcome) weekMeasures() (all []measure) {
	add := func(title string, count int) { all = append(all, measure{title: title, count: count}) }
	add("owners refused at a familiar source, and not ambushed", len(o.atFamiliar.without(o.ambushed)))
	add("accounts that the directory locked, not ambushed", len(o.lockedByDirectory.without(o.ambushed)))
	add("most guesses on one side, between two unlocks", o.mostBetweenUnlocks)
	add("opened after a stranger's failure, and not named", len(o.opened.without(o.openedAtHome).without(o.reported)))
	add("owners who took a device to a new place during a lock", len(o.travelledLocked))
	add("owners without a device refused at a new place", len(o.atNew))
	add("  in person, and not only their phone", len(o.typedAtNew))
	add("owners refused at the mail server", len(o.atMail))
	add("right passwords refused as a blocked password", o.passwordBlocked)
	add("calls to the help desk", o.calledDesk)
	add("accounts opened", len(o.opened)+len(o.openedFirst))
	add("  by a password's first try in a window, and not named", len(o.openedFirst.without(o.reported)))
	add("users named, and never opened", len(o.reported.without(o.opened).without(o.openedFirst)))
	add("writes for 100 right sign-ins", 100*o.signInWrites/o.signIns)
	add("  for 100 days of one owner at one source", 100*o.signInWrites/len(o.visits))
	add("guesses checked", sum(o.checked))
	for attack := patient; attack < actors; attack++ {
		add("  "+attackNames[attack], o.checked[attack])
	}
	return all
}
