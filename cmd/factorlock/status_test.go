package main

import (
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/client"
)

func TestStatusSaysWhetherThePasswordChangedAfterTheLock(t *testing.T) {
	since := time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)
	for later, want := range map[time.Duration]bool{time.Hour: true, -time.Hour: false} {
		var out strings.Builder
		printAccount(&out, "alice", client.Account{Locked: true, Lock: &client.Lock{Reason: "failures", Since: &since}, PasswordChanged: new(since.Add(later))})
		if text := out.String(); !strings.Contains(text, "changed") || strings.Contains(text, "after this began") != want {
			t.Errorf("changed %v later:\n%s", later, text)
		}
	}
}

func TestWouldLockListsTheTrialsLockAndNotTheDirectorys(t *testing.T) {
	both := []client.Account{{Name: "alice", Stops: []client.Stop{{Kind: client.StopDirectory}, {Kind: client.StopFailures, Trial: true}}}}
	for wouldLock, want := range map[bool]string{false: "directory", true: "failures"} {
		var out strings.Builder
		if printLocked(&out, both, wouldLock); !strings.Contains(out.String(), want) {
			t.Errorf("want %s:\n%s", want, &out)
		}
	}
}

func TestStatusShowsTheLockOfADaemonWithoutStops(t *testing.T) {
	var out strings.Builder
	printAccount(&out, "alice", client.Account{Name: "alice", Locked: true, Lock: &client.Lock{Reason: "admin"}})
	if !strings.HasPrefix(out.String(), "alice can't sign in anywhere: an administrator") {
		t.Error(&out)
	}
}

func TestStatusNamesThePageAndNoWaitUnderALock(t *testing.T) {
	var out strings.Builder
	printAccount(&out, "bob", client.Account{Name: "bob", SelfService: "https://unlock.example.test", Stops: []client.Stop{
		{Kind: client.StopDirectory, Scope: client.ScopeEveryone, WayIn: client.WayUnlock},
		{Kind: client.StopDirectoryCount, Scope: client.ScopeStrangers, WayIn: client.WayAllow},
	}})
	if text := out.String(); !strings.Contains(text, "at https://unlock.example.test") || !strings.Contains(text, "has locked") || strings.Contains(text, "close to locking") {
		t.Error(text)
	}
}
