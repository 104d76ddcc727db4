package lockout

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"testing"
	"time"
)

// Each of the five bounds is a property here, judged by what the directory and the people see.

func withoutRule12(s *siege) { s.policy.Smart.LockBySource = false }

func TestBoundGuessingEnds(t *testing.T) {
	holds(t, func(s *siege) error {
		limit, guesses := bounded(thirdLocks()).Smart.GuessesPerMonth, map[string][]time.Time{}
		// The directory's own count would only slow the attacker down.
		s.native.threshold = 0
		app := sharedApp(0)
		for end := s.clock.Add(70 * oneDay); s.clock.Before(end); s.wait(time.Duration(s.IntN(12*60)) * time.Minute) {
			place := choose(s, s.fresh("bot "), "nowhere", app, unlistedApp)
			side := "strangers"
			if place == app || place == unlistedApp && s.isFamiliar(place) {
				side = place
			}
			try := func(place string) bool { return s.checked("alice", place, s.fresh("guess ")) }
			if s.IntN(3) == 0 {
				try = s.checkedAfterAFactor
			}
			// Mostly he stays just under the lock, and then waits for the owner to sign in where he is.
			for range s.policy.Methods["PASSWORD"].MaxFailures + choose(s, 0, 0, 0, 2) {
				if try(place) {
					guesses[side] = append(guesses[side], s.clock)
				}
			}
			s.signIn(map[string]string{"strangers": s.fresh("phone "), app: app, unlistedApp: unlistedApp}[side])
			switch s.IntN(12) {
			case 0:
				s.fillRecord()
			case 1:
				s.restart()
			case 2:
				s.at("office")
				for _, step := range []string{"unlock u", "u EMAIL right", "u MTAN right", "complete u"} {
					s.try(step)
				}
			case 3, 4, 5:
				s.signIn(unlistedApp)
			}
		}
		for side, times := range guesses {
			if most := mostWithin(times, month); most > limit {
				return fmt.Errorf("%s got %d guesses in 30 days", side, most)
			}
		}
		if len(guesses[app]) <= limit {
			return fmt.Errorf("the attacker got only %d guesses in 70 days, so they don't age out", len(guesses[app]))
		}
		return nil
	}, map[string]func(*siege){"rule 13": func(s *siege) { s.policy.Smart.GuessesPerMonth = 0 }, "rule 12": withoutRule12})
}

func TestBoundOwnerKeepsHerPlaces(t *testing.T) {
	holds(t, func(s *siege) error {
		laptop := func() Origin { return Origin{Source: s.fresh("hotel "), Device: "laptop"} }
		s.signIn("home")
		s.signIn(unlistedApp)
		s.guessFrom("alice", laptop(), "right")
		for round := range 60 {
			for range s.IntN(8) {
				place, remembered := choose(s, s.fresh("bot "), sharedApp(s.IntN(sharedApps)), sharedApp(s.IntN(sharedApps)), unlistedApp), s.IntN(2) == 0
				for i := range 1 + s.IntN(6) {
					guess := Guess{Name: "alice", Origin: s.from(place), Password: s.fresh("guess "), Form: choose(s, "", "", "", "a change")}
					if remembered {
						guess.Password = "old " + strconv.Itoa(i%3)
					}
					_, _, _ = s.Try(ctx, guess)
				}
				s.wait(choose(s, 0, 0, time.Second, 20*time.Minute, 61*time.Minute))
			}
			switch s.IntN(8) {
			case 0:
				s.fillRecord()
			case 1:
				s.changePassword(s.fresh("right "))
			case 2, 3:
				for range 6 {
					s.signIn(s.fresh("phone "))
				}
			}
			if s.native.locks > 0 {
				return fmt.Errorf("round %d: %s has locked her at %d", round, s.native.style, s.native.threshold)
			}
			for _, origin := range []Origin{s.from("home"), s.from("office"), laptop()} {
				if got := s.guessFrom("alice", origin, s.native.passwords["alice"]); got != "success" {
					return fmt.Errorf("round %d: at %s she got %s", round, origin.Source, got)
				}
			}
			s.signIn(unlistedApp)
		}
		return nil
	}, map[string]func(*siege){
		"rule 12": withoutRule12, "rule 14": func(s *siege) { s.native.hidesCount = true },
		"rule 10": func(s *siege) { *s.policy.Smart = Smart{Key: s.policy.Smart.Key, Repeats: 3} },
	})
}

