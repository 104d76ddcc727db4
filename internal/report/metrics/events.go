package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/factorlock/factorlock/internal/report/fact"
	"github.com/factorlock/factorlock/lockout"
)

// Observe counts an event of the engine.
func (m *Metrics) Observe(event lockout.Event) {
	method := string(event.Method)
	for _, f := range fact.Of(&event) {
		switch f.Kind {
		case fact.Blocked:
			m.blocked.WithLabelValues(string(event.Block.Kind)).Inc()
			fallthrough
		case fact.Succeeded, fact.Exempted, fact.Failed, fact.Refused, fact.Errored:
			if method != "" { // The start of an unlock flow has none.
				m.attempts.WithLabelValues(method, string(event.Result)).Inc()
			}
		case fact.Repeated: // A stale device must not look like guessing.
			m.repeats.Inc()
		case fact.NamedNobody:
			m.unknownUsers.Inc()
		case fact.HeldBack:
			m.held.Inc()
		case fact.SprayedUsed:
			m.sprayedUsed.Inc()
			fallthrough
		case fact.PasswordKnown:
			m.exposures.WithLabelValues(f.Detail).Inc()
		case fact.WouldRefuse:
			m.wouldRefuse.WithLabelValues(method).Inc()
		case fact.Locked:
			m.lockoutsFor(lockout.LockScope(f.Detail)).WithLabelValues(method).Inc()
		case fact.WouldLock:
			m.wouldLock.WithLabelValues(method).Inc()
		case fact.GuessesSpent: // In a trial run too: the guesser is real, though the lock is not.
			m.guessLimits.WithLabelValues(f.Detail).Inc()
		case fact.AdminLocked:
			m.adminLocks.Inc()
		case fact.Allowed:
			m.allows.Inc()
		case fact.LockLifted:
			m.unlocks.WithLabelValues(f.Detail).Inc()
		case fact.WaitBegan:
			m.waits.Inc()
		case fact.CountCleared:
			m.clears.Inc()
		case fact.ClearFailed:
			m.clearErrors.Inc()
		case fact.Unreadable:
			m.storeErrors.WithLabelValues(opDecode).Inc()
		}
	}
}

func (m *Metrics) lockoutsFor(scope lockout.LockScope) *prometheus.CounterVec {
	switch scope {
	case lockout.ForStrangers:
		return m.strangerLockouts
	case lockout.ForSource:
		return m.sourceLockouts
	}
	return m.lockouts
}
