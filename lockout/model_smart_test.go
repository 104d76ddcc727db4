package lockout

import (
	"maps"
	"math"
	"slices"
)

// This file is the model's rules 9 to 13. It knows sources by their names in scripts, and devices by theirs.

type modelWrong struct {
	password           string
	checkedAt, version int
}

// modelSource is familiar until a while after noted, which may lag behind used to save writes.
type modelSource struct {
	used, noted int
	// learnedAt is a device's.
	learnedAt string
	allowed   bool
}

type modelDirectory struct {
	password string
	// version counts the changes of the password, if the entry shows them.
	version int
	checks  int64
}

func (m *model) smart() Smart {
	if m.policy.Smart == nil {
		return Smart{}
	}
	return *m.policy.Smart
}

func isPersonal(place string) bool { return place != "office" && place != "app" && place != "nowhere" }

func (m *model) isFamiliar(place string) bool { return place == "office" || m.familiar[place] != nil }

func (m *model) isKnown(f *modelFlow) bool { return m.isFamiliar(f.place) || m.isFamiliar(f.device) }

func (m *model) hasPassed(f *modelFlow) bool { return len(f.succeeded) > 0 && m.minute < f.expires }

func (m *model) isStranger(f *modelFlow) bool { return !m.isKnown(f) && !m.hasPassed(f) }

func (m *model) sideOf(f *modelFlow) *modelSide { return m.sideFor(f, "PASSWORD") }

func (m *model) sideFor(f *modelFlow, method Method) *modelSide {
	if m.hasPassed(f) {
		return &m.owner
	}
	return m.firstSide(f, method)
}

// firstSide is where the flow counts until something has succeeded in it.
func (m *model) firstSide(f *modelFlow, method Method) *modelSide {
	bySource := m.smart().LockBySource && method == "PASSWORD"
	switch {
	case bySource && !m.isKnown(f) && m.isHeld(f.device):
		return m.ownSide(f.device)
	case bySource && !m.isKnown(f) && m.isHeld(f.place):
		return m.ownSide(f.place)
	case bySource && m.isFamiliar(f.device) && (!m.isFamiliar(f.place) || !m.refuses(m.ownSide(f.device))):
		return m.ownSide(f.device)
	case bySource && (m.isFamiliar(f.place) || f.place == "app"):
		return m.ownSide(f.place)
	case m.smart().FamiliarFor > 0 && !m.isKnown(f):
		return &m.outside
	}
	return &m.owner
}

func (m *model) refuses(s *modelSide) bool {
	refuses := s.methods["PASSWORD"].locked || m.backsOff(s, "PASSWORD")
	m.reach("a familiar source stands in for a device", refuses)
	return refuses
}

// monthSide is where a password counts towards the month.
func (m *model) monthSide(f *modelFlow, s *modelSide) *modelSide {
	if s != &m.owner || m.hasPassed(f) && slices.Contains(f.succeeded, "PASSWORD") {
		return s
	}
	return m.firstSide(f, "PASSWORD")
}

func (m *model) monthLeft(f *modelFlow, method Method) int {
	if s := m.monthSide(f, m.sideFor(f, method)); m.keepsMonth(s, method) {
		return max(0, m.smart().GuessesPerMonth-s.methods[method].month)
	}
	return math.MaxInt
}

func (m *model) ownSide(name string) *modelSide {
	if m.own[name] == nil {
		m.own[name] = &modelSide{methods: map[Method]*modelMethod{}}
		m.own[name].clear(modelMethods...)
	}
	return m.own[name]
}

func (m *model) keepsMonth(s *modelSide, method Method) bool {
	return m.smart().GuessesPerMonth > 0 && s != &m.owner && method == "PASSWORD"
}

func (m *model) lockIfMonthIsSpent(state *modelMethod) {
	if limit := m.smart().GuessesPerMonth; limit > 0 && state.month >= limit && (!state.locked || state.lockedUntil != 0) {
		state.locked, state.lockedUntil = true, math.MaxInt
	}
}

func (m *model) signIn(f *modelFlow) {
	for _, method := range f.succeeded {
		s, counted := m.firstSide(f, method), m.outside.methods[method].failures > 0
		m.reach("a familiar sign-in leaves the strangers' count", counted && s != &m.outside)
		m.reach("a sign-in from a new place resets the strangers' count", counted && s == &m.outside)
		m.reset(s, method)
	}
	m.reach("a device is no stranger at a new place", m.isFamiliar(f.device) && !m.isFamiliar(f.place))
	barred := m.minute < max(m.barredUntil[f.place], m.barredUntil[f.device])
	for _, name := range []string{f.place, f.device} {
		if known := m.familiar[name]; known != nil {
			known.used = m.minute
		} else if m.smart().FamiliarFor > 0 && isPersonal(name) && name != "" {
			if m.reach("a forgotten source is not learned", barred); !barred {
				m.learn(name, f.place)
			}
		}
	}
	m.spraySignIn("alice", f.place, f.password)
}

