package faults

import (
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

// reply is a refusal because of a lock, or else the account as the call left it. A reservation shows none.
type reply struct {
	refused bool
	account state
}

type modelState struct {
	state
	open int
}

// oneAccount is how the account behaves if the calls take turns.
var oneAccount = porcupine.Model{
	Init: func() any { return modelState{} },
	Step: func(before, input, output any) (bool, any) {
		s, c, got := before.(modelState), input.(call), output.(reply)
		if c == wrongCode || c == exemptCode {
			s.open--
		}
		switch {
		case c == lock:
			s.locked = true
		case c == unlock:
			s.state = state{}
		case c == status:
		case s.locked:
			return got.refused, s
		case c == reserveCode:
			s.open++
			return !got.refused && s.codes+s.open <= budget, s
		case c == wrongPassword:
			s.passwords++
		case c == wrongCode:
			s.codes++
		case c == complete:
			s.passwords = 0
		}
		s.locked = s.locked || max(s.passwords, s.codes) >= budget
		return got == reply{account: s.state}, s
	},
}

// visitor sends each step of its flow to any daemon.
type visitor struct {
	*rig
	daemons             []*daemon
	random              *rand.Rand
	clock               *atomic.Int64
	user, flow, attempt string
	history             []porcupine.Operation
}

func (v *visitor) do(c call) (admitted bool) {
	d, ctx := v.daemons[v.random.IntN(len(v.daemons))], v.Context()
	var verdict client.Verdict
	var err error
	began := v.clock.Add(1)
	switch c {
	case wrongPassword:
		verdict, err = d.Login.Password(ctx, v.flow, wrong)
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
	v.history = append(v.history, porcupine.Operation{Input: c, Call: began, Output: reply{err != nil, stateOf(verdict.Account)}, Return: v.clock.Add(1)})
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
	onStores(t, sharedStores, func(r *rig) {
		daemons := r.startThree()
		var history []porcupine.Operation
		for round := range rounds(3, 60) {
			history = r.recordHistory(daemons, round)
			if result := porcupine.CheckOperationsTimeout(oneAccount, history, time.Minute); result != porcupine.Ok {
				r.Fatalf("%s: %+v", result, history)
			}
		}
		for fault, doctor := range map[string]struct {
			fromEnd int
			reply   reply
		}{
			"a lost failure":          {3, reply{}},
			"a failure counted twice": {3, reply{account: state{passwords: 2}}},
			"a guess despite a lock":  {1, reply{}},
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
	})
}

// recordHistory ends in calls that take turns, so that a doctored answer among those has no excuse.
func (r *rig) recordHistory(daemons []*daemon, round int) (history []porcupine.Operation) {
	visitors, clock, user := make([]*visitor, 6), &atomic.Int64{}, userNumber(round)
	for n := range visitors {
		flow, err := daemons[0].Login.Start(r.Context(), client.FlowRequest{User: user})
		must(r, err)
		visitors[n] = &visitor{rig: r, daemons: daemons, random: random(round*len(visitors) + n), clock: clock, user: user, flow: flow.ID}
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
