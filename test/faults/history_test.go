package faults

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/factorlock/factorlock/client"
)

type call string

const (
	wrongPassword call = "wrong password"
	rightPassword call = "right password"
	complete      call = "complete"
	reserveCode   call = "reserve"
	wrongCode     call = "report a failure"
	exemptCode    call = "report exempt"
	lock          call = "lock"
	unlock        call = "unlock"
	status        call = "status"
)

// visitor sends each step of its flow to any daemon.
type visitor struct {
	*rig
	daemons             []*daemon
	random              *rand.Rand
	clock               *atomic.Int64
	user, flow, attempt string
	history             []porcupine.Operation
	// away is set at a source that never grows familiar, and passed until the flow completes.
	smart, away, passed bool
}

func (v *visitor) do(c call) (admitted bool) {
	d, ctx := v.daemons[v.random.IntN(len(v.daemons))], v.Context()
	var verdict client.Verdict
	var err error
	began, in := v.clock.Add(1), step{call: c, away: v.away, stranger: v.away && !v.passed}
	if v.smart {
		in.password = 1 << v.random.IntN(5)
	}
	switch c {
	case wrongPassword:
		verdict, err = d.Login.Password(ctx, v.flow, fmt.Sprint(wrong, in.password))
	case rightPassword:
		verdict, err = d.Login.Password(ctx, v.flow, right)
	case complete:
		verdict.Account, err = d.Login.Complete(ctx, v.flow)
	case reserveCode:
		v.attempt, err = d.Login.Reserve(ctx, v.flow, "MTAN")
	case wrongCode:
		verdict.Account, err = d.Login.Report(ctx, v.flow, v.attempt, client.Failure)
	case exemptCode:
		verdict.Account, err = d.Login.Report(ctx, v.flow, v.attempt, client.Exempt)
	case lock:
		verdict.Account, err = d.Admin.Lock(ctx, v.user, "")
	case unlock:
		verdict.Account, err = d.Admin.Unlock(ctx, v.user, "")
	case status:
		verdict.Account, err = d.Admin.Status(ctx, v.user)
	}
	if err != nil && client.CodeOf(err) != client.CodeLocked {
		v.Errorf("%s: %v", c, err)
	}
	if err == nil && (c == rightPassword || c == complete) {
		v.passed = c == rightPassword
	}
	out := reply{refused: err != nil, repeat: verdict.Reason == "repeated_password", account: stateOf(verdict.Account)}
	v.history = append(v.history, porcupine.Operation{Input: in, Call: began, Output: out, Return: v.clock.Add(1)})
	return err == nil
}

func (v *visitor) visit() {
	calls := []call{wrongPassword, wrongPassword, wrongPassword, rightPassword, reserveCode, reserveCode, reserveCode, lock, unlock, unlock, status}
	for range 30 {
		c := calls[v.random.IntN(len(calls))]
		switch admitted := v.do(c); {
		case admitted && c == rightPassword:
			v.do(complete)
		case admitted && c == reserveCode:
			v.do([]call{wrongCode, wrongCode, exemptCode}[v.random.IntN(3)])
		}
	}
}

func TestThreeDaemonsAreLinearizable(t *testing.T) {
	onStores(t, sharedStores, func(r *rig) { r.checkLinearizable(false) })
}

func TestThreeDaemonsAreLinearizableOnBothSides(t *testing.T) {
	onStores(t, sharedStores, func(r *rig) {
		r.beSmart("repeats = 5\n" + noSprayRule)
		r.checkLinearizable(true)
	})
}

func (r *rig) checkLinearizable(smart bool) {
	daemons := r.startThree()
	var history []porcupine.Operation
	for round := range rounds(3, 60) {
		history = r.recordHistory(daemons, round, smart)
		if result := porcupine.CheckOperationsTimeout(oneAccount, history, time.Minute); result != porcupine.Ok {
			r.Fatalf("%s: %+v", result, history)
		}
	}
	for fault, doctor := range map[string]struct {
		fromEnd int
		reply   reply
	}{
		"a lost failure":                 {3, reply{}},
		"a failure counted twice":        {3, reply{account: state{passwords: 2}}},
		"a guess despite a lock":         {1, reply{}},
		"a new guess taken for a repeat": {3, reply{repeat: true}},
	} {
		doctored := slices.Clone(history)
		doctored[len(doctored)-doctor.fromEnd].Output = doctor.reply
		if result := porcupine.CheckOperationsTimeout(oneAccount, doctored, time.Minute); result != porcupine.Illegal {
			r.Errorf("the checker calls a history with %s %s", fault, result)
		}
	}
	conflicts := 0.0
	for _, d := range daemons {
		conflicts += d.Metric("factorlock_store_conflicts_total")
	}
	if conflicts <= 0 {
		r.Error("the daemons never raced")
	}
}

// recordHistory ends in calls that take turns, so that a doctored answer among those has no excuse.
func (r *rig) recordHistory(daemons []*daemon, round int, smart bool) (history []porcupine.Operation) {
	visitors, clock, user := make([]*visitor, 6), &atomic.Int64{}, userNumber(round)
	daemons[0].from(home).want(letIn, doors[0], user, right)
	for n := range visitors {
		request, away := client.FlowRequest{User: user, Source: home}, smart && n%3 > 0
		if away {
			request.Source = ""
		}
		flow, err := daemons[0].Login.Start(r.Context(), request)
		must(r, err)
		visitors[n] = &visitor{rig: r, daemons: daemons, random: random(round*len(visitors) + n), clock: clock, user: user, flow: flow.ID}
		visitors[n].smart, visitors[n].away = smart, away
	}
	var group sync.WaitGroup
	for _, v := range visitors {
		group.Go(v.visit)
	}
	group.Wait()
	for _, c := range []call{status, unlock, wrongPassword, status, lock, reserveCode} {
		visitors[len(visitors)-1].do(c)
	}
	for _, v := range visitors {
		history = append(history, v.history...)
	}
	return history
}
