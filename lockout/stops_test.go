package lockout

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"testing"
	"time"
)

// Each promise about stops is a property here: after any history, on any of the policies, at each of her places.

// probe is a place from which she may sign in. device is the secret.
type probe struct{ place, device string }

// asked is what Access said. A test takes a mechanism out by editing that.
type asked func(*siege, *Access)

// refusedSomewhere plays a random history, and calls then each time that it has found out about one place.
func refusedSomewhere(t *testing.T, edit asked, then func(*siege, probe, Access) error) (met map[StopKind]int, _ error) {
	met = map[StopKind]int{}
	for seed := range uint64(max(24, volume(60))) {
		s := newStopsSiege(t, seed)
		for round := range 25 {
			p := probe{choose(s, "home", "office", "app", "nowhere", "hotel", s.fresh("hotel ")), choose(s, "", "", "laptop")}
			for range 1 + s.IntN(3) {
				s.mischief(p)
			}
			access := s.access(p)
			for _, stop := range access.Stops {
				met[stop.Kind]++
			}
			edit(s, &access)
			if err := then(s, p, access); err != nil {
				return met, fmt.Errorf("seed %d, round %d, at %v: %w\n%+v", seed, round, p, err, access)
			}
			if s.IntN(3) == 0 {
				s.mend(Stop{WayIn: WayUnlock}, p)
				s.mend(Stop{WayIn: WayDirectory}, p)
				s.mend(Stop{WayIn: WayNewPassword}, p)
			}
		}
	}
	return met, nil
}

func newStopsSiege(t *testing.T, seed uint64) *siege {
	s := newSiege(t, seed, bounded(thirdLocks()))
	limits := Limits{MaxFailures: 1 + s.IntN(5), LockDuration: choose(s, 0, 10*time.Minute, 10*time.Minute), FailureWindow: choose(s, 0, 5*time.Minute)}
	if s.IntN(3) == 0 {
		limits.Backoff = Backoff{Base: time.Minute, Factor: 2, Max: time.Hour}
	}
	s.policy = bounded(policyWith(limits))
	smart := s.policy.Smart
	s.policy.WaitTimeout, s.policy.Trial = time.Nanosecond, seed%8 == 7
	smart.LockBySource, smart.GuessesPerMonth, smart.ClearDirectoryCount = s.IntN(3) > 0, choose(s, 0, 3, 8), s.IntN(3) == 0
	switch seed % 12 {
	case 5:
		s.policy.Smart = nil
	case 10:
		smart.FamiliarFor, smart.LockBySource, smart.GuessesPerMonth = 0, false, 0
	}
	s.native.style, s.native.threshold, s.native.window = choose(s, directoryStyles...), choose(s, 0, 4, 5, 10), 30*time.Minute
	s.native.showsLock, s.native.clearErr = true, choose(s, nil, errOutage)
	s.restart()
	s.signInAt(probe{"home", "laptop"})
	return s
}

func (s *siege) originAt(p probe) Origin {
	return Origin{Source: s.from(p.place).Source, Device: p.device}
}

func (s *siege) access(p probe) Access {
	writes, checks := s.store.swaps, s.dir.checks.Load()
	access := must(s.Access(ctx, "alice", s.originAt(p).Source, s.deviceName(p.device)))
	equal(s.t, "writes and binds of asking", fmt.Sprint(s.store.swaps, s.dir.checks.Load()), fmt.Sprint(writes, checks))
	return access
}

// signInAt reports whether her right password is taken. Like a real one, the directory refuses it for what the entry shows.
func (s *siege) signInAt(p probe) bool {
	password := s.native.passwords["alice"]
	verdict, _, err := s.Try(ctx, Guess{Name: "alice", Origin: s.originAt(p), Password: password, Check: func(ctx context.Context, user User) (Verdict, error) {
		if entry := s.dir.entries[user.ID]; entry.Disabled || entry.PasswordExpired {
			return Verdict{Result: Exempt}, nil
		}
		return s.native.CheckPassword(ctx, user, password)
	}})
	return err == nil && verdict.Result == Success
}

func (s *siege) editEntry(edit func(*Entry)) {
	entry := s.dir.entries[s.alice.ID]
	edit(&entry)
	s.dir.entries[entry.ID] = entry
}

