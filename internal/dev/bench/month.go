package main

import (
	"fmt"
	"slices"
	"time"
)

const (
	monthPeople = 30
	// webmail runs beside the daemon and hides its users' addresses. init lists that address under shared.
	webmail = "127.0.0.1"
	// vpnPool is how many addresses the VPN hands out.
	vpnPool = 50
)

// smallKeyboard is for the first sign-in on a new phone.
var smallKeyboard = typos{60, 50}

func ordinaryMonths(b *bench) error {
	for seed := b.firstSeed; seed < b.firstSeed+b.plays; seed++ {
		outcomes, err := b.simulate(monthPeople, ordinaryMonth(seed, monthPeople), b.chosen(withoutClear(5), asWritten(5), withPage(5), withoutClear(10), asWritten(10))...)
		if err != nil {
			return err
		}
		tabulate(fmt.Sprintf("An ordinary month for %d people, seed %d", monthPeople, seed), outcomes, (*outcome).monthPromises, (*outcome).monthMeasures)
		tabulatePage(outcomes)
		for _, o := range outcomes {
			for _, r := range o.withinBudget() {
				if o.asWritten {
					fmt.Printf("  %s: %s at %s after %v, with %d wrong passwords there: %+v\n", o.title, r.user, r.source, r.at.Round(time.Second), r.wrong, r.stops)
				}
			}
		}
	}
	return nil
}

// ordinaryMonth has no attacker.
func ordinaryMonth(seed uint64, people int) func(*site) *plan {
	return func(*site) *plan {
		p, names := newPlan(seed, people, 30)
		office := p.newAddress()
		var lives []*life
		for _, name := range names {
			lives = append(lives, p.live(name, office, habits{travel: 50, changePassword: 33, havePhone: 100}))
		}
		pool := make([]string, vpnPool)
		for i := range pool {
			pool[i] = p.newAddress()
		}
		// What comes after this is typed elsewhere than at the portal.
		p.usePortal(p.some(names, people/2))
		for _, l := range lives {
			if l.changed < p.end {
				p.sync(l, tablet, p.hours(0, 3), p.told(l), func(time.Duration) string { return l.home })
				p.sync(l, mailProgram, p.hours(0, 3), p.told(l), func(time.Duration) string { return l.office })
			}
			if p.chance(20) {
				midnight := p.someDay()
				p.typeIn(l, midnight+p.hours(17, 19), l.days[midnight/day].carrier, smallKeyboard)
			}
			if p.chance(50) {
				p.useVPN(l, pool)
			}
			if p.chance(50) {
				p.useWebmail(l)
			}
		}
		return p
	}
}

// useVPN connects on each workday away from the office. She then signs in twice more, from the address that it gave her.
func (p *plan) useVPN(l *life, pool []string) {
	for n, today := range l.days {
		if midnight := time.Duration(n) * day; isWorkday(midnight) && today.desk != l.office {
			inside := pool[p.IntN(len(pool))]
			p.typeIn(l, midnight+p.hours(8, 9), today.desk, usualTypos)
			p.typeIn(l, midnight+p.hours(9, 12), inside, usualTypos)
			p.typeIn(l, midnight+p.hours(12, 17), inside, usualTypos)
		}
	}
}

func (p *plan) useWebmail(l *life) {
	for midnight := time.Duration(0); midnight < p.end; midnight += day {
		if p.chance(70) {
			p.typeIn(l, midnight+p.hours(7, 23), webmail, usualTypos)
		}
	}
}

func (o *outcome) withinBudget() []refusal {
	return slices.DeleteFunc(slices.Clone(o.refusals), func(r refusal) bool { return !r.withinBudget })
}

func (o *outcome) monthPromises() []measure {
	return append([]measure{
		{"right passwords refused within max_failures there", len(o.withinBudget()), 0},
		{"accounts that the directory locked", len(o.lockedByDirectory), 0},
		{"right passwords refused as a blocked password", o.passwordBlocked, 0},
	}, o.accessPromises()...)
}

func (o *outcome) monthMeasures() []measure {
	people := set{}
	for _, r := range o.refusals {
		people[r.user] = true
	}
	return []measure{
		{title: "right passwords", count: o.signIns + len(o.refusals)},
		{title: "  refused", count: len(o.refusals)},
		{title: "people refused", count: len(people)},
		{title: "calls to the help desk", count: o.calledDesk},
	}
}
