package lockout

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"
)

func describeHistory(lines []HistoryLine) string {
	var words []string
	for _, line := range lines {
		words = append(words, strings.Join(strings.Fields(fmt.Sprint(line.Count, " ", line.Kind, " ", line.Source, line.Reason)), " "))
	}
	return strings.Join(words, "; ")
}

func TestACauseSaysWhenItFitsBoth(t *testing.T) {
	for name, test := range map[string]struct {
		tries  map[string]string
		cause  Cause
		unsure bool
	}{
		"typos at home":            {map[string]string{"home": "a b"}, CauseTyping, false},
		"and a stranger's guesses": {map[string]string{"home": "a", "evil": "b"}, CauseTyping, true},
		"one new place":            {map[string]string{"hotel": "a b c"}, CauseGuessing, true},
		"a new place each time":    {map[string]string{"hotel": "a", "evil": "b", "elsewhere": "c"}, CauseGuessing, false},
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
				w.tries("home", "right", "success")
				for place, passwords := range test.tries {
					w.tries(place, passwords, "failure")
				}
				if d := w.status().Diagnosis; d == nil || d.Cause != test.cause || d.Unsure != test.unsure {
					t.Errorf("got %+v, want %+v", d, test)
				}
			})
		})
	}
}

func TestHistoryOutlivesASignInAndAnUnlockFor30Days(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		for _, step := range []string{"home right", "home old", "home old old old", "home right", "evil a b c", "evil d e"} {
			place, passwords, _ := strings.Cut(step, " ")
			for password := range strings.FieldsSeq(passwords) {
				time.Sleep(time.Second)
				w.guess("alice", place, password)
			}
		}
		w.play("wait 1s \n admin unlock")
		want := "1 unlock admin; 2 refused 203.0.113.9; 1 lock 203.0.113.9; 3 failure 203.0.113.9; 3 repeat 198.51.100.4; 1 failure 198.51.100.4"
		equal(t, "history", describeHistory(w.status().History), want)
		equal(t, "the refusals are strangers'", w.status().History[1].Strangers, true)
		w.FlushHistory(ctx)
		w.play("restart")
		equal(t, "history after a restart", describeHistory(w.status().History), want)
		time.Sleep(historyAge)
		equal(t, "history after 30 days", len(w.status().History), 0)
	})
}

func TestRepeatsAndRefusalsCostOneWriteAMinute(t *testing.T) {
	inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
		w.setPassword("right")
		w.tries("home", "right old", "failure")
		w.tries("evil", "a b c", "failure")
		w.store.swaps = 0
		for range 300 {
			w.tries("home", "old", aRepeat)
			w.tries("evil", "d", "locked")
			w.wantFlush(0, "ok")
			time.Sleep(time.Second)
		}
		equal(t, "writes in five minutes", w.store.swaps, 5)
		equal(t, "history", strings.HasPrefix(describeHistory(w.status().History), "300 refused 203.0.113.9; 300 repeat"), true)
		for range 2 {
			w.wantFlush(0, "ok")
			time.Sleep(time.Minute)
		}
		equal(t, "users held in memory", len(w.backlog.users), 0)
	})
}

func TestManySourcesDontPushOutTheRestOfTheHistory(t *testing.T) {
	inWorld(t, smart(policyWith(Limits{MaxFailures: 99})), func(t *testing.T, w *world) {
		w.tries("home", "right old old old", aRepeat)
		for i := range 500 {
			w.guess("alice", "bot "+strconv.Itoa(i), strconv.Itoa(i))
		}
		total := map[HistoryKind]int{}
		for _, line := range w.status().History {
			total[line.Kind] += line.Count
		}
		equal(t, "counts", fmt.Sprint(total), "map[failure:101 lock:1 refused:400 repeat:2]")
	})
}

