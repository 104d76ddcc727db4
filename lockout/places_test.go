package lockout

import (
	"context"
	"fmt"
	"strconv"
	"testing"
	"testing/synctest"
	"time"
)

func TestPassedFactorBuysNoGuessesBeyondTheMonths(t *testing.T) {
	s := newSiege(t, 1, bounded(policyWith(Limits{MaxFailures: 5})))
	s.signIn("home")
	checked := 0
	for range 80 {
		s.at("evil")
		_ = s.try("login f") == "ok" && s.try("f MTAN right") == "ok"
		for range 3 {
			if _, _, err := s.Password(ctx, s.flows["f"], s.fresh("guess "), portal); err == nil {
				checked++
			}
		}
		equal(t, "at home", s.signIn("home"), "success")
		s.wait(3 * time.Hour)
	}
	equal(t, "guesses, and who is locked", fmt.Sprint(checked, " ", s.scope()), "40 strangers")
}

func TestCopiedDeviceDoesNotKeepHerFromHerDesk(t *testing.T) {
	for name, c := range map[string]struct {
		limits    Limits
		threshold int
		elsewhere string
	}{
		"a lock":                {Limits{MaxFailures: 5}, 0, "locked"},
		"a back-off":            {Limits{MaxFailures: 5, Backoff: Backoff{Base: time.Hour, Factor: 1, Max: time.Hour}}, 0, "backoff"},
		"the directory's count": {Limits{MaxFailures: 8}, 5, "success"},
	} {
		s := newSiege(t, 1, bounded(policyWith(c.limits)))
		s.native.style, s.native.threshold, s.native.window = "OpenLDAP", c.threshold, time.Hour
		laptop := func(place string) Origin { return Origin{Source: s.from(place).Source, Device: "her cookie"} }
		s.guessFrom("alice", laptop("home"), "right")
		for range 6 {
			s.guessFrom("alice", laptop("evil"), s.fresh("guess "))
		}
		for _, place := range []string{"home", "office"} {
			equal(t, name+", at "+place, s.guessFrom("alice", laptop(place), "right"), "success")
		}
		equal(t, name+", elsewhere", s.guessFrom("alice", laptop("hotel"), "right"), c.elsewhere)
	}
}

func TestOldUseFades(t *testing.T) {
	for kind, origin := range map[string]func(string) Origin{
		"sources": func(name string) Origin { return Origin{Source: name} },
		"devices": func(name string) Origin { return Origin{Device: name} },
	} {
		s := newSiege(t, 1, bounded(thirdLocks()))
		newest := func() FamiliarSource { return append(s.status().Familiar, s.status().Devices...)[0] }
		for range 2 {
			for i := range 15 {
				s.guessFrom("alice", origin("old "+strconv.Itoa(i%map[string]int{"sources": 15, "devices": 5}[kind])), "right")
			}
			s.wait(24 * time.Hour)
		}
		s.wait(14 * 24 * time.Hour)
		for day := 1; day <= 30; day++ {
			s.guessFrom("alice", origin("desk"), "right")
			equal(t, kind+": the desk's days", newest().Days, day)
			s.wait(10 * time.Hour)
			s.guessFrom("alice", origin(s.fresh("phone ")), "right")
			s.wait(14 * time.Hour)
		}
		for range 60 {
			s.guessFrom("alice", origin(s.fresh("phone ")), "right")
			s.wait(24 * time.Hour)
		}
		s.guessFrom("alice", origin("desk"), "right")
		if kind == "sources" {
			equal(t, "the desk's days after two months away", newest().Days, 31)
		}
	}
}

// Phones that share an old password send just what a sprayer does. If their names brought no block back, he could
// show his names to a block, and have them all checked once it has ended.
func TestNamesThatABlockHasStoppedStillBringItBack(t *testing.T) {
	s := newSiege(t, 1, bounded(thirdLocks()))
	s.addUsers(30)
	round := func() (checked int) {
		for i := range 30 {
			if s.checked("u"+strconv.Itoa(i), s.fresh("phone "), "Welcome1") {
				checked++
			}
		}
		s.wait(61 * time.Minute)
		return checked
	}
	equal(t, "the first round", round(), 8)
	equal(t, "the next: those that failed before, and one more", round(), 9)
}

func TestPasswordThatChangesWhileAGuessWaitsIsNoRepeat(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, smart(thirdLocks()))
		w.setPassword("old")
		w.tries("hotel", "new", "failure")
		// Four slow tries on others leave no room for a fifth with this password.
		for i := range 4 {
			name := w.dir.add("u" + strconv.Itoa(i)).Name
			go func() {
				_, _, _ = w.Try(ctx, Guess{Name: name, Origin: w.from(name), Password: "new", Check: func(context.Context, User) (Verdict, error) {
					time.Sleep(2 * time.Second)
					return Verdict{Result: Exempt}, nil
				}})
			}()
			synctest.Wait()
		}
		got := make(chan string)
		go func() { got <- w.guess("alice", "hotel", "new") }()
		time.Sleep(time.Second)
		w.setPassword("new")
		equal(t, "her new password", <-got, "success")
	})
}
