package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"
)

// A plan is drawn from a seed, and is the same for every contender. docs/dev/benchmark.md has it in words.

const (
	day = 24 * time.Hour
	// countedFrom ends an ordinary week, which comes first in every plan. It starts on a Monday at midnight.
	countedFrom = 7 * day
	// mailServer faces the internet, shows only its own address, and is not listed under shared.
	mailServer = "198.19.0.1"
)

type actor int

const (
	person actor = iota
	phone
	tablet
	mailProgram
	passwordChange
	patient
	hasty
	oneAddress
	manyAddresses
	slowSpray
	waiting
	lockingOut
	waitingAtMail
	tripping
	ambushing
	pausingSpray
	quietSpray
	mailSpray
	actors
)

type event struct {
	at                     time.Duration
	actor                  actor
	user, source, password string
	// typos come before a person's right password.
	typos []string
	// device is set for a sign-in at the portal.
	device string
	// tries limits a burst of guesses.
	tries int
}

type plan struct {
	*rand.Rand
	passwords map[string]string
	events    []event
	addresses int
	end       time.Duration
	// weak holds the passwords that are sprayed.
	weak       set
	travellers []string
	atPortal   set
}

// newPlan has no events yet. days are those that count.
func newPlan(seed uint64, people, days int) (p *plan, names []string) {
	p = &plan{Rand: rand.New(rand.NewPCG(seed, 0)), end: countedFrom + time.Duration(days)*day, passwords: map[string]string{}, weak: set{}, atPortal: set{}}
	for i := range people {
		names = append(names, "u"+strconv.Itoa(i))
		p.passwords[names[i]] = "Own-password-" + names[i]
	}
	return p, names
}

func (p *plan) add(e event) {
	if e.at < p.end {
		p.events = append(p.events, e)
	}
}

func (p *plan) chance(percent int) bool { return p.IntN(100) < percent }

func (p *plan) between(from, to time.Duration) time.Duration {
	return from + time.Duration(p.Int64N(int64(to-from)))
}

func (p *plan) some(names []string, count int) []string {
	names = slices.Clone(names)
	p.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	return names[:count]
}

// newAddress is only ever named in a control; nothing connects to it.
func (p *plan) newAddress() string {
	p.addresses++
	return fmt.Sprintf("198.18.%d.%d", p.addresses/256, p.addresses%256)
}

// someDay is the start of a counted day, but not of the last two.
func (p *plan) someDay() time.Duration {
	return countedFrom + time.Duration(p.IntN(int((p.end-countedFrom)/day)-2))*day
}

// habits are in percent of the people.
type habits struct{ travel, changePassword, havePhone int }

// whereabouts are one person's addresses on one day.
type whereabouts struct{ bed, desk, carrier string }

// life is what one person's sign-ins and devices go by.
type life struct {
	name, home, office string
	days               []whereabouts
	old, renewed       string
	// changed is the plan's end for someone who keeps her password.
	changed time.Duration
}

// phoneAt commutes by its carrier.
func (l *life) phoneAt(at time.Duration) string {
	switch today, hour := l.days[at/day], at%day/time.Hour; {
	case hour == 7 || hour == 17 || hour == 18:
		return today.carrier
	case hour > 7 && hour < 17:
		return today.desk
	default:
		return today.bed
	}
}

