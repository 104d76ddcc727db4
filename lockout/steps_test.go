package lockout

import (
	"errors"
	"strings"
	"testing"
	"time"
)

func TestAttemptLifeCycle(t *testing.T) {
	playAll(t, thirdLocks(), map[string]string{
		"a result counts once": `
			login a
			a MTAN reserve x
			3x report x wrong | ok MTAN=1
			report x right    | attempt_closed MTAN=1
			complete a        | ok MTAN=1
			report x wrong    | ok MTAN=1
			report x right    | attempt_closed MTAN=1`,
		"the report that locked can be repeated": `
			login a
			2x a MTAN wrong
			a MTAN reserve x
			2x report x wrong | ok MTAN=3 lock:MTAN`,
		"an unreported attempt is a failure": `
			login a
			a MTAN reserve x
			wait 1m59.999s   | ok
			wait 1ms         | ok MTAN=1
			report x right   | attempt_closed MTAN=1`,
		"open attempts fill only their own method's budget": `
			login a
			a MTAN wrong
			2x a MTAN reserve x
			a MTAN right        | busy MTAN=1
			a APP_2FA right     | ok MTAN=1
			report x exempt
			a MTAN right        | ok MTAN=1`,
		"an expired flow verifies nothing, but its failures count": `
			login a
			a PASSWORD right
			wait 14m
			a MTAN reserve x
			a MTAN reserve y
			wait 1m
			report x wrong   | ok MTAN=1
			report y right   | flow_expired MTAN=1
			a PASSWORD wrong | flow_expired MTAN=1
			complete a       | flow_expired MTAN=1`,
	})
}

func TestBadInputChangesNothing(t *testing.T) {
	inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
		w.play("2x bind wrong \n login a \n login b \n a MTAN reserve x")
		flow, id, long := w.flows["a"], w.attempts["x"][1], strings.Repeat("x", 1025)
		second := func(_ Account, err error) error { return err }
		third := func(_ any, _ Account, err error) error { return err }
		before := string(w.store.get(w.alice))
		for name, test := range map[string]struct{ got, want error }{
			"empty password":         {third(w.Password(ctx, flow, "", portal)), ErrInvalid},
			"long password":          {third(w.Password(ctx, flow, long, portal)), ErrInvalid},
			"empty name":             {third(w.Start(ctx, "", Login, portal)), ErrInvalid},
			"long name":              {third(w.Start(ctx, long, Login, portal)), ErrInvalid},
			"name not UTF-8":         {third(w.Start(ctx, "\xff", Login, portal)), ErrInvalid},
			"long source":            {third(w.Start(ctx, "alice", Login, Origin{Source: long})), ErrInvalid},
			"unknown type":           {third(w.Start(ctx, "alice", "reset", portal)), ErrInvalid},
			"unknown user":           {third(w.Start(ctx, "mallory", Login, portal)), ErrUnknownUser},
			"cut flow ID":            {third(w.Password(ctx, flow[:len(flow)-4], "wrong", portal)), ErrUnknownFlow},
			"invented attempt":       {second(w.Report(ctx, flow, "AAAAAAAAAAAA", Failure, portal)), ErrUnknownFlow},
			"another flow's attempt": {second(w.Report(ctx, w.flows["b"], id, Success, portal)), ErrUnknownFlow},
			"unknown result":         {second(w.Report(ctx, flow, id, Refused, portal)), ErrInvalid},
			"long note":              {second(w.Lock(ctx, "alice", long, helpDesk)), ErrInvalid},
			"own account":            {second(w.Unlock(ctx, "alice", "", Origin{UserID: w.alice.ID})), ErrOwnAccount},
		} {
			if !errors.Is(test.got, test.want) || !IsRefusal(test.got) {
				t.Errorf("%s: got %v, want %v", name, test.got, test.want)
			}
		}
		equal(t, "record", string(w.store.get(w.alice)), before)
		equal(t, "passwords checked", w.dir.checks.Load(), 2)
	})
}

func TestStateFollowsTheEntry(t *testing.T) {
	inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
		for _, name := range []string{"alice", "ALICE", "alice@example.test"} {
			_, _, err := bind(w.Engine, name, "wrong")
			equal(t, name, err, nil)
		}
		w.dir.entries[w.alice.ID] = Entry{User: User{ID: w.alice.ID, Name: "alicia"}}
		w.dir.entries["new"] = Entry{User: User{ID: "new", Name: "alice"}}
		equal(t, "renamed", describe(must(w.Status(ctx, "alicia"))), "PASSWORD=3 lock:PASSWORD")
		equal(t, "by ID", must(w.StatusOf(ctx, w.alice)).Name, "alicia")
		equal(t, "new account of the old name", describe(must(w.Status(ctx, "alice"))), "")
	})
}

func TestRightPasswordOnCleanAccountWritesNothing(t *testing.T) {
	inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
		w.play("3x bind right \n login a \n status")
		equal(t, "writes", w.store.swaps, 0)
		w.play("a PASSWORD wrong \n a PASSWORD right \n a MTAN right \n complete a")
		w.wantNoRecordOnceFlowsExpire()
		w.play("login b \n b PASSWORD wrong \n b PASSWORD right \n complete b")
		equal(t, "records after a sign-in", len(w.store.records), 0)
	})
}

