package lockout

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

func bySource() Policy {
	policy := smart(thirdLocks())
	policy.Smart.LockBySource, policy.Smart.SharedNames = true, []string{"pptpd"}
	return policy
}

func (w *world) scope() string {
	if lock := w.status().Lock; lock != nil {
		return strings.TrimSpace(string(lock.Scope()) + " " + lock.Source)
	}
	return ""
}

func TestLockHoldsWhereItWasEarned(t *testing.T) {
	places := map[string]string{"home": "198.51.100.4", "hotel": "203.0.113.7", "office": "10.0.0.0/8", "app": "10.9.9.9", "pptpd": "pptpd"}
	for attacked, shown := range places {
		t.Run(attacked, func(t *testing.T) {
			inWorld(t, bySource(), func(t *testing.T, w *world) {
				w.tries("home", "right", "success")
				w.tries("hotel", "right", "success")
				w.tries(attacked, "a b c", "failure")
				for place := range places {
					w.tries(place, "right", map[bool]string{true: "locked", false: "success"}[place == attacked])
				}
				w.tries("a new place", "right", "success")
				equal(t, "scope", w.scope(), "source "+shown)
				for _, line := range w.status().Familiar {
					equal(t, line.Source+" is locked", line.Locked, line.Source == shown)
				}
				page, survey := must(w.Locked(ctx, Query{})), must(w.Survey(ctx))
				equal(t, "listed and counted", fmt.Sprint(page.Sources, page.Everyone, survey.SourceLocked, survey.Locked), "1 0 1 0")

				w.tries("evil", "d e f", "failure")
				equal(t, "the widest, and those beneath", fmt.Sprint(w.scope(), " ", len(w.status().SourceLocks)), "strangers 1")
				w.setPolicy(smart(thirdLocks()))
				equal(t, "without the rule", w.scope(), map[bool]string{true: "strangers", false: "everyone"}[attacked == "app" || attacked == "pptpd"])
			})
		})
	}
}

func TestTextSourceCantPoseAsAnotherSide(t *testing.T) {
	inWorld(t, bySource(), func(t *testing.T, w *world) {
		laptop := Origin{Source: "hotel 1", Device: "a cookie"}
		equal(t, "the laptop", w.guessFrom("alice", laptop, "right"), "success")
		for _, text := range []string{w.status().Devices[0].Source, "10.0.0.0/8", "trusted:10.0.0.0/8"} {
			w.tries(text, "right a b c", "failure")
		}
		w.tries("office", "right", "success")
		equal(t, "the laptop", w.guessFrom("alice", laptop, "right"), "success")
	})
}

func TestFamiliarDeviceIsNoStranger(t *testing.T) {
	inWorld(t, bySource(), func(t *testing.T, w *world) {
		laptop := func(place string) Origin { return Origin{Source: w.from(place).Source, Device: "the laptop's cookie"} }
		flow, _, _ := w.Start(ctx, "alice", Login, laptop("home"))
		must(makeAttempt(w.Engine, flow, "PASSWORD", "right"))
		must(w.Complete(ctx, flow, portal))
		w.tries("evil", "a b c", "failure")
		w.tries("app", "d e f", "failure")
		w.tries("app", "right", "locked")
		for _, place := range []string{"app", "nowhere", "hotel"} {
			equal(t, "with the laptop at "+place, w.guessFrom("alice", laptop(place), "right"), "success")
		}
		equal(t, "another device", w.guessFrom("alice", Origin{Source: "elsewhere", Device: "another"}, "right"), "locked")
		equal(t, "the strangers' lock stays", w.scope(), "strangers")
		equal(t, "the secret shows", strings.Contains(fmt.Sprintf("%s %+v %s", w.store.records, w.events, must(idEncoding.DecodeString(flow))), "cookie"), false)

		must(w.Forget(ctx, "alice", sources["home"], helpDesk))
		equal(t, "once the place where it was learned is forgotten", w.guessFrom("alice", laptop("elsewhere"), "right"), "locked")
	})
}

func TestForgottenSourceIsNotLearnedForADay(t *testing.T) {
	inWorld(t, bySource(), func(t *testing.T, w *world) {
		thief := Origin{Source: sources["evil"], Device: "his cookie"}
		learned := func() int {
			equal(t, "the old password", w.guessFrom("alice", thief, "right"), "success")
			return len(w.status().Familiar) + len(w.status().Devices)
		}
		equal(t, "at first", learned(), 2)
		must(w.Forget(ctx, "alice", thief.Source, helpDesk))
		time.Sleep(barredFor - time.Second)
		equal(t, "within the day", learned(), 0)
		time.Sleep(time.Second)
		equal(t, "after it", learned(), 2)
		must(w.Forget(ctx, "alice", thief.Source, helpDesk))
		must(w.Allow(ctx, "alice", thief.Source, helpDesk))
		equal(t, "once it is allowed", learned(), 2)
	})
}

