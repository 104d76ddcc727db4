package journal

import (
	"context"
	"slices"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/leaf/who"
	"github.com/factorlock/factorlock/lockout"
)

// inquiry gives each failed try to whoever made it, in one pass. A try counts for the first of these that explains it:
// its user's typing or old device, an attacker's address, and then both its network and its account.
type inquiry struct {
	question
	smart  *lockout.Smart
	alarms map[visit]alarm
	crowds map[source]*crowd

	// at is the source that is being read, and networks are those around it.
	at       place
	networks networks
	accounts map[int64]*trace

	attacks, unclear ranking[attack]
	stale            ranking[staleDevice]
	addresses        int
	// hostile has those attackers' sources at which anyone has got in.
	hostile map[source]bool
}

// place is what failed at one source.
type place struct {
	trace
	// visits has those of real accounts.
	visits []failing
	// outsiders never signed in there.
	outsiders, sprayedNames int
}

type staleDevice struct {
	client.StaleDevice
	account int64
}

func (q question) inquire(ctx context.Context, policy *lockout.Policy, alarms map[visit]alarm, crowds []*crowd) (*inquiry, error) {
	in := &inquiry{
		question: q, smart: policy.Smart, alarms: alarms, crowds: map[source]*crowd{}, accounts: map[int64]*trace{}, hostile: map[source]bool{},
		attacks: ranking[attack]{compare: worseFirst}, unclear: ranking[attack]{compare: worseFirst},
		stale: ranking[staleDevice]{compare: func(a, b staleDevice) int { return b.Count - a.Count }},
	}
	in.networks.found = in.judgeNetwork
	for _, c := range crowds {
		in.crowds[c.from] = c
	}
	err := q.eachFailing(ctx, policy.PasswordMethod, func(f failing) (err error) {
		if f.source != in.at.first {
			err = in.judgeSource(ctx)
			in.at = place{trace: trace{first: f.source}, visits: in.at.visits[:0]}
		}
		in.at.note(f)
		return err
	})
	for _, step := range []func(context.Context) error{in.judgeSource, in.networks.flush, in.judgeAccounts, in.judgeCodes, in.judgePasswords, in.judgeLogs} {
		if err == nil {
			err = step(ctx)
		}
	}
	return in, err
}

// isOwn reports whether the tries say nothing against their source.
func (f failing) isOwn() bool { return f.Familiar || f.AtHome() && f.By() != who.Attacker }

func (p *place) note(f failing) {
	if f.account > 0 {
		p.visits = append(p.visits, f)
	}
	if f.sprayed > 0 {
		p.sprayedNames++
	}
	if f.account != 0 && !f.AtHome() {
		p.outsiders++
	}
	if !f.isOwn() {
		p.add(f.trace())
	}
}

func (in *inquiry) judgeSource(ctx context.Context) error {
	p := &in.at
	signedIn, hostile, err := in.judgeAddress(ctx)
	if err != nil {
		return err
	}
	if hostile {
		if in.addresses++; signedIn > 0 {
			in.hostile[p.first] = true
		}
		in.attacks.add(p.attack(client.AttackAddress, signedIn))
		return nil
	}
	// One newcomer may have a sprayed password.
	attacked := p.sprayedNames > 1
	for _, f := range p.visits {
		attacked = in.judgeVisit(f) || attacked
	}
	c := in.crowds[p.first]
	if p.first.isKnown() && p.LetsAttackersThrough() && p.Users > 0 {
		attacked = true
		in.attacks.add(p.attack(client.AttackThrough, 0))
	} else if c == nil && p.Names > 0 {
		err = in.networks.add(ctx, p.trace)
	}
	if c != nil {
		c.Outsiders, c.Attacked = p.outsiders, attacked || p.Guesses >= who.Crowd
	}
	return err
}

