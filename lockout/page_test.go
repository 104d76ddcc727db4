package lockout

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

// withPage makes EMAIL a mailed code, which the page asks for before the further methods.
func withPage(policy Policy, further ...Method) Policy {
	mail := policy.Methods["EMAIL"]
	mail.Mailed = true
	policy.Methods["EMAIL"] = mail
	policy.SelfService = &SelfService{Require: append([]Method{"EMAIL"}, further...), Reset: []Method{"PASSWORD"}, MaxUnlocks: 2, Page: true}
	return policy
}

func pageSite(t *testing.T, further ...Method) *siege {
	s := newSiege(t, 1, withPage(bounded(thirdLocks()), further...))
	s.native.style, s.native.window, s.native.showsLock = "Active Directory", 30*time.Minute, true
	s.tries("home", "right", "success")
	return s
}

// mailed gives the right code at a place.
func (w *world) mailed(place string) (string, error) {
	origin := w.from(place)
	return w.StartMailed(ctx, must(w.Visit(ctx, "alice", origin.Source)), origin)
}

// page passes all that the page asks for.
func (w *world) page(place string) error {
	flow, err := w.mailed(place)
	for _, method := range w.Policy().SelfService.Require[1:] {
		if err == nil {
			_, err = makeAttempt(w.Engine, flow, string(method), "right")
		}
	}
	if err == nil {
		_, err = w.Complete(ctx, flow, portal)
	}
	return err
}

func (s *siege) lockAt(place string) {
	for range 3 {
		s.guess("alice", place, s.fresh("guess "))
	}
}

func (s *siege) lockInTheDirectory() {
	for range s.native.threshold {
		_, _ = s.native.CheckPassword(ctx, s.alice, "around factorlock")
	}
}

func (s *siege) blockSource(place string) {
	for range 10 {
		s.guess(s.fresh("nobody "), place, s.fresh("guess "))
	}
}

func is(t *testing.T, what string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("%s: got %v, want %v", what, err, want)
	}
}

func TestSelfServiceLiftsEachStopThatFailuresCause(t *testing.T) {
	for kind, cause := range map[StopKind]func(*siege){
		StopFailures: func(s *siege) { s.lockAt("evil") },
		StopBackoff: func(s *siege) {
			s.policy.Methods["PASSWORD"] = Limits{MaxFailures: 2, MaxConsecutive: 9, Backoff: Backoff{Base: time.Hour, Factor: 1, Max: time.Hour}}
			s.tries("hotel", "typo", "failure")
		},
		StopDirectoryCount:  func(s *siege) { s.native.threshold = 5; s.tries("hotel", "a b", "failure") },
		StopGuessesPerMonth: func(s *siege) { s.policy.Smart.GuessesPerMonth = 2; s.tries("evil", "a b", "failure") },
		StopDirectory:       func(s *siege) { s.native.threshold, s.policy.SelfService.Directory = 5, true; s.lockInTheDirectory() },
		StopBlocked:         func(s *siege) { s.blockSource("hotel") },
	} {
		for _, door := range []string{"mail", "mail and a code", "API"} {
			if door == "API" && kind == StopBlocked {
				continue
			}
			t.Run(string(kind)+"/"+door, func(t *testing.T) {
				s := pageSite(t, map[string][]Method{"mail and a code": {"MTAN"}}[door]...)
				cause(s)
				equal(t, "the stop", s.access(probe{place: "hotel"}).Stops[0].Kind, kind)
				blocks := len(s.Blocks())
				if door == "API" {
					s.at("hotel")
					equal(t, "the flow", s.try("unlock u")+s.try("u EMAIL right")+s.try("complete u"), "okokok")
				} else {
					is(t, "the page", s.page("hotel"), nil)
				}
				last := s.events[len(s.events)-1]
				equal(t, "the event", fmt.Sprint(last.Kind, " ", last.Reason, " ", strings.Contains(last.Note, string(kind))), fmt.Sprint("unlock self ", door != "API"))
				equal(t, "the blocks", len(s.Blocks()), blocks)
				s.tries("hotel", "right", "success")
				if kind == StopGuessesPerMonth {
					s.tries("evil", "right", "locked")
				}
			})
		}
	}
}