func TestBoundSprayIsCutShort(t *testing.T) {
	holds(t, func(s *siege) error {
		const users, sprayed = 150, "Winter26"
		limits := bounded(thirdLocks()).Smart.Spray
		s.addUsers(users)
		for i := range users {
			if s.IntN(10) == 0 {
				s.native.passwords["u"+strconv.Itoa(i)] = sprayed
			}
		}
		var failed []time.Time
		opened := map[string]string{}
		// Some sprayers stay under the limit for ever.
		burst, pauses := limits.Accounts*3, []time.Duration{time.Minute, limits.Block, limits.Block + time.Minute, 5 * time.Hour}
		if s.IntN(4) == 0 {
			burst, pauses = limits.Accounts-1, []time.Duration{limits.Window}
		}
		for i := 0; i < users; s.wait(choose(s, pauses...)) {
			for end := min(users, i+1+s.IntN(burst)); i < end; i++ {
				name, place := "u"+strconv.Itoa(i), s.fresh("bot ")
				recent := len(slices.DeleteFunc(slices.Clone(failed), func(at time.Time) bool { return s.clock.Sub(at) >= limits.Window }))
				if got := s.guess(name, place, sprayed); got == "failure" {
					failed = append(failed, s.clock)
				} else if got == "success" && recent > 0 {
					opened[name] = place
				}
			}
		}
		for i, start := range failed {
			inWindow := func(at time.Time) bool { return !at.Before(start) && at.Sub(start) < limits.Window }
			checked, allowed := 0, limits.Accounts
			for _, at := range failed[i:] {
				if inWindow(at) {
					checked++
				}
			}
			for _, event := range s.events {
				// Each block that begins here has run out before the next check, or the one before it has.
				if event.Kind == EventBlock && inWindow(event.Time) && event.Time.After(start) {
					allowed++
				}
			}
			if checked > allowed {
				return fmt.Errorf("%d names were checked in a window that allows %d", checked, allowed)
			}
		}
		for name := range opened {
			alarms := 0
			for _, event := range s.events {
				if event.Kind == EventSprayedPassword && event.User.Name == name {
					alarms++
				}
			}
			if exposed := must(s.Status(ctx, name)).Exposed; alarms != 1 || exposed != CauseSprayedPassword && s.clock.Sub(failed[0]) < month {
				return fmt.Errorf("%s was opened, with %d alarms and the cause %q", name, alarms, exposed)
			}
		}
		return nil
	}, map[string]func(*siege){
		"rule 11":               func(s *siege) { s.policy.Smart.Spray.Accounts = 0 },
		"a tally that outlasts": func(s *siege) { s.policy.Smart.Spray.Window = s.policy.Smart.Spray.Block },
	})
}

