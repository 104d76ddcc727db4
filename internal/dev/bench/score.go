package main

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/findings"
	"github.com/factorlock/factorlock/lockout"
)

// This file scores the report and the causes against who really made each attempt.

// mark is how one list fared. Where it says that it can't tell, that is a miss and no error.
type mark struct {
	rows, unclear int
	errors        []string
}

func (m *mark) note(wrong bool, row any) {
	if m.rows++; wrong {
		m.errors = append(m.errors, fmt.Sprintf("%+v", row))
	}
}

const (
	ownersList = iota
	attacksList
	staleList
	attacksMade
	causes
	crowdsAttacked
	verdicts
	marks
)

// allowances allow one error in so many rows, or none at 0.
var allowances = [marks]struct {
	title string
	oneIn int
}{
	{"refused sign-ins given to the wrong person", 50}, {"attacks that were owners", 50}, {"old passwords that were attackers'", 50},
	{"attacks of 20 tries that are not named", 0}, {"causes that name the wrong kind of person", 20},
	{"attackers' applications offered as trusted", 0}, {"verdicts that the advice made worse", 0},
}

type score struct {
	marks [marks]mark
	// byNetworkOnly counts the attacks that nothing else names. The plans hand out addresses in a row, which flatters networks.
	byNetworkOnly int
	// looked counts the times that the help desk has looked at every account.
	looked time.Duration
}

func scoreReports(b *bench) error {
	for _, plan := range []struct {
		name   string
		people int
		draw   func(uint64, int) func(*site) *plan
	}{{"bad week", b.people, badWeek}, {"ordinary month", monthPeople, ordinaryMonth}} {
		var trial, enforcing score
		for seed := b.firstSeed; seed < b.firstSeed+b.plays; seed++ {
			if _, err := b.simulate(plan.people, plan.draw(seed, plan.people), trial.variant(true), enforcing.variant(false)); err != nil {
				return err
			}
		}
		trial.print(fmt.Sprintf("The report of %d × the %s, as a trial", b.plays, plan.name))
		enforcing.print(fmt.Sprintf("The report of %d × the %s, enforcing", b.plays, plan.name))
	}
	return nil
}

func (s *score) variant(trial bool) variant {
	s.looked = countedFrom / lookEvery
	return variant{name: "scored", threshold: 10, journal: true, change: func(p *lockout.Policy) { p.Trial = trial }, during: s.lookAtCauses, after: s.readReport}
}

func (s *score) print(title string) {
	fmt.Printf("\n%-52s %8s %8s %10s\n", title, "wrong", "of", "can't tell")
	for i, m := range s.marks {
		fmt.Printf("  %-50s %8d %8d %10d\n", allowances[i].title, len(m.errors), m.rows, m.unclear)
	}
	fmt.Printf("  %-50s %8d\n", "attacks named only by their network", s.byNetworkOnly)
	for i, m := range s.marks {
		target := "none"
		if allowances[i].oneIn > 0 {
			target = fmt.Sprint("at most 1 in ", allowances[i].oneIn)
		}
		judge(s.meets(i), "%s: %d of %d; the target is %s", allowances[i].title, len(m.errors), m.rows, target)
		for _, row := range m.errors[:min(len(m.errors), 4)] {
			fmt.Printf("      %.400s\n", row)
		}
	}
}

func (s *score) meets(i int) bool {
	m := s.marks[i]
	return len(m.errors) == 0 || allowances[i].oneIn > 0 && len(m.errors)*allowances[i].oneIn <= m.rows
}

func (a attempt) byAttacker() bool { return a.actor >= patient }

func (a attempt) from(source string) bool {
	network, err := netip.ParsePrefix(source)
	return source == a.source || err == nil && network.Contains(netip.MustParseAddr(a.source))
}

// byAttackers reports whether they sent most of the different wrong passwords that match.
func byAttackers(attempts []attempt, matches func(attempt) bool) bool {
	seen, lead := map[userAt]bool{}, 0
	for _, a := range attempts {
		if try := (userAt{a.user, a.password}); !a.right && !seen[try] && matches(a) {
			if seen[try] = true; a.byAttacker() {
				lead += 2
			}
			lead--
		}
	}
	return lead > 0
}

func (w *playing) report() (client.Report, error) {
	return findings.Report(context.Background(), w.journal, w.engine, findings.Question{Since: w.epoch.Add(countedFrom)})
}

func (s *score) readReport(w *playing) error {
	r, err := w.report()
	if err != nil {
		return err
	}
	counted := slices.DeleteFunc(slices.Clone(w.attempts), func(a attempt) bool { return a.at < countedFrom })
	for _, o := range r.OwnersRefused {
		if o.Finding == client.FindingSprayed {
			s.marks[ownersList].unclear++
			continue
		}
		s.marks[ownersList].note(!slices.ContainsFunc(counted, func(a attempt) bool {
			return a.accepted && a.user == o.User && a.source == o.Source && a.byAttacker() == (o.Finding == client.FindingAttacker)
		}), o)
	}
	s.marks[attacksList].unclear += len(r.Unclear)
	for _, row := range r.Attacks {
		s.marks[attacksList].note(!byAttackers(counted, func(a attempt) bool { return w.covers(row, a) }), row)
	}
	for _, row := range r.Stale {
		s.marks[staleList].note(!slices.ContainsFunc(counted, func(a attempt) bool {
			return !a.byAttacker() && !a.right && a.user == row.User && a.source == row.Source
		}), row)
	}
	for _, c := range r.Crowds {
		if slices.ContainsFunc(counted, func(a attempt) bool { return a.byAttacker() && a.source == c.Source }) {
			s.marks[crowdsAttacked].note(c.List == "trusted", c)
		}
	}
	s.findAttacks(w, counted, r)
	return s.followAdvice(w, r)
}

