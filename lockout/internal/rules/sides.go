package rules

import (
	"slices"
	"strings"
)

// This file is rules 10 and 12: they say on which side an attempt counts, and so whom its failures can lock.

// side is a set of counters with its own back-off, timed locks, queue and remembered passwords.
type side struct {
	Strangers bool `json:"strangers,omitempty"`
	// Key (3) is set for a side of rule 12, which counts only the password. It is a kind and a name.
	Key string `json:"side,omitempty"`
}

var (
	// The owner's lock is everyone's. Without rule 10, that is the only side.
	owners    = side{}
	strangers = side{Strangers: true}
)

// The kinds of key, besides [devicePrefix].
const (
	familiarKey = "at:"
	trustedKey  = "trusted:"
	sharedKey   = "shared:"
)

// ofStrangers reports whether anyone at all can count on the side.
func (s side) ofStrangers() bool { return s.Strangers || strings.HasPrefix(s.Key, sharedKey) }

// source names a side with a key to people.
func (s side) source() string {
	if strings.HasPrefix(s.Key, devicePrefix) {
		return s.Key
	}
	_, name, _ := strings.Cut(s.Key, ":")
	return name
}

// Caller is who asks, as far as that is known without the record.
type Caller struct {
	Flow   Flow
	Origin Origin
	// WouldBlock is set where only a trial run keeps a block from stopping a stranger.
	WouldBlock bool
	// Blocked is set at the end of one of the page's flows, if its source is blocked.
	Blocked bool
	place   place
}

// NewCaller works out where the origin's source is.
func NewCaller(p *Policy, f Flow, origin Origin) Caller {
	c := Caller{Flow: f, Origin: origin, place: p.Smart.placeOf(origin.Source)}
	c.place.device = f.Device
	return c
}

// standing says on which sides a caller counts. The zero value is the owner's.
type standing struct {
	password, others side
	// began is the password's side before anything succeeded in the flow. Until the password itself has, its month goes on counting.
	began side
}

func (s standing) on(method Method, policy *Policy) side {
	if method == "" || method == policy.PasswordMethod {
		return s.password
	}
	return s.others
}

// Attempt is an attempt as the rules see it. Its side is settled when it is admitted, and holds until its verdict.
type Attempt struct {
	Caller
	Method Method
	standing
	side side
	// atHome says that the source is familiar or trusted, and unfamiliar that neither it nor the device is.
	atHome, unfamiliar bool
	// stranger also needs nothing to have succeeded in the flow.
	stranger bool
	// afterPassword is set for another method once the password has succeeded in the flow.
	// proven says that the source or device has passed such a method before.
	afterPassword, proven bool
	// alone says that no other password of the user's may be with the directory at the same time.
	alone bool
}

// Lines names the queues at whose heads the attempt must stand, in the order in which to take them. Each side has
// its own, so that strangers never delay the owner. The further ones are only for a password that the engine checks.
func (a Attempt) Lines() (own Line, further []Line) {
	if guessed := a.onMonthsSide(); guessed.side != a.side {
		further = append(further, Line{guessed.side, a.Method})
	}
	if a.alone {
		further = append(further, Line{})
	}
	return Line{a.side, a.Method}, further
}

// Line names one of a user's queues. The zero value is the one in front of the directory.
type Line struct {
	side   side
	method Method
}

// Attempt is rule 10: an attempt is a stranger's if it comes from nowhere familiar and nothing has succeeded in
// its flow yet. The method is empty for a step that checks nothing.
func (l *ledger) Attempt(c Caller, method Method) Attempt {
	a := Attempt{Caller: c, Method: method}
	if l.policy.Smart == nil {
		return a
	}
	source, device := l.familiarLines(c.place)
	passed, laterFactor := l.passedIn(c.Flow), method != "" && method != l.policy.PasswordMethod
	// Whoever fills the record until his own flow is dropped must not earn a second budget for the later factor.
	mayHavePassed := laterFactor && !c.Flow.Expires.After(l.DroppedUpTo)
	a.atHome = c.place.trusted || source != nil
	a.unfamiliar = !a.atHome && device == nil
	if len(passed) == 0 && !mayHavePassed {
		a.stranger, a.standing = a.unfamiliar, l.standingAt(c.place)
	} else if !slices.Contains(passed, l.policy.PasswordMethod) {
		a.began = l.standingAt(c.place).password
	}
	a.side = a.on(method, l.policy)
	a.afterPassword = laterFactor && slices.Contains(passed, l.policy.PasswordMethod)
	// Strangers always go one at a time, so that many shared sources at once can't outrun the directory's count.
	// So does everyone where the count is cleared.
	count := l.guardedCount()
	a.alone = count.atHalf() || count != nil && (a.side.ofStrangers() || l.policy.Smart.ClearDirectoryCount)
	a.proven = c.place.trusted || source != nil && source.Proven || device != nil && device.Proven
	return a
}

// standingAt holds until something has succeeded in the flow. By rule 12, each familiar device, each entry of the
// policy's lists and each familiar source is a side of its own for the password.
func (l *ledger) standingAt(p place) (s standing) {
	if !l.policy.Smart.tellsStrangers() {
		return s
	}
	source, device := l.familiarLines(p)
	unfamiliar := source == nil && device == nil && !p.trusted
	if unfamiliar {
		s = standing{password: strangers, others: strangers}
	}
	switch held, isHeld := l.heldAt(p); {
	case !l.policy.Smart.LockBySource:
	case unfamiliar && isHeld:
		s.password = held
	// Whoever has copied her device's secret must not keep her out of her own places.
	case device != nil && (source == nil && !p.trusted || !l.refuses(side{Key: p.device})):
		s.password = side{Key: p.device}
	case p.trusted:
		s.password = l.withRoom(side{Key: trustedKey + p.entry})
	case p.entry != "":
		s.password = l.withRoom(side{Key: sharedKey + p.entry})
	case source != nil:
		s.password = side{Key: familiarKey + p.name}
	}
	s.began = s.password
	return s
}

// refuses reports whether the side's own failures keep its passwords from being checked.
func (l *ledger) refuses(s side) bool {
	return len(l.locksOn(s))+len(l.waits(s, l.policy.PasswordMethod)) > 0
}

// joined is the side that stands in for one whose rule is turned off.
func (s side) joined(smart *Smart) side {
	switch {
	case !smart.tellsStrangers():
		return owners
	case s.Key == "" || smart.LockBySource:
		return s
	case s.ofStrangers():
		return strangers
	}
	return owners
}

// joinSides adds the counts of such sides to those that stand in for them, which also take their locks.
func (l *ledger) joinSides() {
	for _, t := range l.allTallies() {
		if to := t.side.joined(l.policy.Smart); to != t.side {
			l.ensureCounter(to, t.method).absorb(t.counter, addCounts)
			l.setCounter(t.side, t.method, nil)
			l.raise(lapsed)
		}
	}
	if l.state >= lapsed {
		l.expireCounters(l.now)
	}
}
