package daemon

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"syscall"
	"time"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/door/gate"
	"github.com/factorlock/factorlock/internal/door/ldapproxy"
)

// Limits of each HTTP listener.
const (
	maxHTTPConnections = 4096
	// maxMetricsConnections is lower, as each can hold a whole scrape in memory.
	maxMetricsConnections = 256
	maxHeaderSize         = 32 << 10
	headerTimeout         = 5 * time.Second
	requestTimeout        = 10 * time.Second
	// answerTimeout is a last resort, above any wait for a turn.
	answerTimeout = 10 * time.Minute
	idleTimeout   = 2 * time.Minute
)

// Addresses holds a URL for each listener, or "" where there is none.
type Addresses struct {
	API, Metrics, Proxy, ProxyTLS, SelfService string
}

func (a Addresses) attributes() []any {
	var attributes []any
	for _, attribute := range []slog.Attr{
		slog.String("api", a.API), slog.String("metrics", a.Metrics), slog.String("proxy", a.Proxy), slog.String("proxy_tls", a.ProxyTLS),
		slog.String("self_service", a.SelfService),
	} {
		if attribute.Value.String() != "" {
			attributes = append(attributes, attribute)
		}
	}
	return attributes
}

func listenOn(key, address string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, explainListen(key, err)
	}
	return listener, nil
}

func explainListen(key string, err error) error {
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return fmt.Errorf("%w; stop what uses that address, or change %s", err, key)
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("%w; a port under 1024 needs CAP_NET_BIND_SERVICE (docs/install.md), so grant that, or change %s", err, key)
	}
	return fmt.Errorf("%w; set %s to an address of this machine", err, key)
}

// serverTLS takes the certificate anew for each handshake, so that a reload drops no connection.
func (d *Daemon) serverTLS(certificate func(*config.Config) *tls.Certificate) *tls.Config {
	if certificate(d.started) == nil {
		return nil
	}
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return certificate(d.current.Load()), nil },
	}
}

func (d *Daemon) listen() (err error) {
	cfg := d.started
	if cfg.Proxy != nil {
		if err := d.listenProxy(*cfg.Proxy); err != nil {
			return err
		}
	}
	if cfg.SelfService != nil {
		if err := d.listenSelfService(*cfg.SelfService); err != nil {
			return err
		}
	}
	d.Addresses.API, err = d.serveHTTP(httpDoor{
		table: "http", address: cfg.HTTP.Listen, connections: maxHTTPConnections, handler: http.HandlerFunc(d.serveAPIOrConsole),
		secure:    d.serverTLS(func(c *config.Config) *tls.Certificate { return c.HTTP.Certificate }),
		balancers: cfg.HTTP.ProxyProtocol, forwarders: cfg.HTTP.Forwarders,
	})
	if err != nil {
		return err
	}
	d.Addresses.Metrics, err = d.serveHTTP(httpDoor{table: "metrics", address: cfg.Metrics.Listen, connections: maxMetricsConnections, handler: d.monitoring()})
	return err
}

// httpDoor is an HTTP listener, and the table of the config that describes it.
type httpDoor struct {
	table, address string
	connections    int
	handler        http.Handler
	// secure is nil for plain HTTP.
	secure                *tls.Config
	balancers, forwarders []netip.Prefix
}

// serveHTTP returns the door's URL.
func (d *Daemon) serveHTTP(door httpDoor) (string, error) {
	key, scheme := door.table+".listen", "http://"
	listener, err := listenOn(key, door.address)
	if err != nil {
		return "", err
	}
	if door.secure != nil {
		scheme = "https://"
	}
	g := gate.New(gate.Options{Name: door.table, Size: door.connections, Balancers: door.balancers, Logger: d.logger})
	server := &http.Server{
		Handler: door.handler, MaxHeaderBytes: maxHeaderSize, ErrorLog: httpErrorLog(d.logger),
		ReadHeaderTimeout: headerTimeout, ReadTimeout: requestTimeout, WriteTimeout: answerTimeout, IdleTimeout: idleTimeout,
	}
	d.servers = append(d.servers, server)
	d.workers.Go(func() {
		if err := g.Serve(server, listener, door.secure, door.forwarders); !errors.Is(err, http.ErrServerClosed) {
			d.fail(fmt.Errorf("%s: %w", key, err))
		}
	})
	return scheme + listener.Addr().String(), nil
}

func (d *Daemon) listenProxy(cfg config.Proxy) error {
	d.proxy = ldapproxy.New(ldapproxy.Options{
		Config: cfg, Timeout: d.started.Directory.Timeout, Logger: d.logger, Observe: d.metrics.Door("proxy"),
		TLS: d.serverTLS(func(c *config.Config) *tls.Certificate { return c.Proxy.Certificate }),
	})
	for _, door := range []struct {
		key, address, scheme string
		url                  *string
	}{
		{"proxy.listen", cfg.Listen, "ldap", &d.Addresses.Proxy},
		{"proxy.listen_tls", cfg.ListenTLS, "ldaps", &d.Addresses.ProxyTLS},
	} {
		if door.address == "" {
			continue
		}
		listener, err := listenOn(door.key, door.address)
		if err != nil {
			return err
		}
		*door.url = door.scheme + "://" + listener.Addr().String()
		d.workers.Go(func() { d.proxy.Serve(listener, door.scheme == "ldaps") })
	}
	return nil
}