// live plans one person's days: where she is, what she types, and what her phone does.
func (p *plan) live(name, office string, h habits) *life {
	l := &life{name: name, home: p.newAddress(), office: office, old: p.passwords[name], renewed: "New-password-" + name, changed: p.end}
	hotel, phoneTold := p.newAddress(), p.end
	var leaves, returns time.Duration
	if p.chance(h.travel) {
		leaves = p.someDay()
		returns = leaves + time.Duration(1+p.IntN(3))*day
		p.travellers = append(p.travellers, name)
	}
	if !p.weak[l.old] && p.chance(h.changePassword) {
		l.changed = p.someDay() + p.between(9*time.Hour, 17*time.Hour)
		phoneTold = p.told(l)
		p.add(event{at: l.changed, actor: passwordChange, user: name, password: l.renewed})
	}
	hasPhone, firstSync := p.chance(h.havePhone), p.between(0, 3*time.Hour)
	for midnight := time.Duration(0); midnight < p.end; midnight += day {
		today := whereabouts{bed: l.home, desk: l.home, carrier: p.newAddress()}
		if leaves <= midnight && midnight < returns {
			today.bed, today.desk = hotel, hotel
		} else if isWorkday(midnight) && p.chance(65) {
			today.desk = office
		}
		l.days = append(l.days, today)
		if isWorkday(midnight) {
			p.typeIn(l, midnight+p.hours(8, 10), today.desk, usualTypos)
			p.typeIn(l, midnight+p.hours(12, 17), today.desk, usualTypos)
		}
		if p.chance(30) {
			p.typeIn(l, midnight+p.hours(19, 23), today.bed, usualTypos)
		}
	}
	if hasPhone {
		p.sync(l, phone, firstSync, phoneTold, l.phoneAt)
	}
	return l
}

func (p *plan) hours(from, to int) time.Duration {
	return p.between(time.Duration(from)*time.Hour, time.Duration(to)*time.Hour)
}

// told is when she gives one device her new password.
func (p *plan) told(l *life) time.Duration { return l.changed + p.between(2*time.Hour, 2*day) }

// typos are the chances, in percent, that a sign-in starts with one, and that one leads to another.
type typos struct{ first, further int }

var usualTypos = typos{6, 25}

// typeIn is one sign-in by hand. For two days after a change she may start with her old password.
func (p *plan) typeIn(l *life, at time.Duration, source string, chances typos) {
	e := event{at: at, actor: person, user: l.name, source: source}
	if at > l.changed && at < l.changed+2*day && p.chance(30) {
		e.typos = append(e.typos, l.old)
	}
	for percent := chances.first; p.chance(percent); percent = chances.further {
		e.typos = append(e.typos, fmt.Sprint("Typo-", l.name, "-", p.IntN(10)))
	}
	p.add(e)
}

// sync signs a device in every three hours, and every 15 minutes while it has the old password.
func (p *plan) sync(l *life, device actor, at, told time.Duration, where func(time.Duration) string) {
	for at < p.end {
		e, pause := event{at: at, actor: device, user: l.name, source: where(at), password: l.old}, 3*time.Hour
		if at >= told {
			e.password = l.renewed
		} else if at > l.changed {
			pause = 15 * time.Minute
		}
		p.add(e)
		at += pause
	}
}

// usePortal moves the sign-ins that some people type to the portal, which knows their laptop by a cookie.
func (p *plan) usePortal(chosen []string) {
	for _, name := range chosen {
		p.atPortal[name] = true
	}
	for i, e := range p.events {
		if e.actor == person && p.atPortal[e.user] {
			p.events[i].device = "cookie-of-" + e.user
		}
	}
}

// useMail signs in through the mail server every hour of the working day.
func (p *plan) useMail(name string) {
	for at := p.between(0, time.Hour); at < p.end; at += time.Hour {
		if isWorkday(at) && at%day >= 8*time.Hour && at%day < 18*time.Hour {
			p.add(event{at: at, actor: mailProgram, user: name, source: mailServer, password: p.passwords[name]})
		}
	}
}

func isWorkday(at time.Duration) bool { return at/day%7 < 5 }

// helpDeskActs is half an hour after a call. The desk is open from 8 to 18 on workdays.
func helpDeskActs(called time.Duration) time.Duration {
	for !isWorkday(called) || called%day >= 18*time.Hour {
		called = called.Truncate(day) + day
	}
	return max(called, called.Truncate(day)+8*time.Hour) + 30*time.Minute
}