func TestPageSpendsNoUnlockIfItLiftsNothing(t *testing.T) {
	for name, c := range map[string]struct {
		cause func(*siege)
		want  error
	}{
		"no stop":                   {func(*siege) {}, ErrNothingToLift},
		"an administrator's lock":   {func(s *siege) { s.lockAt("evil"); must(s.Lock(ctx, "alice", "", helpDesk)) }, ErrUnlockNotAllowed},
		"a disabled account":        {func(s *siege) { s.lockAt("evil"); s.editEntry(func(e *Entry) { e.Disabled = true }) }, ErrShut},
		"the directory's lock":      {func(s *siege) { s.native.threshold = 5; s.lockInTheDirectory() }, ErrNothingToLift},
		"a lock by another method":  {func(s *siege) { s.at("evil").play("login f \n 3x f APP_2FA wrong") }, ErrNothingToLift},
		"the month of her own home": {func(s *siege) { s.policy.Smart.GuessesPerMonth = 2; s.tries("home", "a b", "failure") }, ErrNothingToLift},
		"a trial run":               {func(s *siege) { s.policy.Trial = true; s.restart(); s.lockAt("evil") }, ErrNothingToLift},
		"an exposed account": {func(s *siege) {
			s.lockAt("home")
			equal(s.t, "exposing it", s.at("evil").try("login f")+s.try("f PASSWORD right")+s.try("f MTAN wrong"), "okokok")
		}, ErrMailIsTooWeak},
	} {
		t.Run(name, func(t *testing.T) {
			s := pageSite(t)
			c.cause(s)
			before := fmt.Sprint(s.status().Stops, s.status().Exposed, string(s.store.get(s.alice)))
			is(t, "the page", s.page("hotel"), c.want)
			equal(t, "the account", fmt.Sprint(s.status().Stops, s.status().Exposed, string(s.store.get(s.alice))), before)
		})
	}
}

// stuckDirectory refuses to unlock.
type stuckDirectory struct{ *countingDirectory }

func (stuckDirectory) Unlock(context.Context, Entry) error { return errOutage }

func TestUnlockThatTheDirectoryRefusesIsNotSpent(t *testing.T) {
	s := pageSite(t, "MTAN")
	s.native.threshold, s.policy.SelfService.Directory = 5, true
	s.lockInTheDirectory()
	s.Engine = must(New(Options{Directory: stuckDirectory{s.native}, Store: s.store, Policy: s.policy, Now: s.time}))
	flow := must(s.mailed("hotel"))
	must(makeAttempt(s.Engine, flow, "MTAN", "right"))
	_, err := s.Complete(ctx, flow, portal)
	equal(t, "a fault, the last unlock, and her place", fmt.Sprint(err != nil && !IsRefusal(err), must(s.Revisit(ctx, flow)).LastUnlock.IsZero(), s.isFamiliar("hotel")), "true true false")
	s.restart()
	must(s.Complete(ctx, flow, portal))
	s.tries("hotel", "right", "success")
}

func TestUnlockLeavesALockThatComesInBetween(t *testing.T) {
	s := pageSite(t)
	s.native.threshold = 5
	s.tries("hotel", "a b", "failure")
	flow := must(s.mailed("hotel"))
	s.Engine = must(New(Options{Directory: lockingDirectory{s.native, s.lockInTheDirectory}, Store: s.store, Policy: s.policy, Now: s.time}))
	_, err := s.Complete(ctx, flow, portal)
	equal(t, "it failed, and the lock stays", err != nil && s.status().Native.Lock != nil, true)
}

// lockingDirectory locks just before any write.
type lockingDirectory struct {
	*countingDirectory
	lock func()
}

func (d lockingDirectory) Unlock(ctx context.Context, entry Entry) error {
	d.lock()
	return d.countingDirectory.Unlock(ctx, entry)
}