func (w *playing) covers(row client.Attack, a attempt) bool {
	if row.Kind == client.AttackPassword {
		return w.labels[row.Password] == a.password
	}
	return (row.User == "" || row.User == a.user) && (row.Source == "" || a.from(row.Source))
}

// findAttacks takes a spray to be one password's tries, and any other attack one attacker's on one account.
// A row names an attack if it covers most of its tries. That attackers come through an application names none.
func (s *score) findAttacks(w *playing, counted []attempt, r client.Report) {
	attacks := map[string][]attempt{}
	for _, a := range counted {
		if name := attackNames[a.actor] + ": " + a.user; w.plan.weak[a.password] && a.byAttacker() {
			attacks[a.password] = append(attacks[a.password], a)
		} else if a.byAttacker() {
			attacks[name] = append(attacks[name], a)
		}
	}
	for name, tries := range attacks {
		namedIn := func(rows []client.Attack, kinds ...string) bool {
			rows = slices.DeleteFunc(slices.Clone(rows), func(row client.Attack) bool { return !slices.Contains(kinds, row.Kind) })
			missed := slices.DeleteFunc(slices.Clone(tries), func(a attempt) bool {
				return slices.ContainsFunc(rows, func(row client.Attack) bool {
					return w.covers(row, a) && (row.Kind != client.AttackAccount || !w.plan.weak[a.password])
				})
			})
			return 2*len(missed) < len(tries)
		}
		kinds, m := []string{client.AttackAddress, client.AttackPassword, client.AttackAccount}, &s.marks[attacksMade]
		switch {
		case len(tries) < 20:
		case namedIn(r.Attacks, kinds...):
			m.note(false, name)
		case namedIn(r.Attacks, append(kinds, client.AttackNetwork)...):
			m.note(false, name)
			s.byNetworkOnly++
		case namedIn(slices.Concat(r.Attacks, r.Unclear), kinds...):
			m.unclear++
			m.note(true, fmt.Sprint(name, ", ", len(tries), " tries: can't tell"))
		default:
			m.note(true, fmt.Sprint(name, ", ", len(tries), " tries"))
		}
	}
}

// followAdvice gives the exposed users new passwords, lists the crowds, and asks again.
func (s *score) followAdvice(w *playing, before client.Report) error {
	if err := w.advance(time.Duration(w.elapsed.Load())+time.Minute, "u0"); err != nil {
		return err
	}
	for _, e := range before.Exposed {
		if err := w.server.setPassword(e.User, "Advised-password-"+e.User, w.now()); err != nil {
			return err
		}
	}
	smart := w.engine.Policy().Smart // The journal has the same one.
	for _, c := range before.Crowds {
		if list := map[string]*[]netip.Prefix{"trusted": &smart.Trusted, "shared": &smart.Shared}[c.List]; list != nil {
			*list = append(slices.Clip(*list), netip.MustParsePrefix(c.Source+"/32"))
		}
	}
	after, err := w.report()
	owners := func(r client.Report) int {
		return len(slices.DeleteFunc(slices.Clone(r.OwnersRefused), func(o client.OwnerRefused) bool {
			return o.Finding != client.FindingNewPlace && o.Finding != client.FindingFamiliarPlace
		}))
	}
	worse := before.Verdict.Decision == client.DecisionEnforce && after.Verdict.Decision != client.DecisionEnforce
	s.marks[verdicts].note(worse || owners(after) > owners(before) || len(after.Exposed) > 0 || len(after.Verdict.Config) > 0, after.Verdict)
	return err
}

// lookEvery is no divisor of a day, so the help desk looks at every hour in turn.
const lookEvery = 17 * time.Hour

// lookAtCauses reads every account's cause now and then, and an owner's whenever she is refused in person.
func (s *score) lookAtCauses(w *playing, e event) error {
	var users []string
	if e.at/lookEvery > s.looked {
		s.looked, users = e.at/lookEvery, slices.Sorted(maps.Keys(w.passwords))
	} else if e.actor == person && e.at >= countedFrom && !w.attempts[len(w.attempts)-1].accepted {
		users = []string{e.user}
	}
	for _, user := range users {
		account, err := w.engine.Status(context.Background(), user)
		if err != nil {
			return err
		}
		if account.Diagnosis != nil {
			s.judgeCause(slices.DeleteFunc(slices.Clone(w.attempts), func(a attempt) bool { return a.user != user || a.right }), e.at, *account.Diagnosis)
		}
	}
	return nil
}

// judgeCause wants the person whom it names to have sent most of the wrong passwords of the last day, or of the last 30.
func (s *score) judgeCause(wrong []attempt, now time.Duration, d lockout.Diagnosis) {
	fits := func(attacker bool) bool {
		return slices.ContainsFunc([]time.Duration{day, 30 * day}, func(span time.Duration) bool {
			within := func(a attempt) bool { return now-a.at < span }
			return slices.ContainsFunc(wrong, within) && byAttackers(wrong, within) == attacker
		})
	}
	switch m := &s.marks[causes]; {
	case d.Cause != lockout.CauseGuessing && d.Cause != lockout.CauseTyping && d.Cause != lockout.CauseStalePassword:
	case d.Unsure:
		m.unclear++
	case d.Cause == lockout.CauseStalePassword:
		m.note(!slices.ContainsFunc(wrong, func(a attempt) bool { return a.actor > person && !a.byAttacker() }), d)
	default:
		m.note(!fits(d.Cause == lockout.CauseGuessing), d)
	}
}