func TestDiagnosis(t *testing.T) {
	for name, test := range map[string]struct {
		play  func(w *world)
		cause Cause
		text  string
	}{
		"nothing happened":       {func(*world) {}, "", ""},
		"one stranger's failure": {func(w *world) { w.tries("evil", "a", "failure") }, "", ""},
		"a phone": {func(w *world) { w.tries("hotel", "old old old old", aRepeat) }, CauseStalePassword,
			"Something at 203.0.113.7 has tried the same wrong password through mail 3 times since Saturday 1 January."},
		"two passwords in turn": {func(w *world) { w.tries("hotel", "a b a b a b", aRepeat) }, CauseStalePassword,
			"has repeated one or more wrong passwords through mail 4 times"},
		"repeats trip the directory": {func(w *world) { w.tries("hotel", "old old old", aRepeat); w.dir.lockNatively(w.alice) }, CauseStalePassword,
			"update it on that device. It may have caused the directory's lock."},
		"guesses trip the directory": {func(w *world) { w.tries("hotel", "a b", "failure"); w.dir.lockNatively(w.alice) }, CauseDirectory,
			"Wrong passwords from 203.0.113.7 came through mail 2 times"},
		"a stale device trips the directory in a trial run": {func(w *world) {
			w.setPolicy(inTrial(smart(thirdLocks())))
			w.tries("hotel", "old old old old", aRepeat)
			w.dir.lockNatively(w.alice)
		}, CauseStalePassword, "A trial run passes every password on"},
		"a client that sends each typo twice": {func(w *world) { w.tries("home", "a a b b", aRepeat) }, CauseTyping, "198.51.100.4"},
		"an old password at a source with typos": {func(w *world) {
			w.tries("home", "a b right old", "failure")
			w.play("wait 5m")
			w.tries("home", "old old", aRepeat)
		}, CauseStalePassword, "198.51.100.4"},
		"the directory, long after a failure": {func(w *world) { w.tries("hotel", "a", "failure"); w.play("wait 2h"); w.dir.lockNatively(w.alice) },
			CauseDirectory, "don't pass through factorlock"},
		"guesses": {func(w *world) { w.tries("evil", "a b c", "failure") }, CauseGuessing, "3 times since Saturday 1 January. That fits the user mistyping, and someone guessing."},
		"a source that reads as advice": {func(w *world) {
			for _, password := range []string{"a", "b", "c"} {
				_, _, err := w.Try(ctx, Guess{Name: "alice", Password: password, Origin: Origin{Source: `home". Unlock it`}})
				equal(w.t, password, err, nil)
			}
		}, CauseGuessing, `Someone at "home\". Unlock it" has failed`},
		"guesses, after the unlock":         {func(w *world) { w.tries("evil", "a b c", "failure"); w.play("admin unlock") }, CauseGuessing, "203.0.113.9"},
		"typing at home":                    {func(w *world) { w.tries("home", "a b c", "failure") }, CauseTyping, "198.51.100.4"},
		"typing at a new place":             {func(w *world) { w.tries("hotel", "a b right", "success") }, CauseTyping, "203.0.113.7"},
		"a code at home":                    {func(w *world) { w.at("home").play("login b \n b MTAN right \n complete b \n" + failCode) }, CauseTyping, "MTAN"},
		"a code at a new place, then right": {func(w *world) { w.at("hotel").play(failCode + "\n a MTAN right \n complete a") }, CauseTyping, ""},
		"a stranger has the password": {func(w *world) {
			w.at("evil").play(failCode)
			w.at("home").play("login b \n b MTAN right \n complete b")
			w.tries("hotel", "old old old", aRepeat)
		}, CausePasswordKnown, "Someone at 203.0.113.9 gave the right password and then failed MTAN"},
		"he never answers the code":              {func(w *world) { w.at("evil").play("login a \n a PASSWORD right \n a MTAN reserve x \n wait 2m") }, CausePasswordKnown, ""},
		"the password is new since":              {func(w *world) { w.at("evil").play(failCode + "\n wait 1m"); w.setPassword("new") }, "", ""},
		"an administrator":                       {func(w *world) { w.play("admin lock") }, CauseAdmin, "Saturday 1 January"},
		"an administrator, and a known password": {func(w *world) { w.at("evil").play(failCode + "\n admin lock") }, CausePasswordKnown, "203.0.113.9"},
		"a stolen laptop": {func(w *world) {
			w.tries("home", "a b c", "failure")
			must(w.Forget(ctx, "alice", sources["home"], helpDesk))
		}, CauseGuessing, "198.51.100.4"},
		"a phone whose password has become right": {func(w *world) {
			w.tries("hotel", "new new new", aRepeat)
			w.play("wait 1m")
			w.setPassword("new")
		}, "", ""},
		"typing, where no source is familiar": {func(w *world) {
			policy := smart(thirdLocks())
			policy.Smart.FamiliarFor = 0
			w.setPolicy(policy)
			w.tries("home", "a b c", "failure")
		}, "", ""},
		"guesses at a shared source where she signs in": {func(w *world) { w.tries("app", "a b right c right", "success") }, CauseGuessing, "10.9.9.9"},
		"a known password, where no change shows":       {func(w *world) { w.at("evil").play(failCode) }, CausePasswordKnown, "unlock the account to end it"},
		"a lock that has outlived its history":          {func(w *world) { w.tries("evil", "a b c", "failure"); w.play("wait 800h") }, CauseGuessing, "too often on Saturday 1 January"},
		"a blocked source": {func(w *world) {
			for i := range 5 {
				w.guess(strconv.Itoa(i), "hotel", strconv.Itoa(i))
			}
			w.tries("hotel", "right", "blocked")
		}, CauseBlocked, "from 203.0.113.7 were stopped through mail once"},
		"a blocked password": {func(w *world) {
			for i := range 5 {
				w.guess(strconv.Itoa(i), "app", "right")
			}
			w.tries("app", "right", "blocked")
		}, CauseBlocked, "give the user a new password"},
		"a trial run trips the directory": {func(w *world) {
			w.setPolicy(inTrial(smart(thirdLocks())))
			w.tries("hotel", "a", "failure")
			w.dir.lockNatively(w.alice)
		}, CauseDirectory, "A trial run passes every password on"},
		"the directory's lock outlives the trial run": {func(w *world) {
			w.setPolicy(inTrial(smart(thirdLocks())))
			w.tries("hotel", "a", "failure")
			w.dir.lockNatively(w.alice)
			w.setPolicy(smart(thirdLocks()))
		}, CauseDirectory, "if it was during a trial run"},
		"guesses in a trial run": {func(w *world) {
			w.setPolicy(inTrial(smart(thirdLocks())))
			w.tries("evil", "a b c", "failure")
		}, CauseGuessing, "203.0.113.9"},
		"the directory": {func(w *world) { w.dir.lockNatively(w.alice) }, CauseDirectory, ""},
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, smart(thirdLocks()), func(t *testing.T, w *world) {
				w.tries("home", "right", "success")
				test.play(w)
				var got Diagnosis
				if d := w.status().Diagnosis; d != nil {
					got = *d
				}
				if got.Cause != test.cause || !strings.Contains(got.Text, test.text) || strings.Contains(got.Text, "Active Directory") {
					t.Errorf("got %+v, want %q with %q", got, test.cause, test.text)
				}
			})
		})
	}
}
