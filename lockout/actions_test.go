package lockout

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"
)

var (
	carol = Origin{By: "console:carol", UserID: "carol's"}
	dave  = Origin{By: "console:dave", UserID: "dave's"}
)

func TestActionAppliesOnlyToWhatWasShown(t *testing.T) {
	for news, arrive := range map[string]func(*siege){
		"has locked it": func(s *siege) { must(s.Lock(ctx, "alice", "stolen", dave)) },
		"seems to know": func(s *siege) { s.at("evil").play("login f\nf PASSWORD right\nf MTAN wrong") },
		"another account": func(s *siege) {
			delete(s.dir.entries, s.alice.ID)
			s.dir.entries["new"] = Entry{User: User{ID: "new", Name: "alice", DN: s.alice.DN}}
		},
	} {
		for _, a := range []Action{{Kind: EventLock}, {Kind: EventUnlock}, {Kind: EventAllow, Source: "192.0.2.99"}, {Kind: EventForget, Source: sources["home"]}, {Kind: EventForget, All: true}} {
			s := newSiege(t, 1, bounded(thirdLocks()))
			s.signIn("home")
			a.Revision, a.Origin = s.status().Revision, carol
			s.guess("alice", "hotel", "a typo")
			arrive(s)
			swaps := s.store.swaps
			_, err := s.Act(ctx, "alice", a)
			equal(t, fmt.Sprint(a.Kind, ": ", err), errors.Is(err, ErrChanged) && strings.Contains(err.Error(), news), true)
			equal(t, "writes", s.store.swaps, swaps)
			if a.Revision = s.status().Revision; news != "another account" {
				must(s.Act(ctx, "alice", a))
			}
		}
	}
}

// overtakenDirectory lets a colleague in between the engine's look at the record and its write.
type overtakenDirectory struct {
	Directory
	meanwhile func()
}

func (d overtakenDirectory) Unlock(context.Context, Entry) error { d.meanwhile(); return nil }

func TestLockThatComesDuringAnUnlockStays(t *testing.T) {
	inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
		seen := w.status().Revision
		racing := must(New(Options{Store: w.store, Policy: w.Policy(), Directory: overtakenDirectory{w.dir, func() { must(w.Lock(ctx, "alice", "stolen", dave)) }}}))
		_, err := racing.Act(ctx, "alice", Action{Kind: EventUnlock, Revision: seen, Origin: carol})
		equal(t, "refused", errors.Is(err, ErrChanged), true)
		equal(t, "the lock's note", w.status().Lock.Note, "stolen")
	})
}

func TestNoteIsKeptOrRefused(t *testing.T) {
	inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
		lock := Action{Kind: EventLock, Note: strings.Repeat("盗", 217) + "\u00a0👩\u200d💻", Revision: w.status().Revision, Origin: carol}
		must(w.Act(ctx, "alice", lock))
		must(w.Act(ctx, "alice", lock))
		w.wantEvents("lock admin")
		must(w.Lock(ctx, "alice", "", dave))
		for _, note := range []string{strings.Repeat("盗", 342), strings.Repeat("\"", 600)} {
			_, err := w.Lock(ctx, "alice", note, dave)
			equal(t, "a note without room", code(err), "invalid")
		}
		equal(t, "the note", w.status().Lock.By+w.status().Lock.Note, carol.By+lock.Note)
	})
}

func TestMistypedAddressIsRefused(t *testing.T) {
	s := newSiege(t, 1, bounded(thirdLocks()))
	s.tries("evil", "a b c", "failure")
	for _, typed := range []string{"198.51.100.777", "198,51,100,7"} {
		_, allowed := s.Allow(ctx, "alice", typed, carol)
		_, forgot := s.Forget(ctx, "alice", typed, carol)
		_, asked := s.Access(ctx, "alice", typed, "")
		equal(t, typed, code(allowed)+code(forgot)+code(asked), strings.Repeat("invalid", 3))
	}
	must(s.Allow(ctx, "alice", "198.51.100.7/32", carol))
	equal(t, "asked with /32", must(s.Access(ctx, "alice", "198.51.100.7/32", "")).Allowed, true)
	equal(t, "there", s.signIn("198.51.100.7"), "success")
	equal(t, "forgotten with /32", len(must(s.Forget(ctx, "alice", "198.51.100.7/32", carol)).Familiar), 0)

	equal(t, "a caller's odd text", s.signIn("10.3.17"), "locked")
	s.FlushHistory(ctx)
	must(s.Allow(ctx, "alice", "10.3.17", carol))
	equal(t, "once it is allowed", s.signIn("10.3.17"), "success")
}