func (s *siege) mischief(p probe) {
	switch s.IntN(24) {
	case 0:
		must(s.Lock(ctx, "alice", "", helpDesk))
	case 1:
		s.editEntry(func(e *Entry) { *choose(s, &e.Disabled, &e.PasswordExpired) = true })
	case 2, 3:
		for range 1 + s.IntN(5) {
			_, _ = s.native.CheckPassword(ctx, s.alice, "around factorlock")
		}
	case 4, 5:
		for range 10 {
			s.guess(s.fresh("nobody "), p.place, s.fresh("guess "))
		}
	case 6:
		s.at(p.place).try("login f")
		for range 4 {
			s.try("f MTAN wrong")
		}
	case 7, 8, 9:
		s.wait(choose(s, time.Minute, 11*time.Minute, time.Hour))
	default:
		where := choose(s, p, p, probe{"evil", p.device}, probe{place: "home"})
		for range 1 + s.IntN(6) {
			s.guessFrom("alice", s.originAt(where), choose(s, "old", s.fresh("guess "), s.fresh("guess ")))
			s.wait(choose(s, 0, 0, 2*time.Minute))
		}
	}
}

// mend does what a help desk does that is told the way in.
func (s *siege) mend(stop Stop, p probe) {
	switch stop.WayIn {
	case WayAllow:
		_, _ = s.Allow(ctx, "alice", cmp.Or(stop.Source, s.originAt(p).Source), helpDesk)
	case WayUnlock:
		must(s.Unlock(ctx, "alice", "", helpDesk))
	case WayNewPassword:
		s.editEntry(func(e *Entry) { e.PasswordExpired = false })
		s.changePassword(s.fresh("right "))
	case WayDirectory:
		s.editEntry(func(e *Entry) { e.Disabled = false })
	case WayLift:
		for _, block := range s.Blocks() {
			must(s.LiftBlock(block.ID, helpDesk))
		}
	}
}

var everyStop = []StopKind{
	StopShut, StopAdmin, StopPasswordExpired, StopDirectory, StopFailures, StopGuessesPerMonth, StopBackoff, StopDirectoryCount, StopBlocked,
}

// promise holds as Access answers, and breaks with each of the edits.
func promise(t *testing.T, then func(*siege, probe, Access) error, without map[string]asked) {
	t.Parallel()
	met, err := refusedSomewhere(t, func(*siege, *Access) {}, then)
	equal(t, "the promise", err, nil)
	for _, kind := range everyStop {
		equal(t, "a history has led to "+string(kind), met[kind] > 0, true)
	}
	for mechanism, edit := range without {
		if _, err := refusedSomewhere(t, edit, then); err == nil {
			t.Errorf("the property holds without %s, so it doesn't guard that", mechanism)
		}
	}
}

func withoutKinds(kinds ...StopKind) map[string]asked {
	edits := map[string]asked{}
	for _, kind := range kinds {
		edits["the stop "+string(kind)] = func(_ *siege, a *Access) {
			a.Stops = slices.DeleteFunc(a.Stops, func(s Stop) bool { return s.Kind == kind })
			a.Allowed = !slices.ContainsFunc(a.Stops, func(s Stop) bool { return !s.Trial })
		}
	}
	return edits
}

func TestAccessIsTrue(t *testing.T) {
	promise(t, func(s *siege, p probe, access Access) error {
		anywhere := s.status().Stops
		for _, stop := range access.Stops {
			// A block shows there once it has stopped her, and a place that has no failures of its own waits as strangers do.
			unlisted := stop.Kind == StopBlocked || stop.Kind == StopDirectoryCount && stop.Since.IsZero()
			if !unlisted && !slices.ContainsFunc(anywhere, func(other Stop) bool { other.WayIn = stop.WayIn; return other == stop }) {
				return fmt.Errorf("the account shows only %+v", anywhere)
			}
		}
		if got := s.signInAt(p); got != access.Allowed {
			return fmt.Errorf("she got in: %v", got)
		}
		return nil
	}, withoutKinds(everyStop...))
}

