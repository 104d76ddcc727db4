package lockout

import (
	"slices"
	"time"
)

// model is the rules for one user, written as plainly as possible and sharing no logic with the engine.
// It moves in ticks of one minute and sees to expiries at every tick, where the engine replays them later.
type model struct {
	policy         Policy
	minute         int
	owner, outside modelSide
	// own holds the sides of rule 12, by the name of their place or device.
	own         map[string]*modelSide
	barredUntil map[string]int
	// heldUntil says how long the lock of a place or device that the help desk forgot can hold.
	heldUntil map[string]int
	admin     bool
	unlocks   int
	attempts  []*modelAttempt
	familiar  map[string]*modelSource
	suspects  map[modelSuspect]*modelTally
	directory modelDirectory
	// reached counts the states that are hard to get to.
	reached map[string]int
}

type modelSide struct {
	methods map[Method]*modelMethod
	wrong   []modelWrong
}

type modelMethod struct {
	failures, consecutive, timedLocks int
	failedAt                          int
	// month never ages here, as no run lasts that long.
	month  int
	locked bool
	// lockedUntil is 0 for a lock without an end.
	lockedUntil int
}

type modelFlow struct {
	id, place, device string
	// password is set for a sign-in of one step.
	password  string
	unlock    bool
	expires   int
	succeeded []Method
	completed bool
}

type modelAttempt struct {
	id       string
	flow     *modelFlow
	side     *modelSide
	method   Method
	deadline int
}

func newModel(policy Policy, reached map[string]int) *model {
	m := &model{policy: policy, reached: reached, familiar: map[string]*modelSource{}, suspects: map[modelSuspect]*modelTally{}}
	m.owner.methods, m.outside.methods = map[Method]*modelMethod{}, map[Method]*modelMethod{}
	m.own, m.barredUntil, m.heldUntil = map[string]*modelSide{}, map[string]int{}, map[string]int{}
	m.adminUnlock()
	return m
}

func minutes(d time.Duration) int { return int(d / time.Minute) }

func (m *model) reach(state string, reached bool) {
	if reached {
		m.reached[state]++
	}
}

// sides leaves out those whose place or device is no longer familiar, unless all are asked for.
func (m *model) sides(all bool) []*modelSide {
	sides := []*modelSide{&m.owner, &m.outside}
	for name, s := range m.own {
		if all || m.isFamiliar(name) || m.isHeld(name) || name == "app" {
			sides = append(sides, s)
		}
	}
	return sides
}

func (s *modelSide) clear(methods ...Method) {
	for _, method := range methods {
		s.methods[method] = &modelMethod{}
	}
}

// reset is clear for everyone but an administrator.
func (m *model) reset(s *modelSide, methods ...Method) {
	for _, method := range methods {
		kept := &modelMethod{month: s.methods[method].month}
		if kept.month > 0 {
			kept.failedAt = s.methods[method].failedAt
		}
		s.methods[method] = kept
		m.lockIfMonthIsSpent(s.methods[method])
		m.reach("a reset leaves the month's lock", s.methods[method].locked)
	}
}

func (m *model) forgetWrong() {
	for _, s := range m.sides(true) {
		s.wrong = nil
	}
}

func (m *model) adminUnlock() {
	m.admin = false
	for _, s := range m.sides(true) {
		s.clear(modelMethods...)
	}
	m.forgetWrong()
}

// unlockAll lifts the locks of the selected methods, and reports whether there was one.
func (m *model) unlockAll(selected ...Method) bool {
	if m.admin || !m.spentAnywhere(selected...) {
		return false
	}
	for _, s := range m.sides(true) {
		for method, state := range s.methods {
			if !state.locked || slices.Contains(selected, method) {
				s.clear(method)
			}
		}
	}
	m.forgetWrong()
	m.reach("unlock-all leaves a lock", m.spentAnywhere(modelMethods...))
	return true
}

func (m *model) spentAnywhere(methods ...Method) bool {
	return slices.ContainsFunc(m.sides(false), func(s *modelSide) bool { return m.spent(s, methods...) })
}

func (m *model) stoppedAnywhere(methods []Method) bool {
	return m.spentAnywhere(methods...) || slices.ContainsFunc(m.sides(false), func(s *modelSide) bool {
		return slices.ContainsFunc(methods, func(method Method) bool { return m.backsOff(s, method) })
	})
}

func (m *model) lockedAnywhere() bool { return slices.ContainsFunc(m.sides(false), m.locked) }

// spent reports whether one of the methods has locked everyone, or that side.
func (m *model) spent(s *modelSide, methods ...Method) bool {
	return slices.ContainsFunc(methods, func(method Method) bool { return m.owner.methods[method].locked || s.methods[method].locked })
}

func (m *model) locked(s *modelSide) bool {
	return m.admin || m.spent(s, modelMethods...) && !m.policy.Trial
}

func (m *model) tick() {
	m.minute++
	for _, s := range m.sides(true) {
		for method, state := range s.methods {
			m.expire(method, state)
		}
	}
	for len(m.attempts) > 0 && m.attempts[0].deadline == m.minute {
		m.reach("a stranger's attempt times out", m.attempts[0].side == &m.outside)
		// Of its flow, the record keeps only the source and the type.
		a := m.attempts[0]
		a.flow = &modelFlow{id: a.flow.id, place: a.flow.place, unlock: a.flow.unlock}
		m.report(a, Failure)
	}
	m.forgetOldSources()
}

func (m *model) expire(method Method, state *modelMethod) {
	window := minutes(m.policy.Methods[method].FailureWindow)
	if state.locked && state.lockedUntil != 0 && state.lockedUntil <= m.minute {
		state.locked, state.failures = false, 0
	} else if !state.locked && window > 0 && state.failedAt+window <= m.minute {
		state.failures = 0
	}
}

