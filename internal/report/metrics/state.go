package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/leaf/mailer"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/internal/report/webhook"
	"github.com/factorlock/factorlock/lockout"
)

// State is the daemon at the moment of a scrape.
type State struct {
	Ready, StoreUp, Enforcing, Reloaded bool
	// Mode is empty, and Survey nil, while unknown.
	Mode                            capability.Mode
	Survey                          *lockout.Survey
	Servers                         []directory.ServerStatus
	ProxyConnections                int
	RefusedTokens, EnforcementStops int64
	Blocks                          []lockout.Block
	Webhooks                        webhook.Counts
	Mail                            mailer.Stats
	RADIUSDown                      int
	Journal                         journal.Health
}

// stateCollector leaves out what is unknown: a 0 would say that nobody is locked.
type stateCollector func() State

// Describe sends nothing, which tells the registry that the set of series varies.
func (stateCollector) Describe(chan<- *prometheus.Desc) {}

func (c stateCollector) Collect(out chan<- prometheus.Metric) {
	gauge := func(name, help string, value int, labels prometheus.Labels) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc(prefix+name, help, nil, labels), prometheus.GaugeValue, float64(value))
	}
	counter := func(name, help string, value int64) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc(prefix+name, help, nil, nil), prometheus.CounterValue, float64(value))
	}
	state := c()
	collectJournal(out, state.Journal)
	gauge("ready", "1 while /readyz says so.", bit(state.Ready), nil)
	gauge("enforcing", "0 during a trial run.", bit(state.Enforcing), nil)
	counter("enforcement_stops_total", "Reloads that turned enforcement off.", state.EnforcementStops)
	counter("refused_tokens_total", "Requests whose token was missing, unknown or of the wrong role.", state.RefusedTokens)
	gauge("config_reload_success", "0 if the last reload failed, and the old config still runs.", bit(state.Reloaded), nil)
	gauge("proxy_connections", "Open client connections of the proxy.", state.ProxyConnections, nil)
	gauge("webhooks_queued", "Webhook messages that are not yet delivered.", state.Webhooks.Queued, nil)
	counter("webhooks_delivered_total", "Webhook messages that a receiver accepted.", state.Webhooks.Delivered)
	counter("webhook_errors_total", "Tries to deliver a webhook message that failed.", state.Webhooks.Errors)
	counter("webhooks_lost_total", "Webhook messages that will never be delivered.", state.Webhooks.Lost)
	gauge("mail_failing", "1 while the mail server takes no mail.", bit(state.Mail.Down != nil), nil)
	gauge("mails_queued", "Mails that wait.", state.Mail.Queued, nil)
	counter("mails_sent_total", "Mails that the mail server took.", state.Mail.Sent)
	counter("mails_lost_total", "Mails that were refused for good, waited too long, or found the queue full.", state.Mail.Failed)
	gauge("radius_failing", "Methods whose RADIUS server gives no signed answer.", state.RADIUSDown, nil)
	blocks := map[lockout.BlockKind]int{}
	for _, block := range state.Blocks {
		blocks[block.Kind]++
	}
	for _, kind := range blockKinds {
		gauge("blocks", "Sources and passwords that this daemon blocks.", blocks[kind], prometheus.Labels{"kind": string(kind)})
	}
	for _, server := range state.Servers {
		gauge("directory_up", "1 while the server answers.", bit(server.Err == nil), prometheus.Labels{"url": server.URL})
	}
	for _, mode := range []capability.Mode{capability.Directory, capability.Sidecar, capability.Unsupported} {
		gauge("store_mode", "1 for the mode in use.", bit(mode == state.Mode), prometheus.Labels{"mode": string(mode)})
	}
	if state.Mode != "" {
		gauge("store_up", "1 while the store as a whole can be read and written.", bit(state.StoreUp), nil)
		gauge("per_method_counters_supported", "0 in the unsupported mode.", bit(state.Mode != capability.Unsupported), nil)
	}
	if survey := state.Survey; survey != nil {
		gauge("locked_users", "Accounts that are locked for everyone.", survey.Locked, nil)
		gauge("strangers_locked_users", "Accounts that are locked for strangers only.", survey.StrangersLocked, nil)
		gauge("source_locked_users", "Accounts that are locked at single sources only.", survey.SourceLocked, nil)
		gauge("waiting_users", "Accounts on which failures have caused a wait on the directory's own count.", survey.Waiting, nil)
		gauge("would_lock_users", "Accounts that enforcement would lock.", survey.WouldLock, nil)
		gauge("recently_failed_users", "Accounts with a failure in the last 15 minutes.", survey.RecentlyFailed, nil)
		gauge("unreadable_records", "Records that are damaged or from a newer version.", survey.Unreadable, nil)
	}
}

func bit(on bool) int {
	if on {
		return 1
	}
	return 0
}
