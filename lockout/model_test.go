package lockout

import (
	"slices"
	"time"
)

// model is the rules for one user, written as plainly as possible and sharing no logic with the engine.
// It moves in ticks of one minute and sees to expiries at every tick, where the engine replays them later.
type model struct {
	policy   Policy
	minute   int
	methods  map[Method]*modelMethod
	admin    bool
	unlocks  int
	attempts []*modelAttempt
}

type modelMethod struct {
	failures, consecutive int
	failedAt              int
	locked                bool
	// lockedUntil is 0 for a lock without an end.
	lockedUntil int
}

type modelFlow struct {
	id        string
	unlock    bool
	expires   int
	succeeded []Method
	completed bool
}

type modelAttempt struct {
	id       string
	flow     *modelFlow
	method   Method
	deadline int
}

func minutes(d time.Duration) int { return int(d / time.Minute) }

func (m *model) clear(methods ...Method) {
	for _, method := range methods {
		m.methods[method] = &modelMethod{}
	}
}

func (m *model) overLimit() bool {
	for _, state := range m.methods {
		if state.locked {
			return true
		}
	}
	return false
}

func (m *model) locked() bool { return m.admin || m.overLimit() && !m.policy.Trial }

func (m *model) tick() {
	m.minute++
	for method, state := range m.methods {
		window := minutes(m.policy.Methods[method].FailureWindow)
		if state.locked && state.lockedUntil == m.minute {
			state.locked, state.failures = false, 0
		} else if !state.locked && window > 0 && m.minute == state.failedAt+window {
			state.failures = 0
		}
	}
	for len(m.attempts) > 0 && m.attempts[0].deadline == m.minute {
		m.report(m.attempts[0], Failure)
	}
}

func (m *model) mayRun(f *modelFlow) string {
	resettable := false
	for _, method := range m.policy.SelfService.Reset {
		resettable = resettable || m.methods[method].locked
	}
	switch {
	case m.minute >= f.expires:
		return "flow_expired"
	case !f.unlock && m.locked():
		return "locked"
	case f.unlock && (f.completed || !m.locked() || !resettable || m.admin || m.unlocks >= m.policy.SelfService.MaxUnlocks):
		return "not_allowed"
	}
	return "ok"
}

func (m *model) guessesLeft(method Method) int {
	state, limits := m.methods[method], m.policy.Methods[method]
	if state.locked {
		return 0
	}
	return min(limits.MaxFailures+1-state.failures, limits.MaxConsecutive-state.consecutive)
}

func (m *model) mayTry(f *modelFlow, method Method) string {
	if outcome := m.mayRun(f); outcome != "ok" || m.policy.Trial {
		return outcome
	}
	state, backoff := m.methods[method], m.policy.Methods[method].Backoff
	wait := minutes(backoff.Base)
	for i := 1; i < state.failures; i++ {
		wait = min(wait*int(backoff.Factor), minutes(backoff.Max))
	}
	open := 0
	for _, a := range m.attempts {
		if a.method == method {
			open++
		}
	}
	switch {
	case state.locked:
		return "locked"
	case state.failures > 0 && m.minute < state.failedAt+wait:
		return "backoff"
	case open >= m.guessesLeft(method), open > 0 && backoff.Base > 0:
		return "busy"
	}
	return "ok"
}

func (m *model) try(f *modelFlow, method Method, result Result) string {
	if outcome := m.mayTry(f, method); outcome != "ok" {
		return outcome
	}
	return m.record(f, method, result)
}

func (m *model) report(a *modelAttempt, result Result) string {
	m.attempts = slices.DeleteFunc(m.attempts, func(other *modelAttempt) bool { return other == a })
	return m.record(a.flow, a.method, result)
}

func (m *model) record(f *modelFlow, method Method, result Result) string {
	if result != Failure {
		outcome := m.mayRun(f)
		if outcome == "ok" && result == Success {
			f.succeeded = append(f.succeeded, method)
		}
		return outcome
	}
	if !f.unlock && m.locked() {
		return "locked"
	}
	state, limits := m.methods[method], m.policy.Methods[method]
	state.failures++
	state.consecutive++
	state.failedAt = m.minute
	if state.consecutive >= limits.MaxConsecutive {
		state.locked, state.lockedUntil = true, 0
	} else if state.failures > limits.MaxFailures && !state.locked {
		state.locked, state.lockedUntil = true, 0
		if limits.LockDuration > 0 {
			state.lockedUntil = m.minute + minutes(limits.LockDuration)
		}
	}
	return "ok"
}

func (m *model) complete(f *modelFlow) string {
	if f.completed && m.minute < f.expires {
		return "ok"
	}
	if outcome := m.mayRun(f); outcome != "ok" {
		return outcome
	}
	if f.unlock {
		for _, method := range m.policy.SelfService.Require {
			if !slices.Contains(f.succeeded, method) {
				return "not_allowed"
			}
		}
		m.clear(m.policy.SelfService.Reset...)
		m.unlocks++
		f.completed = true
	} else if len(f.succeeded) > 0 {
		m.unlocks = 0
	}
	m.clear(f.succeeded...)
	f.succeeded = nil
	return "ok"
}
