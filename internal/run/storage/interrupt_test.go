package storage_test

import (
	"bufio"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/internal/run/storage"
	"github.com/factorlock/factorlock/testenv"
)

func TestInterruptedMigrationStopsTheStartUntilItIsRepeated(t *testing.T) {
	t.Parallel()
	modes := []capability.Mode{inDirectory, inSidecar}
	for _, after := range []string{"copying", "verifying", "clearing the source"} {
		for _, finishIn := range modes {
			s := newSite(t, daemontest.Embedded(t, testenv.ProfileOpenLDAP))
			want := s.with(modeSidecar).fill(inSidecar)
			ctx, interrupt := context.WithCancel(t.Context())
			client, cfg := s.connect()
			_, err := (&storage.Migration{To: inDirectory, Progress: func(step string, _, _ int) {
				if step == after {
					interrupt()
				}
			}}).Run(ctx, client, cfg)
			s.wantError(err, "nothing is lost")
			for _, store := range []string{"", modeDirectory, modeSidecar} {
				s.with(store).refusesToStart("a migration was interrupted")
			}
			_, err = s.run(storage.Migration{To: finishIn})
			must(t, err)
			s.holds(finishIn, want)
		}
	}
}

func TestMigrateKilledAtRandomLosesNothing(t *testing.T) {
	const users = 40
	binary, err := daemontest.Binary()
	must(t, err)
	wantInterrupted := 4
	if os.Getenv("FACTORLOCK_LONG") != "" {
		wantInterrupted = 50
	}
	onBothSidecars(t, testenv.Options{Schema: true, Users: users}, func(s *site) {
		want, random := accounts{}, rand.New(rand.NewPCG(3, 3))
		s.serve(inDirectory, func(d *daemontest.Daemon) {
			for n := range users {
				user := fmt.Sprint("u", n)
				s.fail(d, user, 1+n%3)
				want[user] = s.status(d, user)
			}
		})
		modes := []capability.Mode{inSidecar, inDirectory}
		command := func(to capability.Mode) *exec.Cmd {
			return tied.Command(binary, "migrate", "--config", s.configPath(), "--to", string(to))
		}
		for round, interrupted := 0, 0; interrupted < wantInterrupted; round++ {
			if round > 20*wantInterrupted {
				s.Fatalf("only %d of %d kills hit a migration under way", interrupted, round)
			}
			s.killMidway(command(modes[round%2]), 1+random.IntN(4), time.Duration(random.IntN(10_000))*time.Microsecond)
			d := daemontest.Launch(s, s.configPath())
			if err := d.Wait(); err == nil {
				s.shows(d, want)
			} else {
				s.wantError(err, "migration")
				interrupted++
			}
			must(s, d.Close())
			if to := modes[random.IntN(2)]; random.IntN(2) == 0 || interrupted == wantInterrupted {
				if output, err := command(to).CombinedOutput(); err != nil {
					s.Fatalf("%v: %s", err, output)
				}
				s.holds(to, want)
			}
		}
	})
}

// killMidway goes by the lines of progress, so that it hits every step on a fast machine as on a slow one.
func (s *site) killMidway(command *exec.Cmd, lines int, delay time.Duration) {
	stderr, err := command.StderrPipe()
	must(s, err)
	must(s, command.Start())
	var said []string
	for progress := bufio.NewScanner(stderr); len(said) < lines && progress.Scan(); {
		said = append(said, progress.Text())
	}
	time.Sleep(delay)
	_ = command.Process.Kill() // It may have finished.
	if err := command.Wait(); command.ProcessState.ExitCode() > 0 {
		s.Fatalf("%v: %s", err, strings.Join(said, "\n"))
	}
}