func (m *model) mayRun(f *modelFlow, s *modelSide) string {
	self := m.policy.SelfService
	switch {
	case m.minute >= f.expires:
		return "flow_expired"
	case !f.unlock && m.locked(s):
		return "locked"
	case f.unlock && (f.completed || m.policy.Trial || !m.stoppedAnywhere(self.Reset) || m.admin || m.unlocks >= self.MaxUnlocks):
		return "not_allowed"
	}
	return "ok"
}

func (m *model) guessesLeft(s *modelSide, method Method) int {
	state, limits := s.methods[method], m.policy.Methods[method]
	if m.spent(s, method) {
		return 0
	}
	left := min(limits.MaxFailures+1-state.failures, limits.MaxConsecutive-state.consecutive)
	if m.keepsMonth(s, method) {
		left = min(left, m.smart().GuessesPerMonth-state.month)
	}
	return left
}

func (m *model) backsOff(s *modelSide, method Method) bool {
	state, backoff := s.methods[method], m.policy.Methods[method].Backoff
	wait := minutes(backoff.Base)
	for i := 1; i < state.failures; i++ {
		wait = min(wait*int(backoff.Factor), minutes(backoff.Max))
	}
	return state.failures > 0 && m.minute < state.failedAt+wait
}

func (m *model) mayTry(f *modelFlow, method Method) string {
	s := m.sideFor(f, method)
	if outcome := m.mayRun(f, m.sideOf(f)); outcome != "ok" {
		return outcome
	}
	if outcome := m.mayRun(f, s); outcome != "ok" || m.policy.Trial {
		return outcome
	}
	open, inMonth := 0, 0
	for _, a := range m.attempts {
		if a.method == method && a.side == s {
			open++
		}
		if a.method == method && (a.side == &m.owner || a.side == m.monthSide(f, s)) {
			inMonth++
		}
	}
	switch {
	case m.spent(s, method), m.monthLeft(f, method) == 0:
		m.reach("a passed factor doesn't get round the month", !m.spent(s, method))
		return "locked"
	case m.backsOff(s, method):
		m.reach("strangers back off", s == &m.outside)
		return "backoff"
	case open >= m.guessesLeft(s, method), open > 0 && m.policy.Methods[method].Backoff.Base > 0, inMonth >= m.monthLeft(f, method):
		m.reach("strangers wait", s == &m.outside)
		return "busy"
	}
	m.reach("the owner goes on while strangers are locked out", !f.unlock && m.locked(&m.outside))
	m.reach("the owner goes on while one of her sources is locked", !f.unlock && !m.locked(&m.outside) && m.lockedAnywhere())
	return "ok"
}

func (m *model) report(a *modelAttempt, result Result) string {
	m.attempts = slices.DeleteFunc(m.attempts, func(other *modelAttempt) bool { return other == a })
	m.reach("a flow changes sides during an attempt", a.side != m.sideFor(a.flow, a.method))
	return m.record(a.flow, a.side, a.method, result)
}

func (m *model) record(f *modelFlow, s *modelSide, method Method, result Result) string {
	if result != Failure {
		outcome := m.mayRun(f, s)
		if outcome == "ok" && f.unlock && m.spent(s, method) {
			return "locked"
		}
		if outcome == "ok" && result == Success {
			f.succeeded = append(f.succeeded, method)
		}
		return outcome
	}
	if !f.unlock && m.locked(s) {
		return "locked"
	}
	state, guessed := s.methods[method], m.monthSide(f, s)
	state.failures++
	state.consecutive++
	state.failedAt = m.minute
	m.lockIfOver(method, state)
	if state = guessed.methods[method]; m.keepsMonth(guessed, method) {
		state.month++
		state.failedAt = m.minute
		m.lockIfMonthIsSpent(state)
	}
	return "ok"
}

func (m *model) lockIfOver(method Method, state *modelMethod) {
	limits := m.policy.Methods[method]
	if state.consecutive >= limits.MaxConsecutive {
		m.reach("strangers reach the ceiling", state == m.outside.methods[method])
		state.locked, state.lockedUntil = true, 0
	} else if state.failures > limits.MaxFailures && !state.locked {
		state.locked, state.lockedUntil = true, 0
		if length := minutes(limits.LockDuration); length > 0 {
			for i := 0; i < state.timedLocks && limits.LockGrowth > 0; i++ {
				length = min(length*int(limits.LockGrowth), minutes(limits.MaxLockDuration))
			}
			m.reach("a lock grows", length > minutes(limits.LockDuration))
			state.lockedUntil = state.failedAt + length
			state.timedLocks++
		}
	}
}

func (m *model) complete(f *modelFlow) string {
	if f.completed && m.minute < f.expires {
		return "ok"
	}
	if outcome := m.mayRun(f, m.sideOf(f)); outcome != "ok" {
		return outcome
	}
	if self := m.policy.SelfService; f.unlock {
		for _, method := range self.Require {
			if !slices.Contains(f.succeeded, method) {
				return "not_allowed"
			}
		}
		m.reach("self-service lifts a strangers' lock", !m.locked(&m.owner))
		for _, s := range m.sides(true) {
			m.reset(s, slices.Concat(self.Reset, f.succeeded)...)
		}
		m.forgetWrong()
		m.unlocks++
		f.completed = true
	} else if len(f.succeeded) > 0 {
		m.unlocks = 0
	}
	m.owner.clear(f.succeeded...)
	if len(f.succeeded) > 0 {
		m.signIn(f)
	}
	f.succeeded = nil
	return "ok"
}
