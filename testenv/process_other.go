//go:build !linux

package testenv

import (
	"os"
	"os/exec"
	"syscall"
)

// The launchers look for Debian's packages, so elsewhere these need only compile.

func asServer(*exec.Cmd, syscall.Signal) {}

func killGroup(p *os.Process) error { return p.Kill() }

func lockFile(*os.File) error { return nil }
