package lockout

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

// caller is who asks, as far as that is known without the record.
type caller struct {
	flow   flow
	origin Origin
	place  place
	// wouldBlock is set where only a trial run keeps a block from stopping a stranger.
	wouldBlock bool
}

func (p *Policy) caller(f flow, origin Origin) caller {
	c := caller{f, origin, p.Smart.placeOf(origin.Source), false}
	c.place.device = f.device
	return c
}

// of completes the caller of a new flow, once its user is known.
func (c caller) of(user User, policy *Policy) caller {
	c.flow.user, c.flow.device = user, policy.Smart.deviceName(user.ID, c.origin.Device)
	c.place.device = c.flow.device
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

// attempt is an attempt as the rules see it. Its side is settled when it is admitted, and holds until its verdict.
type attempt struct {
	caller
	method Method
	standing
	side side
	// atHome says that the source is familiar or trusted, and unfamiliar that neither it nor the device is.
	atHome, unfamiliar bool
	// stranger also needs nothing to have succeeded in the flow.
	stranger bool
	// afterPassword is set for another method once the password has succeeded in the flow.
	// proven says that the source or device has passed such a method before.
	afterPassword, proven bool
}

// attempt is rule 10: an attempt is a stranger's if it comes from nowhere familiar and nothing has succeeded in
// its flow yet. The method is empty for a step that checks nothing.
func (l *ledger) attempt(c caller, method Method) attempt {
	a := attempt{caller: c, method: method}
	if l.policy.Smart == nil {
		return a
	}
	source, device := l.familiarLines(c.place)
	passed, laterFactor := l.flow(c.flow.key).Passed, method != "" && method != l.policy.PasswordMethod
	// Whoever fills the record until his own flow is dropped must not earn a second budget for the later factor.
	mayHavePassed := laterFactor && !c.flow.expires.After(l.DroppedUpTo)
	a.atHome = c.place.trusted || source != nil
	a.unfamiliar = !a.atHome && device == nil
	if len(passed) == 0 && !mayHavePassed {
		a.stranger, a.standing = a.unfamiliar, l.standingAt(c.place)
	} else if !slices.Contains(passed, l.policy.PasswordMethod) {
		a.began = l.standingAt(c.place).password
	}
	a.side = a.on(method, l.policy)
	a.afterPassword = laterFactor && slices.Contains(passed, l.policy.PasswordMethod)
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
	if source == nil && device == nil && !p.trusted {
		s = standing{password: strangers, others: strangers}
	}
	switch {
	case !l.policy.Smart.LockBySource:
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
	password := l.policy.PasswordMethod
	return l.counter(s, password).Lock != nil || l.waitLeft(s, password) > 0 || l.directoryWait(s, false) > 0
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