func (m *model) learn(name, at string) {
	m.familiar[name] = &modelSource{m.minute, m.minute, at, false}
	m.reset(m.ownSide(name), "PASSWORD")
}

// forget reports whether anything was familiar.
func (m *model) forget(name string) bool {
	before := len(m.familiar)
	maps.DeleteFunc(m.familiar, func(other string, source *modelSource) bool { return other == name || source.learnedAt == name })
	return len(m.familiar) < before
}

// forgetByHand keeps the locks of what it forgets.
func (m *model) forgetByHand(name string) bool {
	before := maps.Clone(m.familiar)
	known := m.forget(name)
	for gone, source := range before {
		if m.familiar[gone] == nil && m.ownSide(gone).methods["PASSWORD"].locked {
			m.heldUntil[gone] = source.noted + minutes(m.smart().FamiliarFor)
		}
	}
	return known
}

func (m *model) isHeld(name string) bool {
	return m.minute < m.heldUntil[name] && m.own[name].methods["PASSWORD"].locked
}

func (m *model) allow(place string) {
	if isPersonal(place) {
		m.familiar[place], m.barredUntil[place] = &modelSource{m.minute, m.minute, place, true}, 0
	}
	m.reach("allowing lifts a source's lock", m.ownSide(place).methods["PASSWORD"].locked)
	m.ownSide(place).clear("PASSWORD")
	m.ownSide(place).wrong = nil
}

func (m *model) forgetOldSources() {
	for place, source := range m.familiar {
		if m.minute >= source.noted+minutes(m.smart().FamiliarFor) {
			m.reach("a source grows strange", true)
			delete(m.familiar, place)
		}
	}
}

// turnSmartOff adds every side's counts to the owner's, and makes their locks everyone's.
func (m *model) turnSmartOff() {
	clear(m.heldUntil)
	for method, ours := range m.owner.methods {
		for _, s := range m.sides(false)[1:] {
			theirs := s.methods[method]
			m.reach("turning off adds up counts", ours.failures > 0 && theirs.failures > 0)
			m.reach("turning off makes a lock everyone's", theirs.locked && !ours.locked)
			ours.failures += theirs.failures
			ours.consecutive += theirs.consecutive
			ours.failedAt, ours.timedLocks = max(ours.failedAt, theirs.failedAt), max(ours.timedLocks, theirs.timedLocks)
			if theirs.locked && (!ours.locked || theirs.lockedUntil == 0 || ours.lockedUntil != 0 && theirs.lockedUntil > ours.lockedUntil) {
				ours.locked, ours.lockedUntil = true, theirs.lockedUntil
			}
		}
		m.expire(method, ours)
		m.lockIfOver(method, ours)
		m.expire(method, ours)
	}
	for _, a := range m.attempts {
		a.side = &m.owner
	}
	m.outside.clear(modelMethods...)
	m.forgetWrong()
	m.policy.Smart = nil
	clear(m.familiar)
	clear(m.own)
	clear(m.barredUntil)
}

// password returns the refusal, or else the verdict.
func (m *model) password(f *modelFlow, password string) string {
	if m.isStranger(f) && m.stops("alice", f.place, password) {
		return "blocked"
	}
	if outcome := m.mayTry(f, "PASSWORD"); outcome != "ok" {
		return outcome
	}
	s, version := m.sideOf(f), m.directory.version
	isSame := func(w modelWrong) bool { return w.password == password }
	at := slices.IndexFunc(s.wrong, isSame)
	if password == m.directory.password {
		m.reach("a password that was wrong is right", at >= 0)
		m.directory.checks++
		m.sprayPass("alice", f, password)
		m.record(f, s, "PASSWORD", Success)
		for _, s := range m.sides(true) {
			s.wrong = slices.DeleteFunc(s.wrong, isSame)
		}
		return "success"
	}
	unchanged := at >= 0 && version > 0 && s.wrong[at].version == version
	fresh := unchanged && m.minute < s.wrong[at].checkedAt+60
	m.reach("a repeat is kept from the directory", fresh && !m.policy.Trial)
	m.reach("a repeat is sent after an hour", unchanged && !fresh)
	if !fresh || m.policy.Trial {
		m.directory.checks++
	}
	if password == "exempt" {
		m.sprayPass("alice", f, password)
		return "exempt password_expired"
	}
	// What the failure brings about for a sprayed password comes before its own count.
	if !unchanged {
		m.sprayFailure("alice", f.place, password)
	}
	if at < 0 || version > 0 && !fresh {
		s.wrong = append(slices.DeleteFunc(s.wrong, isSame), modelWrong{password, m.minute, version})
		if len(s.wrong) > m.smart().Repeats {
			m.reach("a wrong password is pushed out", len(s.wrong) > 1)
			s.wrong = s.wrong[1:]
		}
	}
	if at >= 0 {
		return aRepeat
	}
	m.record(f, s, "PASSWORD", Failure)
	return "failure"
}
