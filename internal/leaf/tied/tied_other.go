//go:build !linux

package tied

import "os/exec"

func tie(*exec.Cmd) {}

// RunAs does nothing here.
func RunAs(*exec.Cmd, int, int) {}

// Self does nothing here.
func Self() {}
