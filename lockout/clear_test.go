package lockout

import (
	"context"
	"fmt"
	"strconv"
	"testing"
	"testing/synctest"
	"time"
)

func clearing(t *testing.T, threshold int) *siege {
	s := newSiege(t, 1, bounded(policyWith(Limits{MaxFailures: 5})))
	s.policy.Smart.ClearDirectoryCount = true
	s.native.style, s.native.threshold, s.native.window = "Active Directory", threshold, 30*time.Minute
	s.signIn("home")
	return s
}

func (s *siege) clears() (done, failed int) {
	for _, event := range s.events {
		if event.Kind == EventClear {
			*map[bool]*int{true: &done, false: &failed}[event.Err == nil]++
		}
	}
	return done, failed
}

// Attackers are at two of her familiar sources too, and know when she will type.
func TestFailuresNeverMakeTheDirectoryLockHerNorTakeFromAnotherPlace(t *testing.T) {
	holds(t, func(s *siege) error {
		s.native.threshold = choose(s, 3, 4, 5, 10)
		s.signIn("home")
		s.signIn("office")
		s.signIn(unlistedApp)
		for round := range 40 {
			for range s.IntN(20) {
				guess := Guess{Name: "alice", Origin: s.from(choose(s, "evil", "office", unlistedApp, sharedApp(s.IntN(sharedApps)))), Form: choose(s, "", "", "", "a change")}
				guess.Password = choose(s, s.fresh("guess "), "old 1", "old 2", "old 3")
				_, _, _ = s.Try(ctx, guess)
				if s.wait(choose(s, 0, 0, time.Second, 61*time.Minute)); s.IntN(12) == 0 {
					s.changePassword(s.fresh("right "))
				}
			}
			for range s.IntN(1 + s.policy.Methods["PASSWORD"].MaxFailures) {
				if got := s.guess("alice", "home", s.fresh("typo ")); got != "failure" {
					return fmt.Errorf("round %d: her typing mistake got %s", round, got)
				}
			}
			if got := s.signIn("home"); got != "success" || s.native.locks > 0 {
				return fmt.Errorf("round %d: she got %s, and %s has locked her %d times at %d", round, got, s.native.style, s.native.locks, s.native.threshold)
			}
			if s.wait(oneDay); round%8 == 0 {
				must(s.Unlock(ctx, "alice", "", helpDesk))
			}
		}
		return nil
	}, map[string]func(*siege){
		"the clear": func(s *siege) { s.native.clearErr = errOutage },
		"the key":   func(s *siege) { s.policy.Smart.ClearDirectoryCount = false },
	}, func(s *siege) { s.policy.Smart.ClearDirectoryCount = true })
}

func TestOnlyACountedFailureClears(t *testing.T) {
	s := clearing(t, 6)
	s.native.hidesChanges = true
	s.tries("hotel", "a b", "failure")
	equal(t, "under half", fmt.Sprint(s.clears()), "0 0")
	s.tries("hotel", "c", "failure")
	equal(t, "at half", fmt.Sprint(s.clears())+fmt.Sprint(" ", s.directoryCount()), "1 0 0")
	s.tries("hotel", "a b c a b c", aRepeat)
	s.tries("hotel", "d e f", "failure")
	for range 4 {
		_, _ = s.native.CheckPassword(ctx, s.alice, "around factorlock")
		s.tries("hotel", "g", "locked")
	}
	equal(t, "after repeats and refusals", fmt.Sprint(s.clears())+fmt.Sprint(" ", s.directoryCount()), "2 0 6")
}

func TestTrialRunClearsNothing(t *testing.T) {
	s := clearing(t, 6)
	s.setPolicy(inTrial(s.policy))
	s.tries("hotel", "a b c d", "failure")
	equal(t, "clears and count", fmt.Sprint(s.clears())+fmt.Sprint(" ", s.directoryCount()), "0 0 4")
}

func TestFailureThatIsNotStoredClearsNothing(t *testing.T) {
	s := clearing(t, 3)
	s.store.intercept = denyWrites
	s.tries("hotel", "a", "outage")
	equal(t, "the count", len(s.native.failures[s.alice.ID]), 1)
}

func TestWhereAClearFailsPasswordsWait(t *testing.T) {
	s := clearing(t, 10)
	s.native.clearErr = errOutage
	s.tries("hotel", "a b c d e", "failure")
	s.tries("hotel", "right", "backoff")
	equal(t, "clears", fmt.Sprint(s.clears()), "0 1")
	s.native.clearErr = nil
	s.tries("home", "f", "failure")
	s.tries("hotel", "right", "success")
}

func TestPasswordThatTheCallerChecksClearsToo(t *testing.T) {
	s := clearing(t, 4)
	s.at("hotel").play("login a")
	for range 5 {
		equal(t, "reserve", s.try("a PASSWORD reserve x"), "ok")
		_, _ = s.native.CheckPassword(ctx, s.alice, "wrong")
		equal(t, "report", s.try("report x wrong"), "ok")
	}
	equal(t, "clears", fmt.Sprint(s.clears()), "2 0")
}

func TestParallelFailuresAtHerOwnPlacesNeverTripTheDirectory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := clearing(t, 3)
		for i := range 10 {
			s.signIn("desk " + strconv.Itoa(i))
		}
		inParallel(50, func(i int) error {
			_, _, err := s.Try(ctx, Guess{
				Name: "alice", Origin: s.from("desk " + strconv.Itoa(i%10)), Password: "guess " + strconv.Itoa(i),
				Check: func(ctx context.Context, user User) (Verdict, error) {
					time.Sleep(5 * time.Millisecond)
					return s.native.CheckPassword(ctx, user, "wrong")
				},
			})
			return err
		})
		equal(t, "the directory's locks, and our count", fmt.Sprint(s.native.locks, s.status().Counters["PASSWORD"]), "0 50")
	})
}