func TestAllowRefusesWhatWouldLetOthersIn(t *testing.T) {
	inWorld(t, bySource(), func(t *testing.T, w *world) {
		for source, want := range map[string]error{
			"10.9.9.9": ErrSharedSource, "[64:ff9b::10.9.9.9]:443": ErrSharedSource, "pptpd": ErrSharedSource, "": ErrInvalid, "198.51.100.0/24": ErrInvalid, "\xff": ErrInvalid,
			w.deviceName("y"): ErrUnknownSource,
		} {
			_, err := w.Allow(ctx, "alice", source, helpDesk)
			equal(t, "allowing "+source, errors.Is(err, want), true)
		}
		_, err := w.Allow(ctx, "alice", "192.0.2.1", Origin{UserID: w.alice.ID})
		equal(t, "for oneself", err, ErrOwnAccount)
		equal(t, "writes", w.store.swaps, 0)
		w.tries("evil", "a b c", "failure")
		must(w.Allow(ctx, "alice", "2001:db8:1:2::/64", helpDesk))
		w.tries("2001:db8:1:2::77", "right", "success")
		w.tries("evil", "right", "locked")
	})
}

func TestNAT64AddressIsTheOneThatItHolds(t *testing.T) {
	inWorld(t, bySource(), func(_ *testing.T, w *world) {
		w.tries("64:ff9b::198.51.100.4", "right", "success")
		w.tries("64:ff9b::203.0.113.9", "a b c", "failure")
		w.tries("home", "right", "success")
	})
}

func TestPhonesAddressesDontPushOutTheDesk(t *testing.T) {
	for between := 1; between < maxFamiliar/2; between++ {
		inWorld(t, bySource(), func(t *testing.T, w *world) {
			for i := range 60 {
				if i%between == 0 {
					equal(t, "the desk is familiar", i == 0 || slices.ContainsFunc(w.status().Familiar, func(f FamiliarSource) bool { return f.Source == sources["home"] }), true)
					w.tries("home", "right", "success")
				}
				w.tries("phone "+strconv.Itoa(i), "right", "success")
			}
		})
	}
}

func TestLeastUsedSourceGoesFirstAndLockedOrAllowedOnesLast(t *testing.T) {
	inWorld(t, bySource(), func(t *testing.T, w *world) {
		w.tries("home", "right", "success")
		w.tries("hotel", "right a b c", "failure")
		must(w.Allow(ctx, "alice", "abroad", helpDesk))
		time.Sleep(oneDay)
		w.tries("home", "right", "success")
		for i := range 3 * maxFamiliar {
			w.tries("phone "+strconv.Itoa(i), "right", "success")
		}
		w.tries("evil", "d e f", "failure")
		for place, want := range map[string]string{"home": "success", "abroad": "success", "phone 47": "success", "phone 30": "locked"} {
			w.tries(place, "right", want)
		}
		equal(t, "the hotel's lock", w.status().SourceLocks[0].Source, sources["hotel"])
	})
}

func TestEachSourceCostsAboutOneWriteADay(t *testing.T) {
	policy := bySource()
	policy.Smart.GuessesPerMonth = 100
	inWorld(t, policy, func(t *testing.T, w *world) {
		w.tries("place 0", "right typo right", "success")
		w.tries("app", "typo right", "success")
		w.store.swaps = 0
		for range 3 * 24 {
			for i := range maxFamiliar / 2 {
				w.tries("place "+strconv.Itoa(i), "right", "success")
			}
			w.tries("app", "right", "success")
			time.Sleep(time.Hour)
		}
		equal(t, "writes in three days", w.store.swaps, 3*maxFamiliar/2-1)
	})
}

func TestMonthsGuessesAgeOutAndOnlyAnAdministratorClearsThem(t *testing.T) {
	policy := smart(thirdLocks())
	policy.Smart.GuessesPerMonth = 4
	inWorld(t, policy, func(t *testing.T, w *world) {
		start := time.Now()
		w.tries("app", "a b right", "success")
		time.Sleep(10 * oneDay)
		w.tries("app", "c d", "failure")
		equal(t, "until the first day's have aged out", w.status().Lock.Until, start.Add(month+oneDay).UTC())
		equal(t, "the lock's reason", w.events[len(w.events)-1].Reason, ReasonGuessesPerMonth)
		w.at("office").play("unlock u \n u EMAIL right \n u MTAN right \n complete u | ok lock:PASSWORD strangers")
		time.Sleep(21 * oneDay)
		w.tries("app", "e right f", "failure")
		w.tries("app", "right", "locked")
		w.play("admin unlock")
		w.tries("app", "g h right i j", "failure")

		w.play("admin unlock")
		w.tries("app", "k right", "success")
		time.Sleep(month)
		equal(t, "Tidy", w.Tidy(ctx, must(w.Survey(ctx))), nil)
		equal(t, "the strangers' counters", len(w.storedOf(w.alice).Strangers), 0)
	})
}

