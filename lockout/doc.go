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
// The [Engine] runs the rules on one small record per user, which a [Store] keeps and changes by
// compare-and-swap, so any number of engines can share a store. A [Directory] knows the users.
//
// This package holds the look-ups, queues and writes. The rules and the record are in internal/rules, and so are the
// fields of the types that are only named here: see go doc ./lockout/internal/rules Policy.
package lockout
