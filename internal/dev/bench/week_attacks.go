package main

import (
	"slices"
	"strconv"
	"time"

	"github.com/factorlock/factorlock/lockout"
)

var attackNames = [actors]string{
	patient: "patient guessing", hasty: "hasty guessing", oneAddress: "spraying from one address",
	manyAddresses: "spraying from many", slowSpray: "spraying from many, slowly",
	waiting: "waiting for the owner", lockingOut: "locking out travellers",
	waitingAtMail: "waiting, at the mail server", tripping: "tripping the directory", ambushing: "ambushing the owner",
	pausingSpray: "spraying with pauses", quietSpray: "spraying under the limit", mailSpray: "spraying at the mail server",
}

// guess works down one word list, which holds nobody's password.
func (p *plan) guess(chosen []string) {
	word := func(n int) string { return "Word-" + strconv.Itoa(n) }
	for _, name := range chosen[:len(chosen)/2] {
		for n, at := 0, countedFrom+p.between(0, 4*time.Hour); at < p.end; n, at = n+1, at+p.between(2*time.Hour, 4*time.Hour) {
			p.add(event{at: at, actor: patient, user: name, source: p.newAddress(), password: word(n)})
		}
	}
	for _, name := range chosen[len(chosen)/2:] {
		start, source := p.between(countedFrom, p.end-time.Hour), p.newAddress()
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
	const tuesday, wednesday, thursday = countedFrom + day, countedFrom + 2*day, countedFrom + 3*day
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

// knowTheRules plans the attackers who have read the manual, and the config.
func (p *plan) knowTheRules(names []string, threshold int, limits lockout.Spray) {
	people := len(names)
	steady := slices.DeleteFunc(p.some(names, people), func(name string) bool { return p.weak[p.passwords[name]] || p.has(name, passwordChange) })
	take := func(count int) (taken []string) {
		taken, steady = steady[:count], steady[count:]
		return taken
	}
	mailUsers := take(people * 3 / 20)
	for _, name := range mailUsers {
		p.useMail(name)
	}
	for _, name := range mailUsers[:people/40] {
		p.follow(name, event{actor: waitingAtMail, source: mailServer})
	}
	for _, name := range mailUsers[people/40 : people/20] {
		// Strangers go first, since they are the first to be held back.
		p.besiege(name, event{actor: tripping}, event{actor: tripping, source: mailServer})
	}
	for _, name := range mailUsers[people/20 : people*3/40] {
		p.ambush(name, threshold)
	}
	// Phones sign in most often, and from new addresses.
	withPhone := p.those(p.some(names, people), phone, true)
	for _, name := range withPhone[:people/20] {
		p.follow(name, event{actor: waiting, device: "made-up"})
	}
	besieged := map[bool]int{}
	// Those without a phone come first: it would sign in at the hotel before them.
	travellers := p.some(p.travellers, len(p.travellers))
	for _, name := range slices.Concat(p.those(travellers, phone, false), p.those(travellers, phone, true)) {
		if besieged[p.atPortal[name]]++; besieged[p.atPortal[name]] <= people/40 {
			p.besiege(name, event{actor: lockingOut})
		}
	}

	for _, holder := range take(2) {
		p.sprayWithPauses(names, holder, limits)
	}
	last := limits.Accounts - 2
	// The fewer names come before the holder, the less there is to notice.
	later := func() int { return (limits.Accounts - 1) * (1 + p.IntN(min(5, people/limits.Accounts-1))) }
	for _, before := range []int{1, 2, last, later(), later() + 1, later() + last} {
		p.sprayQuietly(names, take(1)[0], before, event{actor: quietSpray}, limits)
	}
	weakAtMail, atMail := mailUsers[people*3/40:], event{actor: mailSpray, source: mailServer}
	p.sprayQuietly(names, weakAtMail[0], 1, atMail, limits)
	p.sprayQuietly(names, weakAtMail[1], last, atMail, limits)
	atMail.password = p.weaken(weakAtMail[2])
	for n, name := range p.some(names, people) {
		p.try(atMail, name, countedFrom+4*day+11*time.Hour+time.Duration(n)*5*time.Second)
	}
}

func (p *plan) has(name string, a actor) bool {
	return slices.ContainsFunc(p.events, func(e event) bool { return e.user == name && e.actor == a })
}

func (p *plan) those(names []string, a actor, has bool) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return p.has(name, a) != has })
}

// try comes from a new address, unless the event has one. Without a password, it stands for a burst of guesses.
func (p *plan) try(e event, name string, at time.Duration) {
	if e.user, e.at = name, at; e.source == "" {
		e.source = p.newAddress()
	}
	p.add(e)
}

// follow comes a second after each of the owner's sign-ins.
func (p *plan) follow(name string, bursts ...event) {
	for _, e := range p.events {
		if e.user == name && e.actor < passwordChange && e.at >= countedFrom {
			for i, burst := range bursts {
				p.try(burst, name, e.at+time.Duration(1+i)*time.Second)
			}
		}
	}
}

// besiege also comes every 20 minutes, for what time has given back.
func (p *plan) besiege(name string, bursts ...event) {
	p.follow(name, bursts...)
	for at := countedFrom + p.between(0, 20*time.Minute); at < p.end; at += 20 * time.Minute {
		for i, burst := range bursts {
			p.try(burst, name, at+time.Duration(i)*time.Second)
		}
	}
}

// ambush knows when the owner is about to type. It brings the directory's count to one under the threshold, so that
// a typo of hers trips it. Strangers give only a third of that, which keeps their own locks short.
func (p *plan) ambush(name string, threshold int) {
	ofStrangers := threshold / 3
	for _, e := range p.events {
		if e.user == name && e.actor == person && e.at >= countedFrom {
			p.try(event{actor: ambushing, tries: ofStrangers}, name, e.at-2*time.Second)
			p.try(event{actor: ambushing, tries: threshold - 1 - ofStrangers, source: mailServer}, name, e.at-time.Second)
		}
	}
}

// weaken gives someone who never changes her password one that will be sprayed.
func (p *plan) weaken(name string) string {
	password := "Common-" + strconv.Itoa(len(p.weak))
	p.passwords[name], p.weak[password] = password, true
	for i, e := range p.events {
		if e.user == name && (e.actor == phone || e.actor == mailProgram) {
			p.events[i].password = password
		}
	}
	return password
}

func (p *plan) others(names []string, holder string) []string {
	return slices.DeleteFunc(p.some(names, len(names)), func(name string) bool { return name == holder })
}

// sprayWithPauses runs into the block, and then tries one name each time that it has run out.
func (p *plan) sprayWithPauses(names []string, holder string, limits lockout.Spray) {
	e, at := event{actor: pausingSpray, password: p.weaken(holder)}, countedFrom+p.between(0, day)
	for n, name := range slices.Insert(p.others(names, holder), p.IntN(len(names)/2), holder) {
		if at += 20 * time.Second; n >= limits.Accounts {
			at += limits.Block
		}
		p.try(e, name, at)
	}
}

// sprayQuietly tries one name less than the limit in each window. It comes to the holder after so many others,
// and then drops the password, so that nothing more gives it away.
func (p *plan) sprayQuietly(names []string, holder string, before int, e event, limits lockout.Spray) {
	round, others, at := limits.Accounts-1, p.others(names, holder), countedFrom+p.between(0, day)
	e.password = p.weaken(holder)
	for n, name := range append(others[:before], holder) {
		if at += 20 * time.Second; n > 0 && n%round == 0 {
			at += limits.Window
		}
		p.try(e, name, at)
	}
}
