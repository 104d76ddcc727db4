// Package who decides whose tries failed: the owner's, a device's with an old password, or an attacker's.
// The report, the causes and the imported logs all go by it. It is told only what was known when the tries were made.
package who

// Kind says who it was.
type Kind uint8

// The kinds. CantTell is for evidence that fits more than one of the others.
const (
	CantTell Kind = iota
	Owner
	OldPassword
	Attacker
)

const (
	// Crowd is how many users make a source stand for many people.
	Crowd = 10
	// Many tries are worth a line of the report, whoever made them.
	Many = 20

	// A person gets up to beyondTyping different passwords wrong, and typosADay more for each day on which she signs in.
	beyondTyping, typosADay = 15, 2
	// few is where passwords or sources stop looking like a slip.
	few = 3
	// No device retries a saved password this often in an hour.
	beyondRetrying = 720
)

// Tries is what failed or was refused on one account.
type Tries struct {
	// Guesses each had another password, and Repeats one that had been wrong before. Of Blind ones that is not known.
	Guesses, Repeats, Blind int
	// Sources and BusiestHour are 0 where they are not known.
	Sources, BusiestHour int
	// Familiar says that the place was the user's own at the time. Days counts those on which she signed in there.
	Familiar bool
	Days     int
	// AfterChange says that they began with a change of the password, and Steady that they keep a rhythm.
	AfterChange, Steady bool
	// Late says that a repeat came long after the last guess.
	Late bool
}

// By says who made the tries.
func (t Tries) By() Kind {
	switch {
	case t.areGuessing():
		return Attacker
	case t.HaveOldPassword():
		return OldPassword
	case t.AtHome() && t.Guesses+t.Blind < Many+typosADay*t.Days:
		return Owner
	}
	return CantTell
}

// AtHome reports whether the user signs in from there.
func (t Tries) AtHome() bool { return t.Familiar || t.Days > 0 }

func (t Tries) areGuessing() bool {
	if t.Guesses >= beyondTyping+typosADay*t.Days || t.BusiestHour >= beyondRetrying {
		return true
	}
	// A person stays in one place while she mistypes, and gives up once she is refused.
	return !t.AtHome() && t.Guesses >= few && (t.Sources >= few || t.Blind >= 2*Many)
}

// HaveOldPassword can hold beside an attack. A client that sends each typo twice has no more repeats than guesses, and none late.
func (t Tries) HaveOldPassword() bool {
	return t.Repeats > 1 && (t.Repeats > t.Guesses || t.Late) || t.AfterChange && (t.Steady || t.Blind >= Many)
}

// Place is what a source or a network did to all accounts, leaving out its own users' typos and old passwords.
type Place struct {
	// Names includes invented ones.
	Names, Tries, Guesses int
	// Users sign in from there, and raise no alarm.
	Users int
}

// Attacks reports whether the place is an attacker's own.
func (p Place) Attacks() bool {
	const namesPerUser = 4
	if p.Users == 0 && (p.Guesses >= beyondTyping || p.Names >= Crowd/2 && p.Tries >= Crowd) {
		return true
	}
	return p.Users < Crowd && p.Names >= Crowd && p.Names > namesPerUser*p.Users
}

// LetsAttackersThrough is for a place that people use. Some of them mistype their names.
func (p Place) LetsAttackersThrough() bool { return p.Names >= Many && 2*p.Names > p.Users }
