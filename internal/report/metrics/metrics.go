// Package metrics exports what the daemon does. No label holds anything that a caller chose.
package metrics

import (
	"net/http"
	"runtime"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	dto "github.com/prometheus/client_model/go"

	"github.com/factorlock/factorlock/lockout"
)

const prefix = "factorlock_"

var latencyBuckets = []float64{.0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10}

var blockKinds = []lockout.BlockKind{lockout.BlockSource, lockout.BlockPassword}

// Metrics is safe for concurrent use.
type Metrics struct {
	registry *prometheus.Registry

	attempts, lockouts, unlocks, wouldRefuse, wouldLock, storeErrors  *prometheus.CounterVec
	unknownUsers, adminLocks, conflicts, auditErrors                  prometheus.Counter
	strangerLockouts, sourceLockouts, guessLimits, blocked, exposures *prometheus.CounterVec
	waits, clears, clearErrors                                        prometheus.Counter
	repeats, sprayedUsed, held, allows                                prometheus.Counter
	storeTime, directoryTime, requestTime                             *prometheus.HistogramVec
}

// New returns metrics whose gauges come from state, which must do no I/O.
func New(version string, state func() State) *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), stateCollector(state))
	factory := promauto.With(registry)
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return factory.NewCounterVec(prometheus.CounterOpts{Name: prefix + name, Help: help}, labels)
	}
	histograms := func(name, help, label string, values ...string) *prometheus.HistogramVec {
		vec := factory.NewHistogramVec(prometheus.HistogramOpts{Name: prefix + name, Help: help, Buckets: latencyBuckets}, []string{label})
		for _, value := range values {
			vec.WithLabelValues(value)
		}
		return vec
	}
	m := &Metrics{
		registry:      registry,
		attempts:      counters("attempts_total", "Attempts, by how they ended.", "method", "result"),
		lockouts:      counters("lockouts_total", "Locks for everyone that a method's failures set.", "method"),
		unlocks:       counters("unlocks_total", "Locks lifted.", "by"),
		wouldRefuse:   counters("would_refuse_total", "Attempts that only a trial run admitted.", "method"),
		wouldLock:     counters("would_lock_total", "Locks that a trial run did not enforce.", "method"),
		storeErrors:   counters("store_errors_total", "Failed uses of the store.", "op"),
		unknownUsers:  counters("unknown_users_total", "Sign-ins under a name that matches nobody.").WithLabelValues(),
		adminLocks:    counters("admin_locks_total", "Locks that an administrator set.").WithLabelValues(),
		conflicts:     counters("store_conflicts_total", "Swaps that lost to another writer and were redone.").WithLabelValues(),
		auditErrors:   counters("audit_errors_total", "Audit lines that could not be written.").WithLabelValues(),
		storeTime:     histograms("store_duration_seconds", "Time for one use of the store.", "op", opRead, opWrite),
		directoryTime: histograms("directory_duration_seconds", "Time for one request to the directory.", "op", "search", "bind", "modify"),
		requestTime:   histograms("request_duration_seconds", "Time for an API call or a proxied sign-in, without failure_delay.", "door", "api", "proxy"),

		repeats:          counters("repeated_passwords_total", "Wrong passwords that were not counted, as they had been tried before.").WithLabelValues(),
		strangerLockouts: counters("stranger_lockouts_total", "Locks that hold for strangers only.", "method"),
		blocked:          counters("blocked_attempts_total", "Attempts that a block stopped.", "kind"),
		sprayedUsed:      counters("sprayed_passwords_used_total", "Users whose own password proved to be a sprayed one.").WithLabelValues(),
		sourceLockouts:   counters("source_lockouts_total", "Locks that hold at one source only.", "method"),
		guessLimits:      counters("guess_limits_reached_total", "Times that strangers or a source reached guesses_per_month on an account.", "scope"),
		waits:            counters("waits_total", "Waits on the directory's own count that failures have caused.").WithLabelValues(),
		clears:           counters("directory_clears_total", "Times that the directory's own count was cleared after a counted failure.").WithLabelValues(),
		clearErrors:      counters("directory_clear_errors_total", "Times that it could not be cleared.").WithLabelValues(),
		held:             counters("held_passwords_total", "Passwords that were refused unchecked, as the directory was close to locking the account.").WithLabelValues(),
		allows:           counters("allows_total", "Sources that an administrator made familiar.").WithLabelValues(),
		exposures:        counters("exposures_total", "Signs that someone else knows a user's password.", "cause"),
	}
	for _, scope := range []lockout.LockScope{lockout.ForStrangers, lockout.ForSource} {
		m.guessLimits.WithLabelValues(string(scope))
	}
	for _, cause := range []lockout.Cause{lockout.CausePasswordKnown, lockout.CauseSprayedPassword} {
		m.exposures.WithLabelValues(string(cause))
	}
	for _, kind := range blockKinds {
		m.blocked.WithLabelValues(string(kind))
	}
	for _, by := range []string{lockout.UnlockByAdmin, lockout.UnlockBySelf, lockout.UnlockByExpiry} {
		m.unlocks.WithLabelValues(by)
	}
	for _, op := range []string{opRead, opWrite, opScan, opDecode} {
		m.storeErrors.WithLabelValues(op)
	}
	factory.NewGauge(prometheus.GaugeOpts{
		Name: prefix + "build_info", Help: "Always 1.", ConstLabels: prometheus.Labels{"version": version, "goversion": runtime.Version()},
	}).Set(1)
	return m
}

// Handler serves the metrics. It limits gathering, not requests: a few clients that don't read would use those up.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(&oneAtATime{Registry: m.registry}, promhttp.HandlerOpts{})
}

type oneAtATime struct {
	*prometheus.Registry
	mu sync.Mutex
}

func (o *oneAtATime) Gather() ([]*dto.MetricFamily, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.Registry.Gather()
}

// AddMethods starts the series of a policy's methods at 0.
func (m *Metrics) AddMethods(policy lockout.Policy) {
	for method := range policy.Methods {
		for _, result := range []lockout.Result{lockout.Success, lockout.Failure, lockout.Exempt, lockout.Refused, lockout.Errored} {
			m.attempts.WithLabelValues(string(method), string(result))
		}
		for _, vec := range []*prometheus.CounterVec{m.lockouts, m.strangerLockouts, m.sourceLockouts, m.wouldRefuse, m.wouldLock} {
			vec.WithLabelValues(string(method))
		}
	}
}

// ObserveDirectory times a "search", "bind" or "modify".
func (m *Metrics) ObserveDirectory(operation string, took time.Duration) {
	m.directoryTime.WithLabelValues(operation).Observe(took.Seconds())
}

// Door returns the function that times requests to the "api" or the "proxy".
func (m *Metrics) Door(name string) func(time.Duration) {
	histogram := m.requestTime.WithLabelValues(name)
	return func(took time.Duration) { histogram.Observe(took.Seconds()) }
}

// LostAuditLines counts lines that could not be written.
func (m *Metrics) LostAuditLines(n int) { m.auditErrors.Add(float64(n)) }
