package lockout

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func (w *world) failThrice(name string) User {
	user := w.dir.add(name)
	for range 3 {
		_, _, err := bind(w.Engine, name, "wrong")
		equal(w.t, name, err, nil)
	}
	return user
}

// pages lists the names on every page, with a bar between pages.
func (w *world) pages(query Query) string {
	var words []string
	for {
		page := must(w.Locked(ctx, query))
		for _, account := range page.Accounts {
			words = append(words, account.Name)
		}
		if query.After = page.Next; page.Next == "" {
			return strings.Join(words, " ")
		}
		words = append(words, "|")
	}
}

func (w *world) survey() string {
	s := must(w.Survey(ctx))
	return fmt.Sprintf("locked=%d would=%d recent=%d unreadable=%d", s.Locked, s.WouldLock, s.RecentlyFailed, s.Unreadable)
}

func TestLockedCountsAllPagesByScope(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		w.failThrice("bob")
		w.failThrice("carol")
		w.failThrice("dave")
		w.dir.lockNatively(w.failThrice("erin"))
		must(w.Lock(ctx, "alice", "", helpDesk))
		counts := func(query Query) string {
			page := must(w.Locked(ctx, query))
			return fmt.Sprint(page.Everyone, page.Strangers)
		}
		equal(t, "on the first page", counts(Query{Limit: 2}), "2 3")
		equal(t, "on the second", counts(Query{Limit: 2, After: must(w.Locked(ctx, Query{Limit: 2})).Next}), "2 3")
		delete(w.dir.entries, "id-bob")
		equal(t, "after a deletion", counts(Query{}), "2 2")
	})
}

func TestLockedListsEachLockedAccountOnce(t *testing.T) {
	inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
		w.play("2x bind wrong")
		for _, name := range []string{"heidi", "Bob", "grace", "Frank"} {
			w.failThrice(name)
		}
		w.dir.lockNatively(w.failThrice("carol"))
		w.dir.lockNatively(w.dir.add("dave"))
		must(w.Lock(ctx, w.dir.add("erin").Name, "", helpDesk))
		w.store.put(w.dir.add("damaged"), "{")
		equal(t, "one page", w.pages(Query{}), "Bob carol dave erin Frank grace heidi")
		equal(t, "an exact fit", w.pages(Query{Limit: 7}), "Bob carol dave erin Frank grace heidi")
		equal(t, "pages of 2", w.pages(Query{Limit: 2}), "Bob carol | dave erin | Frank grace | heidi")

		next := must(w.Locked(ctx, Query{Limit: 2})).Next
		must(w.Unlock(ctx, "carol", "", helpDesk))
		delete(w.dir.entries, "id-grace")
		equal(t, "after an unlock and a deletion", w.pages(Query{After: next}), "dave erin Frank heidi")

		w.setPolicy(inTrial(thirdLocks()))
		equal(t, "locked in a trial", w.pages(Query{}), "dave erin")
		equal(t, "would be locked", w.pages(Query{WouldLock: true}), "Bob Frank heidi")

		for _, query := range []Query{{Limit: -1}, {Limit: maxPageSize + 1}, {After: "!"}, {After: "Ym9i"}} {
			_, err := w.Locked(ctx, query)
			equal(t, fmt.Sprint(query), code(err), "invalid")
		}
		w.store.unreadable = true
		_, err := w.Locked(ctx, Query{})
		equal(t, "with the store down", code(err), "outage")
	})
}

func TestSurveyCountsAndChangesNothing(t *testing.T) {
	inWorld(t, policyWith(Limits{MaxFailures: 2, LockDuration: time.Hour}), func(t *testing.T, w *world) {
		w.play("admin lock")
		w.failThrice("bob")
		w.store.put(w.dir.add("damaged"), "{")
		swaps, enforced := w.store.swaps, w.Policy()
		equal(t, "at first", w.survey(), "locked=2 would=0 recent=1 unreadable=1")
		w.setPolicy(inTrial(enforced))
		equal(t, "in a trial", w.survey(), "locked=1 would=1 recent=1 unreadable=1")
		w.setPolicy(enforced)
		time.Sleep(time.Hour)
		equal(t, "after the timed lock", w.survey(), "locked=1 would=0 recent=0 unreadable=1")
		equal(t, "listed", w.pages(Query{}), "alice")
		equal(t, "writes", w.store.swaps, swaps)

		delete(w.dir.entries, w.alice.ID)
		time.Sleep(departureInterval)
		equal(t, "after a deletion", w.survey(), "locked=0 would=0 recent=0 unreadable=1")
	})
}

func TestTidyStoresWhatTimeDid(t *testing.T) {
	for name, test := range map[string]struct {
		script, events string
		kept           bool
	}{
		"expired flow":       {"login a \n a PASSWORD right", "", false},
		"unreported attempt": {"login a \n a MTAN reserve x", "attempt MTAN failure attempt_timeout", true},
		// The consecutive count keeps these.
		"ended lock":        {"3x bind wrong", "unlock PASSWORD expiry", true},
		"forgotten failure": {"bind wrong", "", true},
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, policyWith(Limits{MaxFailures: 2, LockDuration: time.Hour, FailureWindow: time.Hour}), func(t *testing.T, w *world) {
				w.play(test.script + "\n wait 2h")
				w.takeEvents()
				swaps := w.store.swaps
				for range 2 {
					equal(t, "Tidy", w.Tidy(ctx, must(w.Survey(ctx))), nil)
				}
				equal(t, "writes", w.store.swaps, swaps+1)
				equal(t, "record kept", w.store.get(w.alice) != nil, test.kept)
				w.wantEvents(test.events)
			})
		})
	}
}

func TestTidyKeepsWhatHappenedAfterTheSurvey(t *testing.T) {
	inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
		w.play("login a \n a PASSWORD right \n wait 15m")
		survey := must(w.Survey(ctx))
		w.play("3x bind wrong")
		equal(t, "Tidy", w.Tidy(ctx, survey), nil)
		w.play("status | ok PASSWORD=3 lock:PASSWORD")
	})
}
