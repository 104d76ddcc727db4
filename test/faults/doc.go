// Package faults holds the tests that kill daemons, break networks and take stores away, with real processes.
//
// They run a short form by default, and a long one with FACTORLOCK_LONG=1. FACTORLOCK_SEED picks other random choices.
package faults
