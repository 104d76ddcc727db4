package main

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

// flooder is the address from which a stranger floods the page.
const flooder = "198.19.0.2"

// takeThePage keeps people's strangers' side locked, and asks for their code every hour. Each of them signs in without a known
// device at four new places, which is one more than the page unlocks in a month.
func (p *plan) takeThePage(names []string) {
	for _, name := range names {
		for range 4 {
			p.try(event{actor: person}, name, p.between(countedFrom+day, p.end))
		}
		p.besiege(name, event{actor: lockingOut})
		for at := countedFrom + p.between(0, time.Hour); at < p.end; at += time.Hour {
			p.try(event{actor: floodingPage, source: flooder}, name, at)
		}
	}
}

// mostWithin takes times in order.
func mostWithin(span time.Duration, lists ...[]time.Time) (most int) {
	for _, times := range lists {
		first := 0
		for last, at := range times {
			for at.Sub(times[first]) >= span {
				first++
			}
			most = max(most, last-first+1)
		}
	}
	return most
}

func (o *outcome) pagePromises() []measure {
	inADay := func(byUser map[string][]time.Time) int {
		return mostWithin(day, slices.Collect(maps.Values(byUser))...)
	}
	return []measure{
		{"needed the help desk at a new place, with mail and an unlock", len(o.failedAtNew), 0},
		{"most codes that a stranger caused one user in 24 hours", inADay(o.strangersCodes), 8},
		{"most notices of a lock to one user in 24 hours", inADay(o.lockNotices), 1},
	}
}

func (o *outcome) pageMeasures() []measure {
	most := 0
	for user, codes := range o.strangersCodes {
		onDate := map[int64]int{}
		for _, at := range o.unlocks[user] {
			onDate[at.Truncate(day).Unix()]--
		}
		for _, at := range codes {
			onDate[at.Truncate(day).Unix()]++
		}
		most = max(most, slices.Max(slices.Collect(maps.Values(onDate))))
	}
	return []measure{
		{title: "most such codes on one date (UTC), less her unlocks on it", count: most},
		{title: "refusals in person at a new place", count: o.refusedAtNew},
		{title: "refusals in person that the page ended", count: o.letIn},
		{title: "  during a flood", count: o.letInUnderFlood},
		{title: "left to the help desk: her mail server is refused too", count: o.withoutMail},
		{title: "  she is exposed", count: o.exposed},
		{title: "  she has no unlock left", count: o.withoutUnlock},
	}
}

func tabulatePage(outcomes []*outcome) {
	for _, o := range outcomes {
		if o.hasPage {
			tabulate("The self-service page", []*outcome{o}, (*outcome).pagePromises, (*outcome).pageMeasures)
			for _, line := range o.failedAtNew {
				fmt.Println(" ", line)
			}
		}
	}
}

// The victims of stolenMailbox. The last one's attacker saves the guesses of his first unlock, so that those of four fall into 30 days.
const withoutMailbox, robbedAtOnce, robbedLater = "u0", "u1", "u2"

// stolenMailbox is five weeks of guesses from a new address every three hours, each followed by the page, while the owners live as usual.
func stolenMailbox(seed uint64) func(*site) *plan {
	return func(*site) *plan {
		p, names := newPlan(seed, 3, 35)
		office := p.newAddress()
		for _, name := range names {
			p.live(name, office, habits{})
			for at := countedFrom + p.hours(0, 3); at < p.end; at += 3 * time.Hour {
				guesses := event{actor: patient, source: p.newAddress()}
				if p.try(guesses, name, at); name == withoutMailbox {
					continue
				}
				p.try(event{actor: readingMail, source: guesses.source}, name, at+time.Minute)
				if name == robbedLater && at < countedFrom+3*time.Hour {
					at += 4 * day
				}
				p.try(guesses, name, at+2*time.Minute)
			}
		}
		return p
	}
}

// mailboxGains has the bounds that docs/self-service.md states, and then the guesses without a mailbox.
func (b *bench) mailboxGains(seed uint64) (gains []measure, without int, _ error) {
	site := withPage(5)
	site.after = func(w *playing) error {
		checked := map[string][]time.Time{}
		for _, a := range w.attempts {
			if a.actor == patient && a.checked {
				checked[a.user] = append(checked[a.user], w.epoch.Add(a.at))
			}
		}
		unlocks, failures := w.written.SelfService.MaxUnlocks, w.written.Methods[w.written.PasswordMethod].MaxFailures
		bound := w.guessesPerMonth + (unlocks+1)*failures
		without, gains = mostWithin(thirtyDays, checked[withoutMailbox]), []measure{
			{"guesses with it, made at once", mostWithin(thirtyDays, checked[robbedAtOnce]), bound},
			{"guesses with it, the first unlock's saved up", mostWithin(thirtyDays, checked[robbedLater]), bound},
			{"unlocks", mostWithin(thirtyDays, w.unlocks[robbedAtOnce], w.unlocks[robbedLater]), unlocks},
		}
		return nil
	}
	_, err := b.simulate(3, stolenMailbox(seed), site)
	return gains, without, err
}

func stolenMailboxes(b *bench) error {
	for seed := b.firstSeed; seed < b.firstSeed+b.plays; seed++ {
		gains, without, err := b.mailboxGains(seed)
		if err != nil {
			return err
		}
		fmt.Printf("\nThe most in any 30 days, seed %d\n  guesses without her mailbox: %d\n", seed, without)
		for _, m := range gains {
			judge(m.count <= m.most, "%s: %d; the bound is %d", m.title, m.count, m.most)
		}
	}
	return nil
}
