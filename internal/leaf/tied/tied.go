// Package tied makes commands whose process is killed when its parent dies, so that a test that crashes or times out
// leaves nothing running. Only Linux can do that.
//
// The kernel watches the thread that started the child, so don't start one from a goroutine that ends while it is locked to its
// thread. It also forgets the tie when a program changes its own user; start such a program with [RunAs].
package tied

import (
	"context"
	"os/exec"
)

// Command is [exec.Command] for such a process.
func Command(program string, args ...string) *exec.Cmd {
	return CommandContext(context.Background(), program, args...)
}

// CommandContext is [exec.CommandContext] for such a process. Add to its SysProcAttr, rather than replace it.
func CommandContext(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	tie(cmd)
	return cmd
}