func TestAccountAndEventsSayWhoAndWhen(t *testing.T) {
	inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
		w.play("login a \n a PASSWORD exempt \n a APP_2FA wrong \n wait 1s \n 3x a MTAN wrong")
		account, now := must(w.Status(ctx, "alice")), time.Now().UTC()
		equal(t, "lock", *account.Lock, Lock{Reason: LockedByFailures, Method: "MTAN", Since: now})
		equal(t, "remaining", [3]int{account.Remaining["MTAN"], account.Remaining["APP_2FA"], account.Remaining["EMAIL"]}, [3]int{0, 2, 3})
		equal(t, "newest failure", account.Recent[0], RecentFailure{Method: "MTAN", At: now, By: portal.By, Source: portal.Source})
		account = must(w.Lock(ctx, "alice", "left the company", helpDesk))
		equal(t, "lock", *account.Lock, Lock{Reason: LockedByAdmin, Since: now, By: helpDesk.By, Note: "left the company"})
		w.play("bind right | locked APP_2FA=1 MTAN=3 lock:admin \n admin unlock")
		for _, event := range w.events {
			equal(t, "user of an event", event.User, w.alice)
		}
		w.wantEvents("attempt PASSWORD exempt password_expired", "attempt APP_2FA failure",
			"attempt MTAN failure", "attempt MTAN failure", "attempt MTAN failure", "lock MTAN max_failures",
			"lock admin", "attempt PASSWORD refused locked", "unlock admin")
	})
}

func TestDirectoryLock(t *testing.T) {
	for name, policy := range map[string]Policy{"enforced": thirdLocks(), "trial": inTrial(thirdLocks())} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, policy, func(_ *testing.T, w *world) {
				w.play("bind wrong")
				w.dir.duringCheck = func() { w.dir.lockNatively(w.alice) }
				w.play(`
					bind wrong | locked PASSWORD=1 lock:directory
					login a    | locked PASSWORD=1 lock:directory`)
				w.dir.unlockErr = errOutage
				w.play("admin unlock | outage lock:directory")
				w.dir.unlockErr = nil
				w.play("admin unlock | ok \n bind right | ok")
			})
		})
	}
}

func TestUnsupportedMode(t *testing.T) {
	w := newWorld(t, thirdLocks())
	w.store.capacity, w.store.unreadable = 0, true
	w.play(`
		restart
		login a
		5x a PASSWORD wrong | ok
		a PASSWORD right    | ok
		a MTAN right        | unsupported
		complete a          | ok
		bind right          | ok
		unlock u            | unsupported
		admin lock          | unsupported`)
	_, err := w.Report(ctx, w.flows["a"], "x", Success, portal)
	equal(t, "Report", code(err), "unsupported")
	_, err = w.Survey(ctx)
	equal(t, "Survey", code(err), "unsupported")
	if account := must(w.Status(ctx, "alice")); account.Counters != nil || account.Remaining != nil {
		t.Errorf("counters must be nil, never zeros: %+v", account)
	}
	w.dir.lockNatively(w.alice)
	w.play("bind right | locked lock:directory")
	equal(t, "locked accounts", len(must(w.Locked(ctx, Query{})).Accounts), 1)
	w.play("admin unlock | ok \n bind right | ok")
	equal(t, "writes", w.store.swaps, 0)
}

func TestReportThatIsSentAgainGetsItsFirstAnswer(t *testing.T) {
	for name, policy := range map[string]Policy{"plain": thirdLocks(), "smart": smart(thirdLocks())} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, policy, func(t *testing.T, w *world) {
				w.play("login a \n a PASSWORD right \n a MTAN reserve x \n report x wrong \n a MTAN reserve y")
				again := func() string {
					account, err := w.ReportAndComplete(ctx, w.flows["a"], w.attempts["y"][1], Success, portal)
					return code(err) + " " + describe(account)
				}
				equal(t, "the first answer", again(), "ok ")
				writes := w.store.swaps
				w.play("restart")
				equal(t, "on another daemon", again(), "ok ")
				w.play("report x wrong | ok \n report y right | ok \n report y wrong | attempt_closed")
				equal(t, "writes for what was sent again", w.store.swaps, writes)
				w.play("login b \n b MTAN wrong")
				equal(t, "it resets no later failure", again(), "ok MTAN=1")
			})
		})
	}
}

func TestCompletedFlowsDontFillTheRecord(t *testing.T) {
	inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
		for range 100 {
			w.play("login a \n a MTAN right \n complete a")
		}
		equal(t, "flows", len(w.storedOf(w.alice).Flows), maxEndedFlows)
		w.wantNoRecordOnceFlowsExpire()
	})
}

func (w *world) wantNoRecordOnceFlowsExpire() {
	w.t.Helper()
	time.Sleep(w.Policy().FlowTimeout)
	equal(w.t, "Tidy", w.Tidy(ctx, must(w.Survey(ctx))), nil)
	equal(w.t, "record", string(w.store.get(w.alice)), "")
}