func TestBoundBlockNeedsAnAttack(t *testing.T) {
	holds(t, func(s *siege) error {
		const users = 120
		s.policy.Smart.Spray.Accounts = min(20, 3*s.policy.Smart.Spray.Accounts)
		limits := s.policy.Smart.Spray
		s.addUsers(users)
		leavers, stale, names, newcomer := s.IntN(60), s.IntN(20), 1+s.IntN(8), 0
		// The application tries other names first, and the last is the user's.
		signIn := func(user int) (got string) {
			name := "u" + strconv.Itoa(user)
			s.native.passwords[name] = "right " + name
			for i := 1; i < names; i++ {
				s.guess(name+" in branch "+strconv.Itoa(i), unlistedApp, "right "+name)
			}
			return s.guess(name, unlistedApp, "right "+name)
		}
		const regulars = 30
		for ; newcomer < regulars; newcomer++ {
			if got := signIn(newcomer); got != "success" {
				return fmt.Errorf("with %d names for each, user %d got %s", names, newcomer, got)
			}
		}
		// After a restart at night, the old devices come first.
		s.restart()
		start := s.clock
		for s.clock.Sub(start) < 2*limits.Window {
			for i := range leavers {
				s.guess("leaver "+strconv.Itoa(i), unlistedApp, "old "+strconv.Itoa(i))
			}
			for i := range stale {
				s.guess("u"+strconv.Itoa(i), unlistedApp, "stale "+strconv.Itoa(i))
			}
			s.wait(time.Duration(20+s.IntN(30)) * time.Minute)
			if since := s.clock.Sub(start); since > limits.Block && len(s.Blocks()) > 0 {
				return fmt.Errorf("%d leavers and %d old devices keep a block for %v", leavers, stale, since)
			} else if since > 6*time.Hour {
				// Then the day begins.
				for user := range regulars {
					signIn(user)
				}
				if newcomer++; newcomer < users && signIn(newcomer) != "success" {
					return fmt.Errorf("a new user is refused after %v", since)
				}
			}
		}
		return nil
	}, map[string]func(*siege){"familiar sources": func(s *siege) {
		*s.policy.Smart = Smart{Key: s.policy.Smart.Key, Spray: s.policy.Smart.Spray}
	}})
}

func TestBoundEveryRefusalIsExplained(t *testing.T) {
	holds(t, func(s *siege) error {
		s.addUsers(20)
		s.signIn("home")
		refusals := 0
		for range 30 {
			place := choose(s, "home", s.fresh("hotel "))
			switch s.IntN(5) {
			case 0:
				for i := range 20 {
					s.guess("u"+strconv.Itoa(i), place, s.fresh("guess "))
				}
			case 1:
				for i := range 20 {
					s.guess("u"+strconv.Itoa(i), s.fresh("bot "), s.native.passwords["alice"]+choose(s, "", "", "!"))
					s.native.passwords["u"+strconv.Itoa(i)] = "other"
				}
			default:
				for range 1 + s.IntN(12) {
					s.guess("alice", choose(s, place, s.fresh("bot ")), s.fresh("guess "))
				}
			}
			got := s.signIn(place)
			if got == "success" {
				s.wait(choose(s, time.Minute, 2*oneDay))
				continue
			}
			refusals++
			account := s.status()
			shown := slices.ContainsFunc(account.History, func(line HistoryLine) bool {
				return line.Kind == HistoryRefused && line.Source == s.from(place).Source && line.Last.Equal(s.clock)
			})
			if account.Diagnosis == nil || !shown && account.Lock == nil || got == "locked" && account.Lock == nil {
				return fmt.Errorf("she got %s at %s, and the help desk sees %+v", got, place, account)
			}
			if account.Lock != nil && account.Lock.Reason == LockedByDirectory || s.native.locks > 0 {
				// He was at two of her sources.
				must(s.Unlock(ctx, "alice", "", helpDesk))
				s.native.locks = 0
				continue
			}
			allowed, err := s.Allow(ctx, "alice", s.from(place).Source, helpDesk)
			if got = s.signIn(place); err != nil || got != "success" {
				return fmt.Errorf("after allowing %s (%s) she got %s", place, fmt.Sprint(err), got)
			}
			after := s.status()
			if !maps.Equal(allowed.Strangers.Counters, account.Strangers.Counters) || after.Strangers.Guesses != account.Strangers.Guesses ||
				!maps.Equal(after.Strangers.Counters, account.Strangers.Counters) {
				return fmt.Errorf("allowing %s changed the strangers' side from %+v to %+v", place, account.Strangers, after.Strangers)
			}
			s.wait(choose(s, time.Minute, 2*oneDay))
		}
		if refusals == 0 {
			return errors.New("she was never refused")
		}
		return nil
	}, map[string]func(*siege){"rule 12": withoutRule12})
}
