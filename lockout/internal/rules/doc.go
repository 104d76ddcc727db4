// Package rules decides what becomes of one user's record. It does no I/O and reads no clock, because a request may run
// a rule several times, of which one takes effect. The engine reaches it through [Ledger].
//
// The files named record* hold the stored form. The types that callers see are declared here too, and package lockout
// gives them their public names, so a method or field that they export is released.
package rules
