package metrics

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// SelfService returns the function that counts what becomes of the page's requests. Call it once, where there is a page.
func (m *Metrics) SelfService() func(outcome string) {
	outcomes := promauto.With(m.registry).NewCounterVec(prometheus.CounterOpts{
		Name: prefix + "self_service_total", Help: "What became of requests to the self-service page.",
	}, []string{"outcome"})
	for _, outcome := range []string{"asked", "mailed", "not_mailed", "wrong_code", "unlocked", "not_unlocked", "busy", "unavailable"} {
		outcomes.WithLabelValues(outcome)
	}
	return func(outcome string) { outcomes.WithLabelValues(outcome).Inc() }
}