func TestStopsEndWhenTheySay(t *testing.T) {
	promise(t, func(s *siege, p probe, access Access) error {
		end := s.clock
		for _, stop := range access.Stops {
			if !stop.Trial && stop.Until.IsZero() {
				return nil
			} else if !stop.Trial && stop.Until.After(end) {
				end = stop.Until
			}
		}
		if s.clock = end; !s.signInAt(p) {
			return fmt.Errorf("at %v there is still %+v", end, s.access(p).Stops)
		}
		return nil
	}, map[string]asked{
		"any but the first stop": func(_ *siege, a *Access) { a.Stops = a.Stops[:min(1, len(a.Stops))] },
		"the last second": func(_ *siege, a *Access) {
			for i, stop := range a.Stops {
				if !stop.Until.IsZero() {
					a.Stops[i].Until = stop.Until.Add(-time.Second)
				}
			}
		},
	})
}

func TestWayInWorks(t *testing.T) {
	always := func(way WayIn) asked {
		return func(_ *siege, a *Access) {
			for i, stop := range a.Stops {
				if stop.Scope != ForEveryone {
					a.Stops[i].WayIn = way
				}
			}
		}
	}
	promise(t, func(s *siege, p probe, access Access) error {
		for _, stop := range access.Stops {
			if !stop.Trial {
				s.mend(stop, p)
			}
		}
		if !s.signInAt(p) {
			return fmt.Errorf("there is still %+v", s.access(p).Stops)
		}
		return nil
	}, map[string]asked{"unlocking where allowing can't work": always(WayAllow), "allowing where unlocking can't work": always(WayUnlock)})
}

func TestNobodyWaitsUnseen(t *testing.T) {
	for name, weaken := range map[string]func(*siege){
		"as it is": func(*siege) {},
		"where a clear fails": func(s *siege) {
			s.policy.Smart.ClearDirectoryCount, s.native.clearErr = true, errOutage
		},
	} {
		for seed := range uint64(12) {
			s := newSiege(t, seed, bounded(policyWith(Limits{MaxFailures: 20})))
			s.native.style, s.native.threshold, s.native.window = choose(s, "Active Directory", "OpenLDAP", "389 DS"), 3+int(seed), 30*time.Minute
			weaken(s)
			s.signIn("home")
			waited, waits := false, 0
			for range 60 {
				s.events = nil
				s.guess("alice", choose(s, "home", "hotel", "hotel", "app"), s.fresh("typo "))
				s.wait(choose(s, 0, 0, 0, time.Minute, 16*time.Minute))
				// Another daemon shows it, and its tidying hides nothing.
				s.restart()
				equal(t, "Tidy", s.Tidy(ctx, must(s.Survey(ctx))), nil)
				announced := slices.ContainsFunc(s.events, func(e Event) bool { return e.Kind == EventWait })
				survey, all, locked := must(s.Survey(ctx)), must(s.Locked(ctx, Query{Waiting: true})), must(s.Locked(ctx, Query{}))
				waiting := slices.ContainsFunc([]string{"home", "hotel", "app"}, func(place string) bool {
					return slices.ContainsFunc(s.access(probe{place: place}).Stops, func(s Stop) bool { return s.Kind == StopDirectoryCount })
				})
				if waiting != (survey.Waiting == 1) || waiting && (len(all.Accounts) != 1 || !waited && !announced) || all.Waiting+len(locked.Accounts) != len(all.Accounts) {
					t.Fatalf("%s, seed %d: she waits: %v; the gauge has %d, the list %+v, and there was an event: %v", name, seed, waiting, survey.Waiting, all, announced)
				}
				if waited = waiting; waiting {
					waits++
				}
			}
			equal(t, name+": she has waited", waits > 0, true)
		}
	}
}

func TestAccessOfADamagedRecordIsAnError(t *testing.T) {
	inWorld(t, bySource(), func(t *testing.T, w *world) {
		_, err := w.Access(ctx, "alice", "home", "the cookie itself")
		equal(t, "a secret for a name", code(err), "invalid")
		w.store.put(w.alice, "{")
		_, err = w.Access(ctx, "alice", "home", "")
		equal(t, "a damaged record", code(err), "damaged")
	})
}
