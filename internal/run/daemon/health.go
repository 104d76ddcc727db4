package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/report/metrics"
	"github.com/factorlock/factorlock/lockout"
)

// health is what the daemon last learnt. Reading it does no I/O.
type health struct {
	starting, store fault
	stopping        atomic.Bool
	survey          atomic.Pointer[lockout.Survey]
	// storeURL is why a changed store.postgres_url is not in use.
	storeURL fault
	// earlyServers stands in until there is a backend.
	earlyServers atomic.Pointer[[]directory.ServerStatus]
}

type fault struct{ err atomic.Pointer[error] }

// set reports whether this is news.
func (f *fault) set(err error) bool {
	old := f.err.Swap(&err)
	return old == nil && err != nil || old != nil && fmt.Sprint(*old) != fmt.Sprint(err)
}

func (f *fault) get() error {
	if err := f.err.Load(); err != nil {
		return *err
	}
	return nil
}

func (d *Daemon) directoryServers() []directory.ServerStatus {
	if b := d.backend.Load(); b != nil {
		return b.client.Servers()
	}
	if early := d.health.earlyServers.Load(); early != nil {
		return *early
	}
	var servers []directory.ServerStatus
	for _, url := range d.started.Directory.URLs {
		servers = append(servers, directory.ServerStatus{URL: url, Err: directory.ErrUnreachable})
	}
	return servers
}

var errDirectorySetUp = errors.New("the directory can't be used as it is set up; the log says why")

// unready says why sign-ins would fail now. /readyz has no token, so the log alone names servers and entries.
func (d *Daemon) unready() error {
	down := directory.ErrUnreachable
	if errors.Is(d.health.starting.get(), directory.ErrServicePassword) {
		down = errDirectorySetUp
	}
	for _, server := range d.directoryServers() {
		if server.Err == nil {
			down = nil
			break
		}
		if !errors.Is(server.Err, directory.ErrUnreachable) {
			down = errDirectorySetUp
		}
	}
	switch {
	case d.health.stopping.Load():
		return errors.New("shutting down")
	case d.health.starting.get() != nil:
		return cmp.Or(down, errors.New("waiting for the store"))
	case d.health.store.get() != nil:
		return cmp.Or(down, errors.New("the store can't be read or written"))
	}
	return down
}

func (d *Daemon) state() metrics.State {
	state := metrics.State{
		Ready: d.unready() == nil, Enforcing: !d.current.Load().Policy.Trial, Reloaded: !d.reloadFailed.Load() && !d.secretsFailed.Load() && d.health.storeURL.get() == nil,
		Survey: d.health.survey.Load(), Servers: d.directoryServers(), Webhooks: d.webhooks.Counts(),
		Mail: d.mailer.Stats(), RADIUSDown: d.factors.Down(),
		RefusedTokens: d.api.RefusedTokens(), EnforcementStops: d.enforcementStops.Load(),
	}
	if b := d.backend.Load(); b != nil {
		state.Mode, state.StoreUp, state.Blocks = b.plan.Mode, d.health.store.get() == nil, b.engine.Blocks()
	}
	if d.journal != nil {
		state.Journal = d.journal.Health()
	}
	if d.proxy != nil {
		state.ProxyConnections = d.proxy.Connections()
	}
	return state
}

func (d *Daemon) monitoring() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", d.metrics.Handler())
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := d.unready(); err != nil {
			http.Error(w, "not ready: "+err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = fmt.Fprintln(w, "ready")
	})
	return mux
}
