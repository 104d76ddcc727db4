package rules

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"
)

// Bounds on a [Smart] policy.
const (
	MinKeySize       = 32
	MaxRepeats       = 10
	MaxSprayAccounts = 1000
	// MaxSharedName is in bytes.
	MaxSharedName = 32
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
	// SharedNames lists the shared sources that are text and no address.
	SharedNames []string
	Spray       Spray
	// LockBySource is rule 12: wrong passwords from a familiar source or device, or from an entry of the lists
	// above, lock that alone.
	LockBySource bool
	// GuessesPerMonth is rule 13: each side but the owner's gets this many wrong passwords in 30 days. 0 turns it off.
	GuessesPerMonth int
	// ClearDirectoryCount has rule 14 clear the directory's count after a counted failure, instead of waiting until it forgets.
	ClearDirectoryCount bool
}

// Spray is rule 11: a source or a password that fails on Accounts names within Window is blocked until
// Block after its last try. With no Accounts the rule is off; else it takes 2 or more.
type Spray struct {
	Accounts      int
	Window, Block time.Duration
}

func (s *Smart) validate() error {
	switch spray := s.Spray; {
	case len(s.Key) < MinKeySize:
		return fmt.Errorf("the smart policy's key needs %d bytes or more", MinKeySize)
	case s.Repeats < 0 || s.Repeats > MaxRepeats || s.FamiliarFor < 0:
		return fmt.Errorf("the smart policy's Repeats must be 0 to %d, and FamiliarFor not negative", MaxRepeats)
	case spray.Accounts != 0 && (spray.Accounts < 2 || spray.Accounts > MaxSprayAccounts || min(spray.Window, spray.Block) <= 0):
		return fmt.Errorf("the spray rule needs 2 to %d accounts, a window and a block", MaxSprayAccounts)
	case s.GuessesPerMonth < 0 || s.GuessesPerMonth > MaxCount:
		return fmt.Errorf("the smart policy's GuessesPerMonth must be 0 to %d", MaxCount)
	case (s.LockBySource || s.GuessesPerMonth > 0) && !s.tellsStrangers():
		return errors.New("the smart policy's LockBySource and GuessesPerMonth need FamiliarFor")
	case slices.ContainsFunc(s.SharedNames, func(name string) bool { return name == "" || clip(name, MaxSharedName) != name }):
		return fmt.Errorf("each of the smart policy's SharedNames needs 1 to %d bytes", MaxSharedName)
	}
	return nil
}

// Each rule is off without a smart policy.

func (s *Smart) remembersPasswords() bool { return s != nil && s.Repeats > 0 }

func (s *Smart) tellsStrangers() bool { return s != nil && s.FamiliarFor > 0 }

func (s *Smart) stopsSprays() bool { return s != nil && s.Spray.Accounts > 0 }

func (s *Smart) locksBySource() bool { return s != nil && s.LockBySource }

func (s *Smart) capsGuesses() bool { return s != nil && s.GuessesPerMonth > 0 }