// judgeAddress asks who signs in there only where the tries alone would make it an attacker's.
func (in *inquiry) judgeAddress(ctx context.Context) (signedIn int, hostile bool, err error) {
	p := &in.at
	if !p.first.isKnown() || !p.Attacks() {
		return 0, false, nil
	}
	familiar := 0
	for _, f := range p.visits {
		v := in.alarms[f.visit]
		if f.Familiar && !v.stranger {
			familiar++
		} else if f.Days > 0 && !f.isOwn() {
			v.stranger = true // He has guessed her password.
			in.alarms[f.visit] = v
		}
	}
	signedIn, p.Users, err = in.usersAt(ctx, p.first, p.first)
	p.Users = max(p.Users, familiar)
	trusted, shared := p.first.listedIn(in.smart)
	return signedIn, p.Attacks() && (!trusted && !shared || p.Users == 0), err
}

// usersAt counts who has signed in from a range of sources, and who of them without an alarm.
func (in *inquiry) usersAt(ctx context.Context, first, last source) (all, calm int, _ error) {
	isCalm := map[int64]bool{}
	err := in.eachSignedIn(ctx, first, last, func(v visit) { isCalm[v.account] = isCalm[v.account] || !in.alarms[v].stranger })
	for _, is := range isCalm {
		calm += int(bit(is))
	}
	return len(isCalm), calm, err
}

// judgeVisit reports whether an attacker may have made it.
func (in *inquiry) judgeVisit(f failing) (suspect bool) {
	const worthALine = 5
	if f.HaveOldPassword() && f.Repeats >= worthALine {
		in.stale.add(staleDevice{client.StaleDevice{Source: f.source.String(), By: f.door, Count: f.Repeats, Last: f.last}, f.account})
	}
	switch by := f.By(); {
	case by == who.Owner || by == who.OldPassword:
	case f.AtHome():
		in.list(by, f.trace().attack(client.AttackAccount, 0))
		return true
	case by == who.Attacker || f.sprayed == 0:
		if in.accounts[f.account] == nil {
			in.accounts[f.account] = &trace{}
		}
		in.accounts[f.account].join(f.trace())
		return by == who.Attacker
	}
	return false
}

func (in *inquiry) list(by who.Kind, a attack) {
	if by == who.Attacker {
		in.attacks.add(a)
	} else {
		in.unclear.add(a)
	}
}

// judgeAccounts takes together what failed on each, at all the places where its user doesn't sign in.
func (in *inquiry) judgeAccounts(context.Context) error {
	for _, t := range in.accounts {
		// Every account has a few strays in a month.
		if alone := (who.Tries{Guesses: t.Guesses}); alone.By() == who.Attacker || t.events >= who.Many && t.Tries >= who.Crowd {
			t.Names = 1
			in.list(who.Tries{Guesses: t.Guesses, Blind: t.blind, Sources: t.sources}.By(), t.attack(client.AttackAccount, 0))
		}
	}
	return nil
}

func (in *inquiry) judgeNetwork(ctx context.Context, n *network) (named bool, err error) {
	first, last := n.bounds()
	var signedIn int
	if signedIn, n.Users, err = in.usersAt(ctx, first, last); err != nil || !n.Attacks() {
		return false, err
	}
	in.attacks.add(n.attack(client.AttackNetwork, signedIn-n.Users))
	// Where its own users sign in too, a newcomer may be one of them.
	for v := range in.alarms {
		if n.Users == 0 && first <= v.source && v.source <= last {
			in.hostile[v.source] = true
		}
	}
	return true, nil
}

// judgeCodes lists right passwords that a later factor stopped. So it does an owner with a new phone, until she gets in.
func (in *inquiry) judgeCodes(ctx context.Context) error {
	const beyondASlip = 3
	for v, a := range in.alarms {
		if a.codes < beyondASlip || a.last.Before(in.since) {
			continue
		}
		var visits []visit
		if err := in.eachSignedIn(ctx, v.source, v.source, func(v visit) { visits = append(visits, v) }); err != nil {
			return err
		}
		if by := (who.Tries{Guesses: a.codes}).By(); by != who.Attacker && !slices.Contains(visits, v) {
			in.list(by, failing{visit: v, events: a.codes, last: a.last}.trace().attack(client.AttackCodes, 0))
		}
	}
	return nil
}
