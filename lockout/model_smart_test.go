package lockout

import (
	"maps"
	"slices"
)

// This file is the model's rules 9, 10 and 11. It knows sources by their names in scripts.

type modelWrong struct {
	password           string
	checkedAt, version int
}

// modelSource is familiar until a while after noted, which may lag behind used to save writes.
type modelSource struct{ used, noted int }

type modelDirectory struct {
	password string
	// version counts the changes of the password, if the entry shows them.
	version int
	checks  int64
}

// modelSuspect is a place or a password.
type modelSuspect struct{ place, password string }

type modelTally struct {
	// failed and signedIn say when that last happened under each name.
	failed, signedIn map[string]int
	blockedUntil     int
}

func (m *model) smart() Smart {
	if m.policy.Smart == nil {
		return Smart{}
	}
	return *m.policy.Smart
}

func isPersonal(place string) bool { return place != "office" && place != "app" && place != "nowhere" }

func (m *model) isFamiliar(place string) bool { return place == "office" || m.familiar[place] != nil }

func (m *model) isStranger(f *modelFlow) bool {
	return !m.isFamiliar(f.place) && (len(f.succeeded) == 0 || m.minute >= f.expires)
}

func (m *model) sideOf(f *modelFlow) *modelSide {
	if m.smart().FamiliarFor > 0 && m.isStranger(f) {
		return &m.outside
	}
	return &m.owner
}

func (m *model) signIn(f *modelFlow) {
	counted := slices.ContainsFunc(f.succeeded, func(method Method) bool { return m.outside.methods[method].failures > 0 })
	m.reach("a familiar sign-in leaves the strangers' count", counted && m.isFamiliar(f.place))
	if !m.isFamiliar(f.place) {
		m.reach("a sign-in from a new place resets the strangers' count", counted)
		m.outside.clear(f.succeeded...)
	}
	if known := m.familiar[f.place]; known != nil {
		known.used = m.minute
	} else if m.smart().FamiliarFor > 0 && isPersonal(f.place) {
		m.familiar[f.place] = &modelSource{m.minute, m.minute}
	}
	m.spraySignIn("alice", f.place)
}

func (m *model) forgetOldSources() {
	for place, source := range m.familiar {
		if m.minute >= source.noted+minutes(m.smart().FamiliarFor) {
			m.reach("a source grows strange", true)
			delete(m.familiar, place)
		}
	}
}

// turnSmartOff adds the strangers' counts to the others, and makes their lock everyone's.
func (m *model) turnSmartOff() {
	for method, theirs := range m.outside.methods {
		ours := m.owner.methods[method]
		m.reach("turning off adds up counts", ours.failures > 0 && theirs.failures > 0)
		m.reach("turning off makes a lock everyone's", theirs.locked && !ours.locked)
		ours.failures += theirs.failures
		ours.consecutive += theirs.consecutive
		ours.failedAt, ours.timedLocks = max(ours.failedAt, theirs.failedAt), max(ours.timedLocks, theirs.timedLocks)
		if theirs.locked && (!ours.locked || theirs.lockedUntil == 0 || ours.lockedUntil != 0 && theirs.lockedUntil > ours.lockedUntil) {
			ours.locked, ours.lockedUntil = true, theirs.lockedUntil
		}
		m.expire(method, ours)
		m.lockIfOver(method, ours)
		m.expire(method, ours)
	}
	for _, a := range m.attempts {
		a.side = &m.owner
	}
	m.outside.clear(modelMethods...)
	m.owner.wrong, m.outside.wrong, m.policy.Smart = nil, nil, nil
	clear(m.familiar)
}

// password returns the refusal, or else the verdict.
func (m *model) password(f *modelFlow, password string) string {
	if m.isStranger(f) && m.stops(f.place, password) {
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
		m.record(f, s, "PASSWORD", Success)
		m.owner.wrong, m.outside.wrong = slices.DeleteFunc(m.owner.wrong, isSame), slices.DeleteFunc(m.outside.wrong, isSame)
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
		return "exempt password_expired"
	}
	m.sprayFailure("alice", f.place, password)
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

// tallies returns those of the place and of the password, as far as rule 11 watches them.
func (m *model) tallies(place, password string) (tallies []*modelTally) {
	for _, suspect := range []modelSuspect{{place: place}, {password: password}} {
		if m.smart().Spray.Accounts == 0 || suspect == (modelSuspect{}) || !isPersonal(suspect.place) {
			continue
		}
		if m.suspects[suspect] == nil {
			m.suspects[suspect] = &modelTally{failed: map[string]int{}, signedIn: map[string]int{}}
		}
		tallies = append(tallies, m.suspects[suspect])
	}
	return tallies
}

// stops reports whether a block stops a stranger's try.
func (m *model) stops(place, password string) (stopped bool) {
	for _, tally := range m.tallies(place, password) {
		if m.minute < tally.blockedUntil {
			tally.blockedUntil, stopped = m.minute+minutes(m.smart().Spray.Block), true
		}
	}
	m.reach("a block stops the right password", stopped && !m.policy.Trial && password == m.directory.password)
	m.reach("a trial run lets a blocked try through", stopped && m.policy.Trial)
	return stopped && !m.policy.Trial
}

func (m *model) sprayFailure(name, place, password string) {
	limits := m.smart().Spray
	isOld := func(_ string, at int) bool { return at+minutes(limits.Window) <= m.minute }
	for _, tally := range m.tallies(place, password) {
		if m.minute < tally.blockedUntil {
			continue
		}
		tally.failed[name] = m.minute
		maps.DeleteFunc(tally.failed, isOld)
		maps.DeleteFunc(tally.signedIn, isOld)
		if len(tally.failed) >= limits.Accounts && len(tally.failed) > len(tally.signedIn) {
			tally.blockedUntil = m.minute + minutes(limits.Block)
			clear(tally.failed)
		}
		m.reach("sign-ins save a source from a block", len(tally.failed) >= limits.Accounts)
	}
}

func (m *model) spraySignIn(name, place string) {
	for _, tally := range m.tallies(place, "") {
		m.reach("the owner signs in from a blocked source", name == "alice" && m.minute < tally.blockedUntil && !m.policy.Trial)
		tally.signedIn[name] = m.minute
		delete(tally.failed, name)
	}
}

func (m *model) blocks() (n int) {
	for _, tally := range m.suspects {
		if m.minute < tally.blockedUntil && m.policy.Smart != nil {
			n++
		}
	}
	return n
}
