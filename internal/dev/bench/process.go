package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/tied"
)

// This file looks at the servers' processes, as Linux shows them.

// workingIn returns a process that runs in a folder, or 0.
func workingIn(folder string) int { return cmp.Or(allWorkingIn(folder)...) }

func allWorkingIn(folder string) (pids []int) {
	links, _ := filepath.Glob("/proc/[0-9]*/cwd")
	for _, link := range links {
		if target, _ := os.Readlink(link); target == folder {
			pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(link)))
			pids = append(pids, pid)
		}
	}
	return pids
}

// cpuTime is 0 where there is no such process.
func cpuTime(pid int) (total time.Duration) {
	const tick, userAndSystem = 10 * time.Millisecond, 11
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	_, rest, found := strings.Cut(string(stat), ") ")
	if !found {
		return 0
	}
	for _, field := range strings.Fields(rest)[userAndSystem:][:2] {
		ticks, _ := strconv.Atoi(field)
		total += time.Duration(ticks) * tick
	}
	return total
}

// residentMB leaves out mapped files: the side-car, and the program itself.
func residentMB(pid int) (float64, error) { return statusMB(pid, "RssAnon:") }

// peakMB is the most that a process ever held, with its mapped files.
func peakMB(pid int) (float64, error) { return statusMB(pid, "VmHWM:") }

func statusMB(pid int, field string) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(status), field)
	number, _, _ := strings.Cut(rest, "kB")
	kB, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	return kB * 1024 / 1e6, err
}

var notInFileName = regexp.MustCompile(`[^a-z0-9]+`)

// profile runs a load once more under perf, which would have slowed a counted round.
func (b *bench) profile(title string, l *load, clients int) error {
	length := 3 * b.round
	path := filepath.Join(b.profiles, strings.Trim(notInFileName.ReplaceAllString(strings.ToLower(title+" "+l.name), "-"), "-")+".perf")
	perf := tied.Command("perf", "record", "--quiet", "-e", "cpu-clock", "-g", "-o", path, "-p", strconv.Itoa(l.proxyPID), "--", "sleep", fmt.Sprint(length.Seconds()))
	perf.Stderr = os.Stderr
	if err := perf.Start(); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() {
		defer cancel()
		ended <- perf.Wait()
	}()
	_, err := l.run(ctx, clients)
	fmt.Printf("  perf report --no-children -g none -i %s\n", path)
	return errors.Join(err, <-ended)
}