func (d lockingDirectory) ClearCount(ctx context.Context, user User) error {
	d.lock()
	return d.countingDirectory.ClearCount(ctx, user)
}

func TestMailProvesNothing(t *testing.T) {
	for _, method := range []string{"EMAIL", "APP_2FA"} {
		s := pageSite(t)
		steps := func(steps ...string) {
			for _, step := range steps {
				equal(t, step, s.at("evil").try(step), "ok")
			}
		}
		steps("login a", "a PASSWORD right", "a MTAN wrong", "a "+method+" right", "complete a")
		equal(t, "exposed after "+method, s.status().Exposed != "", method == "EMAIL")
		must(s.Unlock(ctx, "alice", "", helpDesk))
		steps("login b", "b PASSWORD right", "b MTAN wrong")
		equal(t, "exposed at a place that has passed "+method, s.status().Exposed != "", method == "EMAIL")
	}
}

func TestPageNeverSpendsTheLastTry(t *testing.T) {
	s := pageSite(t, "MTAN")
	s.lockAt("evil")
	flow := must(s.mailed("evil"))
	must(makeAttempt(s.Engine, flow, "MTAN", "wrong"))
	_, _, err := s.Reserve(ctx, flow, "MTAN", portal)
	is(t, "the second try", err, nil)
	_, _, err = s.Reserve(ctx, must(s.mailed("evil")), "MTAN", portal)
	is(t, "a third beside it", err, ErrNoTryLeft)
	s.wait(3 * time.Minute)
	is(t, "once that has timed out", s.page("evil"), ErrNoTryLeft)
	equal(t, "she signs in", s.at("home").try("login f")+s.try("f PASSWORD right")+s.try("f MTAN right")+s.try("complete f"), "okokokok")
}

func TestStrangerCantTakeThePage(t *testing.T) {
	s := pageSite(t, "MTAN")
	s.lockAt("evil")
	s.at("evil").play("unlock u \n 3x u EMAIL wrong \n 3x u MTAN wrong")
	s.blockSource("hotel")
	is(t, "the page", s.page("hotel"), nil)
	s.tries("hotel", "right", "success")
}

func TestUnlockEndsTheFlowsFromBeforeIt(t *testing.T) {
	s := pageSite(t)
	s.lockAt("evil")
	seen, swaps := must(s.Visit(ctx, "alice", "")), s.store.swaps
	early := must(s.mailed("evil"))
	equal(t, "writes of a right code", s.store.swaps, swaps)
	is(t, "the page", s.page("hotel"), nil)
	s.lockAt("evil")
	_, err := s.Complete(ctx, early, portal)
	is(t, "a flow from before", err, ErrFlowExpired)
	_, err = s.StartMailed(ctx, seen, portal)
	is(t, "a code that was checked before", err, ErrFlowExpired)
}

func TestPlaceThatMailLentIsHersOnceSheSignsIn(t *testing.T) {
	for name, c := range map[string]struct {
		then  func(*siege)
		stays bool
	}{
		"she signs in":            {func(s *siege) { s.tries("hotel", "right", "success"); s.lockAt("hotel"); s.wait(month) }, true},
		"the help desk allows it": {func(s *siege) { must(s.Allow(ctx, "alice", sources["hotel"], helpDesk)); s.wait(month) }, true},
		"guesses fail there":      {func(s *siege) { s.tries("hotel", "a b", "failure") }, false},
		"another is lent":         {func(s *siege) { s.lockAt("evil"); is(s.t, "the page", s.page("evil"), nil) }, false},
		"a month passes":          {func(s *siege) { s.wait(month) }, false},
	} {
		s := pageSite(t)
		s.lockAt("evil")
		is(t, "the page", s.page("hotel"), nil)
		c.then(s)
		equal(t, "familiar after "+name, s.isFamiliar("hotel"), c.stays)
	}
}

