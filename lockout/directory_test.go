package lockout

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"testing"
	"testing/synctest"
	"time"
)

func withDirectoryLockout(t *testing.T, style string) *siege {
	s := newSiege(t, 1, bounded(policyWith(Limits{MaxFailures: 8})))
	s.native.style, s.native.threshold, s.native.window = style, 10, 30*time.Minute
	s.tries("home", "right", "success")
	return s
}

func (s *siege) directoryCount() int { return *s.status().Native.Failures }

func TestPasswordsAreHeldBackAsTheDirectorysCountGrows(t *testing.T) {
	s := withDirectoryLockout(t, "Active Directory")
	s.tries("hotel", "right", "success")
	s.tries("evil", "a b c d e", "failure")
	_, account, err := s.Try(ctx, Guess{Name: "alice", Origin: s.from("evil"), Password: "f"})
	wait, _ := errors.AsType[*WaitError](err)
	equal(t, "at half", fmt.Sprint(code(err), " ", wait.RetryAfter, " ", account.Lock, " ", account.Waits["PASSWORD"].Sub(s.clock)), "backoff 30m0s <nil> 30m0s")
	s.tries("evil", "e", aRepeat)
	s.tries("app", "g", "failure")
	s.tries("app", "h", "backoff")
	s.tries("hotel", "i j k", "failure")
	s.tries("hotel", "right", "backoff")
	s.tries(sharedApp(0), "right", "backoff")
	equal(t, "the counts", fmt.Sprint(s.directoryCount(), s.status().Counters["PASSWORD"]), "9 9")
	equal(t, "the history", s.status().History[0].Reason, ReasonDirectoryCount)
	equal(t, "the cause is who failed", s.status().Diagnosis.Cause, CauseGuessing)
	s.tries("home", "right", "success")
	s.tries("hotel", "right", "success")
}

func TestWaitEndsWhenTheDirectoryForgets(t *testing.T) {
	for style, want := range map[string]time.Duration{"Active Directory": 30 * time.Minute, "OpenLDAP": 26 * time.Minute, "389 DS": 26 * time.Minute} {
		s := withDirectoryLockout(t, style)
		for range 5 {
			s.wait(time.Minute)
			s.tries("evil", s.fresh("guess"), "failure")
		}
		s.wait(want - time.Second)
		s.tries("hotel", "right", "backoff")
		s.wait(time.Second)
		s.tries("hotel", "right", "success")
	}
}

func TestWaitWithoutAnEndIsLikeALock(t *testing.T) {
	for name, lift := range map[string]func(*siege){
		"an unlock":        func(s *siege) { must(s.Unlock(ctx, "alice", "", helpDesk)) },
		"a bulk unlock":    func(s *siege) { equal(t, "unlocked", len(must(s.UnlockAll(ctx, BulkUnlock{}, helpDesk)).Unlocked), 1) },
		"a right password": func(s *siege) { s.tries("home", "right", "success") },
		"self-service": func(s *siege) {
			for _, step := range []string{"unlock u", "u EMAIL right", "u MTAN right", "complete u"} {
				equal(t, step, s.try(step), "ok")
			}
		},
	} {
		s := withDirectoryLockout(t, "OpenLDAP, never forgetting")
		s.tries("evil", "a b c d e", "failure")
		equal(t, "the event", s.events[len(s.events)-1].Reason, ReasonDirectoryCount)
		s.wait(oneDay)
		locked := func() string {
			survey := must(s.Survey(ctx))
			equal(t, "Tidy", s.Tidy(ctx, survey), nil)
			return fmt.Sprint(survey.StrangersLocked, len(must(s.Locked(ctx, Query{})).Accounts), " ", s.scope())
		}
		equal(t, "counted, listed and shown", locked(), "1 1 strangers")
		s.tries("hotel", "right", "backoff")
		lift(s)
		equal(t, "after "+name, locked(), "0 0 ")
		s.tries("hotel", "right", "success")
	}
}

func TestRule14IsOffWhereItCantHelp(t *testing.T) {
	for name, turnOff := range map[string]func(*siege){
		"in a trial run":       func(s *siege) { s.policy.Trial = true },
		"without [smart]":      func(s *siege) { s.policy.Smart = nil },
		"at a threshold of 2":  func(s *siege) { s.native.threshold = 2 },
		"where nothing's kept": func(s *siege) { s.store.capacity = 0 },
	} {
		s := withDirectoryLockout(t, "389 DS")
		s.native.threshold = 6
		turnOff(s)
		s.restart()
		for range 6 {
			s.guess("alice", "evil", s.fresh("guess"))
		}
		equal(t, "the directory's locks "+name, s.native.locks, 1)
	}
}

func TestParallelStrangersNeverTripTheDirectory(t *testing.T) {
	for _, threshold := range []int{3, 4, 10} {
		synctest.Test(t, func(t *testing.T) {
			s := withDirectoryLockout(t, "OpenLDAP")
			s.native.threshold, s.native.hidesChanges = threshold, true
			// With two failures on one side, there are enough others to reach the limit.
			s.guess("alice", "evil", "first")
			s.guess("alice", "evil", "second")
			inParallel(300, func(i int) error {
				password := "guess " + strconv.Itoa(i%150)
				time.Sleep(time.Duration(i%7) * time.Millisecond)
				_, _, err := s.Try(ctx, Guess{
					Name: "alice", Origin: s.from([]string{"evil", sharedApp(i % sharedApps)}[min(1, i%9)]), Password: password,
					Check: func(ctx context.Context, user User) (Verdict, error) {
						time.Sleep(5 * time.Millisecond)
						return s.native.CheckPassword(ctx, user, password)
					},
				})
				return err
			})
			equal(t, "the directory's count", s.directoryCount(), max(threshold/2, threshold-2))
			s.tries("home", "right", "success")
		})
	}
}

func TestPasswordThatTheCallerChecksIsHeldBackToo(t *testing.T) {
	s := withDirectoryLockout(t, "Active Directory")
	s.tries("evil", "a b c d e", "failure")
	s.at("evil").play("login a")
	equal(t, "a stranger's", s.try("a PASSWORD reserve x"), "backoff")
	equal(t, "another method", s.try("a MTAN reserve x"), "ok")
}

func TestNoUnlockLiftsWhatWasShutInTheDirectory(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		w.tries("office", "a b c", "failure")
		w.dir.unlockErr = ErrShut
		_, err := w.Unlock(ctx, "alice", "", helpDesk)
		equal(t, "shut after the look-up", err, ErrShut)
		w.dir.entries[w.alice.ID] = Entry{User: w.alice, Native: Native{Lock: &Lock{Reason: LockedByDirectory, Shut: true}}}
		w.dir.unlockErr = nil
		w.play("admin unlock | not_allowed PASSWORD=3 lock:directory \n unlock u | not_allowed PASSWORD=3 lock:directory")
		equal(t, "in bulk", must(w.UnlockAll(ctx, BulkUnlock{}, helpDesk)).Failed[0].Err, ErrShut)
		equal(t, "the cause", w.status().Diagnosis.Cause, CauseAdmin)
	})
}
