package faults

import (
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/factorlock/factorlock/client"
)

var sharedStores = []store{inDirectory, inPostgres}

// startThree starts them at the same moment, on a store that is still empty.
func (r *rig) startThree() []*daemon {
	daemons, errs := make([]*daemon, 3), make([]error, 3)
	var group sync.WaitGroup
	for i := range daemons {
		folder := r.TempDir()
		group.Go(func() { daemons[i], errs[i] = r.tryStart(folder) })
	}
	group.Wait()
	must(r, errors.Join(errs...))
	return daemons
}

func atOnce(daemons []*daemon, each int, call func(d *daemon, n int)) {
	var group sync.WaitGroup
	for n := range each {
		for _, d := range daemons {
			group.Go(func() { call(d, n) })
		}
	}
	group.Wait()
}

func TestThreeDaemonsKeepGuessesWithinTheBounds(t *testing.T) {
	onStores(t, sharedStores, func(r *rig) {
		daemons := r.startThree()
		for round := range rounds(3, 30) {
			user := userNumber(2 * round)
			atOnce(daemons, 10, func(d *daemon, n int) {
				if got := doors[n%2](d, user, right); got != letIn {
					r.Errorf("a right password: %s", got)
				}
			})
			r.ldapRelay.ResetCounts()
			atOnce(daemons, 20, func(d *daemon, n int) {
				if got := doors[n%2](d, user, wrong); got != turnedAway {
					r.Errorf("a wrong password: %s", got)
				}
			})
			if binds := r.binds(r.ldapRelay, user); binds < budget || binds > budget+len(daemons)-1 {
				r.Errorf("%d passwords were checked", binds)
			}
			daemons[round%3].wantState(user, state{passwords: budget, locked: true})

			user = userNumber(2*round + 1)
			var admitted atomic.Int32
			atOnce(daemons, 20, func(d *daemon, n int) {
				reserved, err := d.reserve(user, "MTAN")
				if err == nil {
					admitted.Add(1)
					err = daemons[n%3].reportFailure(reserved)
				}
				if err != nil && client.CodeOf(err) != client.CodeLocked {
					r.Error(err)
				}
			})
			if admitted.Load() != budget {
				r.Errorf("%d codes were admitted", admitted.Load())
			}
			daemons[round%3].wantState(user, state{codes: budget, locked: true})
		}
	})
}

func TestSecondDaemonOnOneFileIsPointedToPostgres(t *testing.T) {
	r := newRig(t, inFile)
	first := r.start()
	if _, err := r.tryStart(r.folder); err == nil || !strings.Contains(err.Error(), "share the state in PostgreSQL") {
		t.Fatalf("the second daemon got %v", err)
	}
	first.want(turnedAway, doors[0], "alice", wrong)
	first.wantState("alice", state{passwords: 1})
}