func TestForgettingLeavesTheThiefNoBetterOff(t *testing.T) {
	for _, thief := range []Origin{{Source: sources["home"]}, {Source: sources["evil"], Device: "her cookie"}} {
		for _, a := range []Action{{Kind: EventForget, Source: sources["home"]}, {Kind: EventForget, All: true}} {
			s := newSiege(t, 1, bounded(thirdLocks()))
			s.guessFrom("alice", Origin{Source: sources["home"], Device: "her cookie"}, "right")
			equal(t, "where the device was learned", s.status().Devices[0].LearnedAt, sources["home"])
			for range 3 {
				s.guessFrom("alice", thief, s.fresh("guess "))
			}
			account := must(s.Act(ctx, "alice", a))
			equal(t, "the history, and the stop", fmt.Sprint(account.History[0].Kind, account.Stops[0].Forgotten), "forgettrue")
			for range 2 {
				equal(t, "the thief", s.guessFrom("alice", thief, "right"), "locked")
				s.wait(s.policy.Smart.FamiliarFor / 3)
				s.fillRecord()
			}
			equal(t, "the owner elsewhere", s.signIn("hotel"), "success")
			must(s.Unlock(ctx, "alice", "", carol))
			equal(t, "after an unlock", s.guessFrom("alice", thief, "right"), "success")
		}
	}
}

func TestForgetAllBarsEveryPlace(t *testing.T) {
	s := newSiege(t, 1, bounded(thirdLocks()))
	signInEverywhere := func() int {
		for i := range maxFamiliar {
			s.guessFrom("alice", Origin{Source: "place " + strconv.Itoa(i)}, "right")
			s.guessFrom("alice", Origin{Device: "device " + strconv.Itoa(i%6)}, "right")
		}
		return len(s.status().Familiar) + len(s.status().Devices)
	}
	equal(t, "at first", signInEverywhere(), maxFamiliar+6)
	for range 2 {
		must(s.Act(ctx, "alice", Action{Kind: EventForget, All: true}))
	}
	equal(t, "learned again at once", signInEverywhere(), 0)
	s.signIn("her new phone")
	equal(t, "a new place", s.isFamiliar("her new phone"), true)
}

func TestUnlockAllLeavesWhatCameAfterTheQuestion(t *testing.T) {
	s := newSiege(t, 1, bounded(thirdLocks()))
	s.dir.add("bob")
	s.tries("evil", "a b c", "failure")
	asked := must(s.UnlockAll(ctx, BulkUnlock{DryRun: true}, carol))
	s.wait(time.Minute)
	for range 3 {
		s.guess("bob", "hotel", s.fresh("guess "))
	}
	must(s.Allow(ctx, "alice", sources["home"], dave))
	s.at("home").play("login f\nf PASSWORD right\nf MTAN wrong")
	page := must(s.UnlockAll(ctx, BulkUnlock{AsOf: asked.AsOf}, carol))
	equal(t, "unlocked, and passed over", fmt.Sprint(page.Unlocked, page.PassedOver), fmt.Sprint([]User{}, []User{s.alice}))
}

func TestOnlyATokenChangesAProtectedAccount(t *testing.T) {
	for _, fault := range []error{nil, errOutage} {
		s := newSiege(t, 1, bounded(thirdLocks()))
		s.protected = func(context.Context, User) (bool, error) { return fault == nil, fault }
		s.tries("evil", "a b c", "failure")
		for _, kind := range []EventKind{EventLock, EventUnlock, EventAllow, EventForget} {
			_, err := s.Act(ctx, "alice", Action{Kind: kind, Source: "somewhere", Origin: carol})
			equal(t, string(kind), errors.Is(err, ErrProtected), true)
		}
		equal(t, "all", errors.Is(must(s.UnlockAll(ctx, BulkUnlock{}, carol)).Failed[0].Err, ErrProtected), true)
		equal(t, "a token", len(must(s.UnlockAll(ctx, BulkUnlock{}, helpDesk)).Unlocked), 1)
	}
}

func TestErasingAMemberTakesHerNameOutOfOthersRecords(t *testing.T) {
	s := newSiege(t, 1, bounded(thirdLocks()))
	leaver := s.dir.add("carol")
	s.guess("carol", "home", "a typo")
	must(s.Lock(ctx, "alice", "stolen", Origin{By: "console:carol", UserID: leaver.ID}))
	request := Erasure{Name: "Carol", Known: []User{leaver}, ActedAs: func(user User) string { return "console:" + user.Name }}
	_, err := s.Erase(ctx, request)
	equal(t, "while she is there", code(err), "invalid")
	delete(s.dir.entries, leaver.ID)
	equal(t, "erased", fmt.Sprint(must(s.Erase(ctx, request))), fmt.Sprint([]Erased{{leaver, true}}))
	equal(t, "records", len(s.store.records), 1)
	equal(t, "her name is stored", strings.Contains(fmt.Sprintf("%s", s.store.records), "carol"), false)
	equal(t, "her lock", s.status().Lock.By+" "+s.status().Lock.Note, "(erased) stolen")
}
