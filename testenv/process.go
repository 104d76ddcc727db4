package testenv

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/tied"
)

// patience bounds every wait. It is long because test machines are busy.
const patience = 90 * time.Second

// A process is a server that runs in the foreground, as our child.
type process struct {
	command func() *exec.Cmd
	log     string
	ready   func() error
	quit    syscall.Signal // asks for a clean stop

	mu     sync.Mutex
	child  *os.Process // nil while stopped
	exited chan struct{}
	status *os.ProcessState // set before exited is closed
}

func (p *process) start() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.spawn(); err != nil {
		return err
	}
	for deadline := time.Now().Add(patience); ; {
		err := p.ready()
		if err == nil {
			return nil
		}
		select {
		case <-p.exited:
			return fmt.Errorf("the server exited (%s): %s", p.status, tail(p.log))
		case <-time.After(20 * time.Millisecond):
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("the server doesn't answer: %w: %s", err, tail(p.log))
		}
	}
}

func (p *process) spawn() error {
	log, err := os.OpenFile(p.log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	cmd := p.command()
	cmd.Stdout, cmd.Stderr = log, log
	asServer(cmd, p.quit)

	started, exited := make(chan error), make(chan struct{})
	go func() {
		// The parent-death signal follows the thread that forked, so that thread must outlive the child.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(exited)
		err := cmd.Start()
		started <- err
		if err == nil {
			_ = cmd.Wait() // the state says the same
			p.status = cmd.ProcessState
		}
	}()
	err = <-started
	p.child, p.exited = cmd.Process, exited
	return errors.Join(err, log.Close())
}

func (p *process) stop() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	child := p.child
	if child == nil {
		return nil
	}
	p.child = nil
	if err := child.Signal(p.quit); err == nil || errors.Is(err, os.ErrProcessDone) {
		select {
		case <-p.exited:
			return nil
		case <-time.After(15 * time.Second):
		}
	}
	if err := killGroup(child); err != nil {
		return err
	}
	<-p.exited
	return nil
}

// serve starts the server's process, in its directory.
func (s *Server) serve(program string, args ...string) error {
	s.runner = &process{
		command: func() *exec.Cmd { return command(s.dir, program, args...) },
		log:     s.path("server.log"),
		ready:   s.answers,
		quit:    syscall.SIGTERM,
	}
	return s.runner.start()
}

// searchPath adds the places for servers, which are not on an ordinary user's PATH.
func searchPath() string {
	return strings.Join([]string{os.Getenv("PATH"), "/usr/sbin", "/sbin"}, string(os.PathListSeparator))
}

func findProgram(name string) (path string, ok bool) {
	for _, dir := range filepath.SplitList(searchPath()) {
		if path, err := exec.LookPath(filepath.Join(dir, name)); err == nil {
			return path, true
		}
	}
	return name, false
}

// require takes Debian packages, each with a program or an absolute path that shows it is there.
func require(packages map[string]string) error {
	var errs []error
	for pkg, sign := range packages {
		_, found := findProgram(sign)
		if filepath.IsAbs(sign) {
			found = exists(sign)
		}
		if !found {
			errs = append(errs, fmt.Errorf("%w: the Debian package %s", ErrNotInstalled, pkg))
		}
	}
	return errors.Join(errs...)
}

func command(dir, program string, args ...string) *exec.Cmd {
	if !filepath.IsAbs(program) {
		program, _ = findProgram(program)
	}
	cmd := tied.Command(program, args...)
	cmd.Dir = dir
	return cmd
}

// run runs a tool to its end, and puts its output in the error.
func run(cmd *exec.Cmd) error {
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", filepath.Base(cmd.Path), err, out)
	}
	return nil
}

func tail(file string) string {
	text, err := os.ReadFile(file)
	if err != nil {
		return err.Error()
	}
	return string(text[max(0, len(text)-2000):])
}

func makeDir(dir string) (string, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	return filepath.Abs(dir)
}

func makeSubdirs(dir string, names ...string) error {
	for _, name := range names {
		if err := os.MkdirAll(filepath.Join(dir, name), 0o755); err != nil {
			return err
		}
	}
	return nil
}

func writeFiles(dir string, files map[string]string) error {
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			return err
		}
	}
	return nil
}
