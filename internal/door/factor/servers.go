package factor

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/radius"
	"github.com/factorlock/factorlock/lockout"
)

// probeEvery is for a server that is down. One that is up is left alone, as it logs each probe as a failure.
const probeEvery = 30 * time.Second

// Servers holds the RADIUS server of each method. It is safe for concurrent use.
type Servers struct {
	logger  *slog.Logger
	changed chan struct{}
	current atomic.Pointer[map[lockout.Method]*server]
}

type server struct {
	*radius.Client
	method          lockout.Method
	config          radius.Config
	probed, wasDown atomic.Bool
}

// NewServers sends nothing yet.
func NewServers(configs map[lockout.Method]radius.Config, logger *slog.Logger) *Servers {
	s := &Servers{logger: logger, changed: make(chan struct{}, 1)}
	s.current.Store(new(map[lockout.Method]*server))
	s.Set(configs)
	return s
}

// Set keeps what is known of each server whose config is the same.
func (s *Servers) Set(configs map[lockout.Method]radius.Config) {
	next := map[lockout.Method]*server{}
	for method, config := range configs {
		if next[method] = s.of(method); next[method] == nil || next[method].config != config {
			next[method] = &server{Client: radius.New(config), method: method, config: config}
		}
	}
	s.current.Store(&next)
	select {
	case s.changed <- struct{}{}:
	default:
	}
}

func (s *Servers) of(method lockout.Method) *server { return (*s.current.Load())[method] }

// Down counts the methods whose codes are not sent. It does no I/O.
func (s *Servers) Down() (count int) {
	for _, server := range *s.current.Load() {
		if server.Down() != nil {
			count++
		}
	}
	return count
}

// IsDown reports whether the method's codes are not sent. It does no I/O.
func (s *Servers) IsDown(method lockout.Method) bool {
	server := s.of(method)
	return server == nil || server.Down() != nil
}

// Watch probes each new server, and each that is down, until ctx ends.
func (s *Servers) Watch(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.changed:
		case <-time.After(probeEvery):
		}
		var probes sync.WaitGroup
		for _, server := range *s.current.Load() {
			if !server.probed.Swap(true) || server.Down() != nil {
				probes.Go(func() {
					_ = server.Ready(ctx)
					s.logChange(server)
				})
			}
		}
		probes.Wait()
	}
}

func (s *Servers) logChange(server *server) {
	switch err := server.Down(); {
	case server.wasDown.Swap(err != nil) == (err != nil):
	case err != nil:
		s.logger.Error("codes can't be checked", "method", server.method, "error", err)
	default:
		s.logger.Info("codes can be checked again", "method", server.method)
	}
}
