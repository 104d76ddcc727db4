package lockout

import (
	"net/netip"
	"time"
)

// Bounds on a [Smart] policy.
const (
	MinKeySize       = 32
	MaxRepeats       = 10
	MaxSprayAccounts = 1000
)

// Smart is the policy that tells the owner from an attacker.
type Smart struct {
	// Key makes the fingerprints of wrong passwords. It must be the same on every engine of a store.
	Key []byte
	// Repeats is how many wrong passwords are remembered; 0 turns rule 9 off.
	Repeats int
	// FamiliarFor is how long a source stays familiar after a sign-in from it; 0 turns rule 10 off.
	FamiliarFor time.Duration
	// Trusted networks are familiar to everyone. Shared ones stand for many people, and never become
	// familiar. Neither is ever blocked as a source.
	Trusted, Shared []netip.Prefix
	Spray           Spray
}

// Spray is rule 11: a source or a password that fails on Accounts names within Window is blocked until
// Block after its last try. With no Accounts the rule is off; else it takes 2 or more.
type Spray struct {
	Accounts      int
	Window, Block time.Duration
}
