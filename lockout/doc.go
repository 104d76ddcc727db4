// Package lockout counts failed sign-in attempts per user and per method, and locks the account
// when a count passes its limit.
//
// A flow is one sign-in or one self-service unlock, made of attempts:
//
//	flow, _, err := engine.Start(ctx, "alice", lockout.Login, origin)
//	verdict, _, err := engine.Password(ctx, flow, password, origin)
//	attempt, _, err := engine.Reserve(ctx, flow, "MTAN", origin)
//	// Check the code only now.
//	_, err = engine.Report(ctx, flow, attempt, lockout.Success, origin)
//	_, err = engine.Complete(ctx, flow, origin)
//
// The rules do no I/O. Counting and locking are in rules.go, what clears a count in resets.go, and what time
// does in expiry.go. A [Smart] policy adds repeats.go, strangers.go and blocks.go.
//
// The [Engine] runs them on one small record per user, which a [Store] keeps and changes by
// compare-and-swap, so any number of engines can share a store. A [Directory] knows the users.
package lockout
