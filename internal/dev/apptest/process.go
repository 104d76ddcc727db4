// Package apptest runs other people's programs in front of a daemon, for tests. Each listens on loopback, keeps its
// config in a folder of its own, and ends with the test.
package apptest

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

// App is a running program.
type App struct {
	folder  string
	exited  chan struct{}
	process *os.Process
}

// Stop ends the program before the test does.
func (a *App) Stop() {
	_ = a.process.Kill()
	<-a.exited
}

// Log returns what the program has printed.
func (a *App) Log() string {
	text, _ := os.ReadFile(filepath.Join(a.folder, "log"))
	return string(text)
}

// start writes the files into a new folder, runs the command there, and waits until it is ready.
func start(t testing.TB, cmd *exec.Cmd, files map[string]string, ready func(*App) bool) *App {
	t.Helper()
	a := &App{folder: daemontest.Folder(t), exited: make(chan struct{})}
	for name, text := range files {
		daemontest.Must(t, os.WriteFile(filepath.Join(a.folder, name), []byte(text), 0o600))
	}
	log, err := os.Create(filepath.Join(a.folder, "log"))
	daemontest.Must(t, err)
	defer func() { _ = log.Close() }()
	cmd.Dir, cmd.Stdout, cmd.Stderr = a.folder, log, log
	daemontest.Must(t, cmd.Start())
	a.process = cmd.Process
	go func() {
		_ = cmd.Wait()
		close(a.exited)
	}()
	name := filepath.Base(cmd.Path)
	t.Cleanup(func() {
		if a.Stop(); t.Failed() {
			text := a.Log()
			t.Logf("the end of %s's log:\n%s", name, text[max(0, len(text)-4000):])
		}
	})
	daemontest.Eventually(t, name+" is ready", func() bool {
		select {
		case <-a.exited:
			t.Fatalf("%s exited", name)
		default:
		}
		return ready(a)
	})
	return a
}

// freeUDPAddr returns a port on loopback that was free a moment ago.
func freeUDPAddr(t testing.TB) *net.UDPAddr {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	daemontest.Must(t, err)
	daemontest.Must(t, socket.Close())
	return socket.LocalAddr().(*net.UDPAddr)
}

// freeTCPAddr is the same for TCP.
func freeTCPAddr(t testing.TB) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	daemontest.Must(t, err)
	daemontest.Must(t, listener.Close())
	return listener.Addr().String()
}

func listens(address string) bool {
	conn, err := net.Dial("tcp", address)
	return err == nil && conn.Close() == nil
}

// inRepository finds the top from the test's own folder.
func inRepository(t testing.TB, path string) string {
	top, err := os.Getwd()
	for ; err == nil && top != filepath.Dir(top); top = filepath.Dir(top) {
		if _, missing := os.Stat(filepath.Join(top, "go.mod")); missing == nil {
			return filepath.Join(top, path)
		}
	}
	t.Fatalf("no go.mod above the test's folder: %v", err)
	return ""
}
