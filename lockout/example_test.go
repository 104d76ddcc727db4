package lockout_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/factorlock/factorlock/lockout"
)

// Knowing the password earns no new guesses at the second factor.
func Example() {
	// Packages directory and ldapstore have the real ones.
	directory, store := lockout.InMemory("alice")
	limits := lockout.Limits{MaxFailures: 1, MaxConsecutive: 100}
	engine, err := lockout.New(lockout.Options{Directory: directory, Store: store, Policy: lockout.Policy{
		Methods: map[lockout.Method]lockout.Limits{"PASSWORD": limits, "MTAN": limits}, PasswordMethod: "PASSWORD",
		AttemptTimeout: time.Minute, FlowTimeout: time.Hour, WaitTimeout: time.Second,
	}})
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	check(err)

	ctx, origin := context.Background(), lockout.Origin{By: "portal", Source: "192.0.2.7"}
	for range 2 {
		flow, _, err := engine.Start(ctx, "alice", lockout.Login, origin)
		check(err)
		verdict, _, err := engine.Password(ctx, flow, "right", origin)
		check(err)
		attempt, _, err := engine.Reserve(ctx, flow, "MTAN", origin)
		check(err)
		account, err := engine.Report(ctx, flow, attempt, lockout.Failure, origin)
		check(err)
		fmt.Println("password:", verdict.Result, "codes left:", account.Remaining["MTAN"])
	}
	_, _, err = engine.Start(ctx, "alice", lockout.Login, origin)
	fmt.Println(err)
	// Output:
	// password: success codes left: 1
	// password: success codes left: 0
	// the account is locked after too many MTAN failures
}
