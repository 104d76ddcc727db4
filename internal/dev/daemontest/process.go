package daemontest

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/internal/run/daemon"
)

// Process is a daemon in a process of its own.
type Process struct {
	Doors
	PID    int
	cmd    *exec.Cmd
	exited chan struct{}
	err    error
}

// StartProcess runs "factorlock serve", and waits until it is ready.
func StartProcess(binary, configPath string) (*Process, error) {
	p := &Process{Doors: Doors{ConfigPath: configPath, log: &buffer{}}, exited: make(chan struct{})}
	p.cmd = tied.Command(binary, "serve", "--config", configPath)
	p.cmd.Stderr = p.log
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	p.PID = p.cmd.Process.Pid
	go func() {
		p.err = p.cmd.Wait()
		close(p.exited)
	}()
	for timeout := time.After(2 * time.Minute); !strings.Contains(p.Log(), "msg=ready"); {
		select {
		case <-p.exited:
			return nil, fmt.Errorf("the daemon did not start (%w):\n%s", p.err, p.Log())
		case <-timeout:
			return nil, fmt.Errorf("the daemon did not become ready (%w):\n%s", p.End(os.Kill), p.Log())
		case <-time.After(2 * time.Millisecond):
		}
	}
	logged := func(key string) string {
		match := regexp.MustCompile(` ` + key + `=(\S+)`).FindStringSubmatch(p.Log())
		if match == nil {
			return ""
		}
		return match[1]
	}
	return p, p.connect(daemon.Addresses{API: logged("api"), Metrics: logged("metrics"), Proxy: logged("proxy"), ProxyTLS: logged("proxy_tls"), SelfService: logged("self_service")})
}

// Signal sends a signal.
func (p *Process) Signal(signal os.Signal) error { return p.cmd.Process.Signal(signal) }

// End sends a signal, and returns how the process ended.
func (p *Process) End(signal os.Signal) error {
	_ = p.Signal(signal) // It may have ended already.
	<-p.exited
	return p.err
}
