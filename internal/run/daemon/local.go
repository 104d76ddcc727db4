package daemon

import (
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"syscall"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/run/storage"
)

// checkLocal tries what a daemon needs of this machine. An address that is taken is only a warning,
// since the usual reason is that the daemon is running.
func checkLocal(cfg *config.Config) (warnings []string, err error) {
	addresses := [][2]string{{"http.listen", cfg.HTTP.Listen}, {"metrics.listen", cfg.Metrics.Listen}}
	if proxy := cfg.Proxy; proxy != nil {
		addresses = append(addresses, [2]string{"proxy.listen", proxy.Listen}, [2]string{"proxy.listen_tls", proxy.ListenTLS})
	}
	var taken []string
	for _, pair := range addresses {
		key, address := pair[0], pair[1]
		if address == "" {
			continue
		}
		listener, err := listenOn(key, address)
		switch {
		case err == nil:
			_ = listener.Close()
		case errors.Is(err, syscall.EADDRINUSE):
			taken = append(taken, fmt.Sprintf("%s (%s) is in use", key, address))
		case errors.Is(err, os.ErrPermission):
			warnings = append(warnings, fmt.Sprintf("%s (%s) needs CAP_NET_BIND_SERVICE, which this command lacks", key, address))
		default:
			return nil, err
		}
	}
	if len(taken) > 0 {
		warnings = append(warnings, strings.Join(taken, ", ")+"; that is fine if factorlock is running")
	}
	if path := cfg.Audit.Path; path != "" {
		if err := storage.CheckWritable(path); err != nil {
			return nil, fmt.Errorf("the audit log %s can't be written (%w); set audit.path to a file that this user may write", path, err)
		}
	}
	return warnings, nil
}

// IsRunning reports whether something holds the API's address, as a daemon with this config would.
func IsRunning(cfg *config.Config) bool {
	listener, err := net.Listen("tcp", cfg.HTTP.Listen)
	if err == nil {
		_ = listener.Close()
	}
	return errors.Is(err, syscall.EADDRINUSE)
}
