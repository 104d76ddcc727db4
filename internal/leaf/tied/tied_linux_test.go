package tied

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"testing"
	"time"
)

const role = "FACTORLOCK_CHILD_ROLE"

// TestMain plays the parent and the child. The child holds its output open for as long as it lives.
func TestMain(m *testing.M) {
	switch how := os.Getenv(role); how {
	case "":
		m.Run()
	case "tied by its parent", "tied by itself":
		cmd := Command(os.Args[0])
		cmd.Env, cmd.Stdout = []string{role + "=child"}, os.Stdout
		if how == "tied by itself" {
			cmd.Env, cmd.SysProcAttr = []string{role + "=child that ties itself"}, nil
		}
		_ = cmd.Run()
	case "child that ties itself":
		Self()
		fallthrough
	default:
		fmt.Println("started")
		time.Sleep(time.Minute)
		fmt.Println("outlived its parent")
	}
}

func TestChildDiesWithItsParent(t *testing.T) {
	for _, how := range []string{"tied by its parent", "tied by itself"} {
		parent := Command(os.Args[0])
		parent.Env = []string{role + "=" + how}
		pipe, err := parent.StdoutPipe()
		if err == nil {
			err = parent.Start()
		}
		if err != nil {
			t.Fatal(err)
		}
		output := bufio.NewReader(pipe)
		first, _ := output.ReadString('\n')
		_ = parent.Process.Kill()
		rest, _ := io.ReadAll(output)
		if _ = parent.Wait(); first != "started\n" || len(rest) > 0 {
			t.Errorf("%s: it said %q, and then %q", how, first, rest)
		}
	}
}