// TestBoundMailboxBuysLittle plays someone who reads her mail for four months, while she signs in as she likes.
func TestBoundMailboxBuysLittle(t *testing.T) {
	viaAPI := func(s *siege) { s.policy.SelfService.Page = false }
	holds(t, func(s *siege) error {
		if s.IntN(2) == 0 {
			s.policy.SelfService.Require = []Method{"EMAIL", "MTAN"}
		}
		s.policy.Smart.LockBySource, s.policy.SelfService.Directory = s.IntN(3) > 0, true
		s.restart()
		s.signIn("home")
		var unlocks, passwords, codes []time.Time
		places := []string{"evil"}
		for range 240 {
			place := choose(s, s.fresh("lair "), s.fresh("lair "), choose(s, places...))
			flow, err := s.mailed(place)
			if !s.policy.SelfService.Page {
				if flow, _, err = s.Start(ctx, "alice", SelfUnlock, s.from(place)); err == nil {
					_, err = makeAttempt(s.Engine, flow, "EMAIL", "right")
				}
			}
			for err == nil && len(s.policy.SelfService.Require) > 1 {
				if _, err = makeAttempt(s.Engine, flow, "MTAN", "wrong"); err == nil {
					codes = append(codes, s.clock)
				}
			}
			if _, done := s.Complete(ctx, flow, portal); cmp.Or(err, done) == nil {
				unlocks, places = append(unlocks, s.clock), append(places, place)
			}
			for _, place := range places[max(0, len(places)-6):] {
				for s.checked("alice", place, s.fresh("guess ")) {
					passwords = append(passwords, s.clock)
				}
			}
			if slices.ContainsFunc(s.status().Stops, func(stop Stop) bool { return stop.Method == "MTAN" }) {
				return errors.New("he has locked her second factor")
			}
			s.wait(time.Duration(1+s.IntN(23)) * time.Hour)
			if s.IntN(4) > 0 && s.at("home").try("login f") == "ok" {
				_, _, _ = s.try("f PASSWORD right"), s.try("f MTAN right"), s.try("complete f")
			}
		}
		most := s.policy.SelfService.MaxUnlocks
		bound := s.policy.Smart.GuessesPerMonth + (most+1)*s.policy.Methods["PASSWORD"].MaxFailures
		if u, p, c := mostWithin(unlocks, month), mostWithin(passwords, month), mostWithin(codes, month); u > most || p > bound || c > 10 || u+c == 0 {
			return fmt.Errorf("in 30 days: %d unlocks of %d, %d passwords of %d, %d codes of 10", u, most, p, bound, c)
		}
		return nil
	}, map[string]func(*siege){"the page's own bounds": viaAPI}, func(s *siege) { s.policy = withPage(s.policy) })
}

func TestVersion4SamplesKeepTheirMeaning(t *testing.T) {
	equal(t, "samples", len(must(os.ReadDir("testdata/v4"))), 1)
	data := string(must(os.ReadFile("testdata/v4/page.json")))
	inWorld(t, withPage(bySource()), func(t *testing.T, w *world) {
		w.store.put(w.alice, data)
		w.tries("evil", "a b c", "failure")
		is(t, "a third unlock", w.page("evil"), ErrNoUnlockLeft)
		equal(t, "quiet", IsQuiet(w.store.get(w.alice)), false)
		w.tries("hotel", "d", "failure")
		w.tries("hotel", "right", "locked")
		w.tries("home", "right", "success")
		time.Sleep(month)
		w.tries("home", "right", "success")
		equal(t, "the format after a month", w.storedOf(w.alice).Version, 3)
	})
	inWorld(t, bySource(), func(t *testing.T, w *world) {
		w.store.put(w.alice, data)
		equal(t, "Tidy", w.Tidy(ctx, must(w.Survey(ctx))), nil)
		equal(t, "the format and her places without a page", fmt.Sprint(w.storedOf(w.alice).Version, len(w.status().Familiar)), "3 1")
	})
	merged := must(Merge(sampleV3("sources"), []byte(data), MaxRecordSize))
	equal(t, "merged", strings.Contains(string(merged), `"version":4,`) && strings.Contains(string(merged), `"lent_failures":1}`), true)
}
