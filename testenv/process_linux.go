package testenv

import (
	"os"
	"os/exec"
	"syscall"
)

// asServer gives a command its own process group, and has it sent sig if we die first, so that it ends its own children.
func asServer(cmd *exec.Cmd, sig syscall.Signal) {
	cmd.SysProcAttr.Setpgid = true
	cmd.SysProcAttr.Pdeathsig = sig
}

func killGroup(p *os.Process) error { return syscall.Kill(-p.Pid, syscall.SIGKILL) }

// lockFile waits until nobody else holds the file. Closing it lets go.
func lockFile(file *os.File) error { return syscall.Flock(int(file.Fd()), syscall.LOCK_EX) }