func TestRecordFitsWithEverySideFull(t *testing.T) {
	policy := bounded(policyWith(Limits{MaxFailures: 5, MaxConsecutive: 1000, LockDuration: time.Minute, LockGrowth: 2, MaxLockDuration: time.Hour}))
	policy.Smart.GuessesPerMonth, policy.Smart.Spray.Accounts = 100, 0
	var origins []Origin
	for i := range 2 * maxListedSides {
		network := netip.MustParsePrefix(fmt.Sprintf("2001:db80:1234:5678:9abc:def0:1234:%d000/120", i))
		name := fmt.Sprintf("%0*d", MaxSharedName, i)
		policy.Smart.Trusted, policy.Smart.SharedNames = append(policy.Smart.Trusted, network), append(policy.Smart.SharedNames, name)
		origins = append(origins, Origin{Source: network.Addr().String()}, Origin{Source: name})
	}
	s := newSiege(t, 1, policy)
	s.wait(123 * time.Millisecond)
	for i := range maxFamiliar {
		origin := Origin{Source: fmt.Sprintf("%0*d", maxSourceSize, i)}
		if origins = append(origins, origin); i < maxDevices {
			origin.Device = strconv.Itoa(i)
			origins = append(origins, origin)
		}
		s.origin = origin
		s.play("login a \n a PASSWORD right \n a MTAN right \n complete a")
	}
	origins = append(origins, s.from("evil"))
	guessAll := func() {
		for _, origin := range origins {
			origin.By = strings.Repeat("b", byRoom)
			for counted := true; counted; {
				counted = s.guessFrom("alice", origin, s.fresh("guess ")) == "failure"
			}
		}
	}
	guessAll()
	// Guessing on for four weeks would take long, so what that leaves is put in.
	weeks, record := "10"+strings.Repeat(",3", 28), string(s.store.get(s.alice))
	record = strings.NewReplacer(`"consecutive":6`, `"consecutive":94`, `"locks":1`, `"locks":15`).Replace(record)
	for counter := regexp.MustCompile(`(?U)^(.*)\[(\d+),6,1,(\d+,\d+,\d+),6\]`); counter.MatchString(record); {
		// Merging makes room for the next one.
		record = counter.ReplaceAllString(string(must(Merge(nil, []byte(record), MaxRecordSize-150))), "$1[$2,94,15,$3,"+weeks+"]")
	}
	s.store.put(s.alice, strings.Replace(record, `"month":[6]`, `"month":[`+weeks+`]`, 1))
	s.wait(oneDay)
	guessAll()
	account := s.status()
	equal(t, "the strangers' month", account.Strangers.Guesses, 100)
	sides := maxFamiliar + maxDevices + 2*(maxListedSides+1)
	equal(t, "sources, devices and locks", fmt.Sprint(len(account.Familiar), len(account.Devices), len(account.SourceLocks)), fmt.Sprint(maxFamiliar, maxDevices, sides))
	equal(t, "passwords checked", s.dir.checks.Load(), int64(maxFamiliar+2*6*(sides+1)))
	equal(t, "the record was full", s.store.largest > MaxRecordSize-100 && s.store.largest <= MaxRecordSize, true)
	// A second factor still has its place and its count.
	must(s.Allow(ctx, "alice", origins[len(origins)-2].Source, helpDesk))
	s.origin = origins[len(origins)-2]
	s.play("login b \n b PASSWORD right \n 6x b MTAN wrong")
	equal(t, "then", fmt.Sprint(s.scope(), len(s.status().SourceLocks)), fmt.Sprint("everyone", sides-1))
}

func TestAllowTakesATrustedEntryAsItsLockNamesIt(t *testing.T) {
	policy := bySource()
	for i := range maxListedSides + 1 {
		policy.Smart.Trusted = append(policy.Smart.Trusted, netip.MustParsePrefix(fmt.Sprintf("172.16.%d.0/24", i)))
	}
	inWorld(t, policy, func(t *testing.T, w *world) {
		for i := range maxListedSides + 1 {
			w.tries(fmt.Sprintf("172.16.%d.1", i), "a b c", "failure")
		}
		locks := w.status().SourceLocks
		equal(t, "the first lock", locks[0].Source, otherEntries)
		for _, lock := range locks {
			must(w.Allow(ctx, "alice", lock.Source, helpDesk))
		}
		equal(t, "locks left, and sources learned", fmt.Sprint(w.scope(), len(w.status().Familiar)), "0")
	})
}
