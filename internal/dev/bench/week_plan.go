package main

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"
)

// The plan of the bad week is drawn from a seed, and is the same for every contender. docs/performance.md has it in words.

const (
	day = 24 * time.Hour
	// An ordinary week comes first, and is not counted. Both start on a Monday at midnight.
	badWeekStart, badWeekEnd = 7 * day, 14 * day
)

type actor int

const (
	person actor = iota
	phone
	passwordChange
	patient
	hasty
	oneAddress
	manyAddresses
	slowSpray
	actors
)

var attackNames = [actors]string{
	patient: "patient guessing", hasty: "hasty guessing", oneAddress: "spraying from one address",
	manyAddresses: "spraying from many", slowSpray: "spraying from many, slowly",
}

type event struct {
	at                     time.Duration
	actor                  actor
	user, source, password string
	// typos come before a person's right password.
	typos []string
}

type plan struct {
	*rand.Rand
	passwords map[string]string
	events    []event
	addresses int
}

func newPlan(seed uint64, people int) *plan {
	p := &plan{Rand: rand.New(rand.NewPCG(seed, 0)), passwords: map[string]string{}}
	var names []string
	for i := range people {
		names = append(names, "u"+strconv.Itoa(i))
		p.passwords[names[i]] = "Own-password-" + names[i]
	}
	sprayed := []string{"Winter-1", "Welcome-1", "Password-1", "Company-1", "Summer-1", "Changeme-1"}
	for i, name := range p.some(names, len(sprayed)) {
		p.passwords[name] = sprayed[i]
	}
	offices := []string{p.newAddress(), p.newAddress()}
	for _, name := range names {
		p.live(name, offices[p.IntN(len(offices))], !slices.Contains(sprayed, p.passwords[name]))
	}
	p.guess(p.some(names, people/10))
	p.spray(names, sprayed)
	slices.SortStableFunc(p.events, func(a, b event) int { return cmp.Compare(a.at, b.at) })
	return p
}

func (p *plan) add(e event) {
	if e.at < badWeekEnd {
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

// live plans one person's two weeks.
func (p *plan) live(name, office string, mayChange bool) {
	home, hotel := p.newAddress(), p.newAddress()
	var leaves, returns time.Duration
	if p.chance(15) {
		leaves = badWeekStart + time.Duration(p.IntN(5))*day
		returns = leaves + time.Duration(1+p.IntN(3))*day
	}
	old, renewed, changed, phoneTold := p.passwords[name], "New-password-"+name, badWeekEnd, badWeekEnd
	if mayChange && p.chance(8) {
		changed = badWeekStart + time.Duration(p.IntN(5))*day + p.between(9*time.Hour, 17*time.Hour)
		phoneTold = changed + p.between(2*time.Hour, 2*day)
		p.add(event{at: changed, actor: passwordChange, user: name, password: renewed})
	}
	hasPhone, nextSync := p.chance(60), p.between(0, 3*time.Hour)
	for midnight := time.Duration(0); midnight < badWeekEnd; midnight += day {
		workday, carrier, bed, desk := isWorkday(midnight), p.newAddress(), home, home
		if leaves <= midnight && midnight < returns {
			bed, desk = hotel, hotel
		} else if workday && p.chance(65) {
			desk = office
		}
		signIn := func(fromHour, toHour int, source string) {
			e := event{at: midnight + p.between(time.Duration(fromHour)*time.Hour, time.Duration(toHour)*time.Hour), actor: person, user: name, source: source}
			if e.at > changed && e.at < changed+2*day && p.chance(30) {
				e.typos = append(e.typos, old)
			}
			for percent := 6; p.chance(percent); percent = 25 {
				e.typos = append(e.typos, fmt.Sprint("Typo-", name, "-", p.IntN(10)))
			}
			p.add(e)
		}
		if workday {
			signIn(8, 10, desk)
			signIn(12, 17, desk)
		}
		if p.chance(30) {
			signIn(19, 23, bed)
		}
		for hasPhone && nextSync < midnight+day {
			e, pause := event{at: nextSync, actor: phone, user: name, source: bed, password: old}, 3*time.Hour
			switch hour := (nextSync - midnight) / time.Hour; {
			case hour == 7 || hour == 17 || hour == 18:
				e.source = carrier
			case hour > 7 && hour < 17:
				e.source = desk
			}
			if nextSync >= phoneTold {
				e.password = renewed
			} else if nextSync > changed {
				pause = 15 * time.Minute
			}
			p.add(e)
			nextSync += pause
		}
	}
}

func isWorkday(at time.Duration) bool { return at/day%7 < 5 }

// guess works down one word list, which holds nobody's password.
func (p *plan) guess(chosen []string) {
	word := func(n int) string { return "Word-" + strconv.Itoa(n) }
	for _, name := range chosen[:len(chosen)/2] {
		for n, at := 0, badWeekStart+p.between(0, 4*time.Hour); at < badWeekEnd; n, at = n+1, at+p.between(2*time.Hour, 4*time.Hour) {
			p.add(event{at: at, actor: patient, user: name, source: p.newAddress(), password: word(n)})
		}
	}
	for _, name := range chosen[len(chosen)/2:] {
		start, source := p.between(badWeekStart, badWeekEnd-time.Hour), p.newAddress()
		for n := range 100 {
			p.add(event{at: start + time.Duration(n)*time.Second, actor: hasty, user: name, source: source, password: word(n)})
		}
	}
}

// spray tries each password on everyone, and on a fifth as many names that don't exist.
func (p *plan) spray(names, passwords []string) {
	for i := range len(names) / 5 {
		names = append(names, "invented"+strconv.Itoa(i))
	}
	const tuesday, wednesday, thursday = badWeekStart + day, badWeekStart + 2*day, badWeekStart + 3*day
	source := p.newAddress()
	for i, pass := range []struct {
		actor        actor
		start, pause time.Duration
	}{
		{oneAddress, tuesday + 2*time.Hour, 5 * time.Second},
		{oneAddress, tuesday + 3*time.Hour, 5 * time.Second},
		{oneAddress, tuesday + 4*time.Hour, 5 * time.Second},
		{manyAddresses, wednesday + 10*time.Hour, 20 * time.Second},
		{manyAddresses, wednesday + 22*time.Hour, 20 * time.Second},
		{slowSpray, thursday + 12*time.Hour, 6 * time.Minute},
	} {
		for n, name := range p.some(names, len(names)) {
			if pass.actor != oneAddress {
				source = p.newAddress()
			}
			p.add(event{at: pass.start + time.Duration(n)*pass.pause, actor: pass.actor, user: name, source: source, password: passwords[i]})
		}
	}
}

// helpDeskActs is half an hour after a call. The desk is open from 8 to 18 on workdays.
func helpDeskActs(called time.Duration) time.Duration {
	for !isWorkday(called) || called%day >= 18*time.Hour {
		called = called.Truncate(day) + day
	}
	return max(called, called.Truncate(day)+8*time.Hour) + 30*time.Minute
}
