package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

// haproxyConfig copies bytes, on every core, with no log and no health check.
const haproxyConfig = `global
	maxconn 400
listen ldap
	bind %s
	mode tcp
	timeout connect 30s
	timeout client 2m
	timeout server 2m
	server slapd %s
`

// lloaddConfig has no log, and more connections than clients, so that no bind is turned away. It searches under each
// client's identity, as factorlock does, and that costs it nothing here: its own account is the application's.
const lloaddConfig = `loglevel 0
%s
feature proxyauthz
bindconf bindmethod=simple binddn="` + appDN + `" credentials=` + right + `
tier roundrobin
backend-server uri=%s numconns=16 bindconns=32 retry=1000 max-pending-ops=1000 conn-max-pending=100
`

func (b *bench) haproxy(server *directory) contender {
	program, err := exec.LookPath("haproxy")
	if err != nil {
		if program, err = exec.LookPath("/usr/sbin/haproxy"); err != nil && b.err == nil {
			b.err = fmt.Errorf("%w: the Debian package haproxy", testenv.ErrNotInstalled)
		}
	}
	return b.balancer("HAProxy", server, func(address, configPath string) (*exec.Cmd, string) {
		return tied.Command(program, "-db", "-f", configPath), fmt.Sprintf(haproxyConfig, address, strings.TrimPrefix(server.URL, "ldap://"))
	})
}

// lloadds are lloadd as it comes, and with its I/O thread doing the work, which saves a hand-over for each message.
func (b *bench) lloadds(server *directory) []contender {
	if b.lloaddPath == "" {
		fmt.Println("\nlloadd is skipped; give its path with -lloadd")
		return nil
	}
	return []contender{b.lloadd("lloadd", server, ""), b.lloadd("lloadd, no thread pool", server, "max_pdus_per_cycle 0")}
}

func (b *bench) lloadd(name string, server *directory, tuning string) contender {
	return b.balancer(name, server, func(address, configPath string) (*exec.Cmd, string) {
		return tied.Command(b.lloaddPath, "-d", "none", "-f", configPath, "-h", "ldap://"+address), fmt.Sprintf(lloaddConfig, tuning, server.URL)
	})
}

// balancer runs a program in front of a directory, and waits until a whole login gets through.
func (b *bench) balancer(name string, server *directory, command func(address, configPath string) (*exec.Cmd, string)) contender {
	c := server.direct(name)
	stop := func(cmd *exec.Cmd) error {
		err := cmd.Process.Kill()
		_ = cmd.Wait() // It says that it was killed.
		return err
	}
	start(b, func(folder string) (*exec.Cmd, error) {
		free, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		address, configPath := free.Addr().String(), filepath.Join(folder, "config")
		cmd, config := command(address, configPath)
		var log strings.Builder
		cmd.Stdout, cmd.Stderr = &log, &log
		if err := errors.Join(free.Close(), os.WriteFile(configPath, []byte(config), 0o600)); err != nil {
			return nil, err
		}
		if err := cmd.Start(); err != nil {
			return nil, err
		}
		c.url, c.proxyPID = "ldap://"+address, cmd.Process.Pid
		// lloadd opens its connections one by one, so one login doesn't show that it has them all.
		for passed, deadline := 0, time.Now().Add(30*time.Second); passed < 2*connections; time.Sleep(10 * time.Millisecond) {
			if err := login(dial, c.url, "u0"); err == nil {
				passed++
			} else if time.Now().After(deadline) {
				stopErr := stop(cmd)
				return nil, errors.Join(fmt.Errorf("%s did not start: %w: %s", name, err, &log), stopErr)
			}
		}
		return cmd, nil
	}, stop)
	return c
}
